import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import Delaunay

from pf_gym.belief import short_edges, voronoi_polygons
from pf_gym.errors import InputError

POINTS = np.random.default_rng(0).random((16, 2))
AWKWARD = {
    "scattered": POINTS,
    "one": POINTS[:1],
    "identical": np.full((5, 2), 0.3),
    "repeated": np.vstack([POINTS, POINTS]),
    "collinear": POINTS[:, [0, 0]],
    "cocircular": np.array(list(itertools.product([0.2, 0.5, 0.8], repeat=2))),
    "one far off": np.vstack([POINTS, [1e12, 1e12]]),
    "all far off": POINTS + 1e6,
}


def area(polygon):
    x, y = polygon.T
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


@pytest.mark.parametrize("points", AWKWARD.values(), ids=AWKWARD)
def test_polygons_tile_the_bounds_and_lie_nearest_to_their_points(points):
    polygons = voronoi_polygons(points, (0, 0, 2, 1))
    assert sum(map(area, polygons)) == pytest.approx(2)
    for n, polygon in enumerate(polygons):
        distances = np.linalg.norm(polygon[:, None] - points, axis=2)
        assert_allclose(distances[:, n], distances.min(axis=1), atol=1e-9, rtol=1e-12)


def test_a_repeated_point_and_a_cell_outside_have_no_corners():
    polygons = voronoi_polygons([[0.5, 0.5], [0.5, 0.5], [9, 9]], (0, 0, 1, 1))
    assert [polygon.shape for polygon in polygons] == [(4, 2), (0, 2), (0, 2)]


@pytest.mark.parametrize("dims", [2, 3, 4])
@pytest.mark.parametrize("far_off", [0, 1])
def test_short_edges_are_scipys_under_the_length(dims, far_off):
    points = np.random.default_rng(dims).random((20, dims))
    expected = {
        (a, b)
        for simplex in Delaunay(points).simplices
        for a, b in itertools.combinations(sorted(simplex), 2)
        if np.linalg.norm(points[a] - points[b]) < 0.5
    }
    edges = short_edges(np.vstack([points, np.full((far_off, dims), 1e12)]), 0.5)
    assert set(map(tuple, edges)) == expected


@pytest.mark.parametrize("direction", [[1], [1, 2], [1, 0, -1]])
def test_collinear_points_form_a_chain(direction):
    points = np.outer([0, 2, 1, 30], direction)
    assert short_edges(points, 5).tolist() == [[0, 2], [1, 2]]


@pytest.mark.parametrize("name", ["identical", "repeated", "cocircular", "all far off"])
def test_every_point_of_an_awkward_set_has_an_edge(name):
    assert set(short_edges(AWKWARD[name], 2).ravel()) == set(range(len(AWKWARD[name])))


def test_one_point_has_no_edges():
    assert short_edges([[1, 2]], 1).shape == (0, 2)


def test_reversed_bounds_are_refused():
    with pytest.raises(InputError, match="bounds"):
        voronoi_polygons(POINTS, (0, 1, 0, 1))
