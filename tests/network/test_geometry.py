import numpy as np
import pytest
from pyproj import Geod

from spacetime.network._geometry import parse_line, straight_km, to_plane


def test_distances_on_the_globe_are_geodesics_near_and_far():
    points = [(116.5, 39.8), (116.51, 39.8), (116.5, 40.2), (118, 39), (-70, -30)]
    exact = [[Geod(ellps="WGS84").inv(*a, *b)[2] / 1000 for b in points] for a in points]
    np.testing.assert_allclose(straight_km(points, points, lonlat=True), exact, rtol=0, atol=2e-6)


def test_distances_in_the_plane_are_euclidean():
    assert straight_km([(0, 0)], [(3, 4), (0, 0)], lonlat=False).tolist() == [[5, 0]]


def test_the_plane_runs_east_and_north_in_km():
    plane = to_plane([(10.01, 60), (10, 60.01)], (10, 60))
    np.testing.assert_allclose(plane, [(0.558, 0), (0, 1.114)], atol=1e-3)


@pytest.mark.parametrize("wkt", ["linestring z(0 1 9,2 3 9)", "MULTILINESTRING ((0 1, 2 3))"])
def test_lines_are_read_in_their_usual_spellings(wkt):
    assert parse_line(wkt).tolist() == [[0, 1], [2, 3]]
