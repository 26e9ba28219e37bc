"""`sensors` on latitude and longitude, against the haversine formula."""

from math import asin, cos, radians, sin, sqrt

import numpy as np
import pytest

import reachmax
from reachmax import InputError
from reachmax.apps.sensors import Globe

SITE = {"source": ["mast"], "lat": [60.0], "lon": [10.0]}
POINTS = {"target": ["a", "b", "c"], "latitude": [60, 60, 60.01], "lng": [10, 10.01, 10]}


def metres(one, other):
    lon1, lat1, lon2, lat2 = map(radians, (*one, *other))
    return (
        2 * 6_371_008.8 * asin(sqrt(sin((lat2 - lat1) / 2) ** 2 + cos(lat1) * cos(lat2) * sin((lon2 - lon1) / 2) ** 2))
    )


@pytest.mark.parametrize(
    ("middle", "spread", "radii"),
    [
        ((10, 60), (0.02, 0.01), (300, 900)),
        ((180, -17), (0.02, 0.02), (500, 2000)),
        ((0, 89.9), (180, 0.1), (4000, 15_000)),
        ((0, 0), (180, 90), (5e6, 1.5e7, 5e7)),
    ],
    ids=["a town", "the date line", "the pole", "the world"],
)
def test_levels_follow_the_distance_along_the_surface(middle, spread, radii):
    places = np.random.default_rng(0).uniform(-1, 1, (40, 2)) * spread + middle
    places[:, 0] = (places[:, 0] + 180) % 360 - 180
    sites, points = places[:8], places[8:]
    distances = np.array([[metres(site, point) for point in points] for site in sites])
    levels = {pair: 1 + sum(distance > radius for radius in radii) for pair, distance in np.ndenumerate(distances)}
    globe = Globe(sites, points, radii)
    found = {(site, point): level for site, point, level in zip(*globe.edges(), strict=True)}
    assert found == {pair: level for pair, level in levels.items() if level <= len(radii)}
    assert globe.distances_to_sites(np.arange(len(points))) == pytest.approx(distances.min(axis=0))


def test_the_map_keeps_distances_with_north_up():
    places = np.array([[179.99, 60], [-179.99, 60], [179.99, 60.01]])
    west, east, north = Globe(places, places, [1]).flat()[1]
    assert east - west == pytest.approx([metres(places[0], places[1]), 0], abs=1)
    assert north - west == pytest.approx([0, metres(places[0], places[2])], abs=1)


def test_radii_are_metres():
    assert [reachmax.sensors(SITE, POINTS, radius, 1).objective for radius in (555, 557, 1111, 1113)] == [1, 2, 2, 3]


def test_what_both_tables_have_is_used():
    assert reachmax.sensors(SITE | {"x": [0], "y": [0]}, POINTS, 600, 1).objective == 2
    with pytest.raises(InputError, match="points table has no lat column"):
        reachmax.sensors(SITE, {"target": ["a"], "x": [0], "y": [0]}, 600, 1)


def test_degrees_named_x_and_y_are_warned_of():
    places = {"id": ["a", "b"], "x": [10.0, 10.01], "y": [60.0, 60.02]}
    assert "name the columns lon and lat" in reachmax.sensors(places, places, 600, 1).warnings[0]
    assert reachmax.sensors(places, places, 0.05, 1).warnings == []


def test_a_latitude_beyond_the_pole_is_refused():
    with pytest.raises(InputError, match="a latitude from -90 to 90"):
        reachmax.sensors(SITE | {"lat": [139.7]}, POINTS, 600, 1)
