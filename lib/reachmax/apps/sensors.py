"""Sensor placement as coverage with levels: the least power at which each site reaches each point."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from reachmax.model.arrays import Floats, Ints

# Decimals become doubles with an error in proportion to their size, so 0.4 - 0.1 comes out above 0.3.
_ROUNDING = 4 * np.finfo(np.float64).eps


class Field:
    """Sites and points, as rows of x and y, and the ascending radii of the power levels."""

    def __init__(self, sites: Floats, points: Floats, radii: Sequence[float]) -> None:
        self._sites, self._points, self._radii = KDTree(sites), KDTree(points), np.array(radii)
        self._slack = _ROUNDING * (np.abs(sites).max(axis=1) + radii[-1])
        self._farthest = radii[-1] + self._slack.max()

    def count_links(self) -> int:
        """Without storing them."""
        return int(self._sites.count_neighbors(self._points, self._farthest))

    def links(self) -> tuple[Ints, Ints, Ints]:
        """The site, the point and the level of each pair within the largest radius."""
        pairs = self._sites.sparse_distance_matrix(self._points, self._farthest, output_type="ndarray")
        level = 1 + np.searchsorted(self._radii, pairs["v"] - self._slack[pairs["i"]])
        reached = level <= len(self._radii)
        return pairs["i"][reached], pairs["j"][reached], level[reached]

    def gaps(self, points: Ints) -> Floats:
        """From each of these points to its nearest site."""
        return self._sites.query(self._points.data[points])[0]
