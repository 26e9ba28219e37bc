"""Sensor placement as coverage with levels: the least power at which each site reaches each point."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from reachmax.model.arrays import Floats, Ints

# Decimals become doubles with an error in proportion to their size, so 0.4 - 0.1 comes out above 0.3.
_ROUNDING = 4 * np.finfo(np.float64).eps
EARTH_RADIUS = 6_371_008.8  # the mean, in metres


class Plane:
    """Sites and points on a plane, as rows of x and y, with the ascending radii of the power levels."""

    def __init__(self, sites: Floats, points: Floats, radii: Sequence[float]) -> None:
        self._sites, self._points, self._radii = KDTree(sites), KDTree(points), np.array(radii)
        self._slack = _ROUNDING * (np.abs(sites).max(axis=1) + radii[-1])
        self._farthest = radii[-1] + self._slack.max()

    def count_edges(self) -> int:
        """Counts the pairs within the largest radius without storing them."""
        return int(self._sites.count_neighbors(self._points, self._farthest))

    def edges(self) -> tuple[Ints, Ints, Ints]:
        """The site, the point and the level of each pair within the largest radius."""
        pairs = self._sites.sparse_distance_matrix(self._points, self._farthest, output_type="ndarray")
        level = 1 + np.searchsorted(self._radii, pairs["v"] - self._slack[pairs["i"]])
        reached = level <= len(self._radii)
        return pairs["i"][reached], pairs["j"][reached], level[reached]

    def distances_to_sites(self, points: Ints) -> Floats:
        """The distance from each of these points to its nearest site."""
        return self._sites.query(self._points.data[points])[0]

    def flat(self) -> tuple[Floats, Floats]:
        """The sites and the points as a map shows them."""
        return self._sites.data, self._points.data


class Globe(Plane):
    """Sites and points on a sphere, as rows of longitude and latitude, with radii in metres along its surface.

    The nearer of two points along the surface is also the nearer through the earth, so the trees measure chords.
    """

    def __init__(self, sites: Floats, points: Floats, radii: Sequence[float]) -> None:
        half_angles = np.minimum(np.array(radii) / (2 * EARTH_RADIUS), np.pi / 2)
        super().__init__(_in_space(sites), _in_space(points), (2 * EARTH_RADIUS * np.sin(half_angles)).tolist())

    def distances_to_sites(self, points: Ints) -> Floats:
        return 2 * EARTH_RADIUS * np.arcsin(np.minimum(super().distances_to_sites(points) / (2 * EARTH_RADIUS), 1))

    def flat(self) -> tuple[Floats, Floats]:
        """An azimuthal equidistant projection about the middle of the points, with north up."""
        x, y, z = self._points.data.mean(axis=0)
        lon, lat = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
        east = np.array([-np.sin(lon), np.cos(lon), 0])
        up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

        def projected(places: Floats) -> Floats:
            level = np.column_stack([places @ east, places @ np.cross(up, east)])
            aside = np.hypot(*level.T)
            return level * (EARTH_RADIUS * np.arctan2(aside, places @ up) / np.maximum(aside, 1e-9))[:, None]

        return projected(self._sites.data), projected(self._points.data)


def _in_space(degrees: Floats) -> Floats:
    lon, lat = np.radians(degrees).T
    return EARTH_RADIUS * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
