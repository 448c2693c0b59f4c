import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.stats import norm

from pf_gym.belief import find_modes, non_gaussianity, short_edges, spread


def test_modes_come_heaviest_first_and_an_empty_vector_bridges_none():
    heavy, light = find_modes([[0], [1], [2], [3], [4]], [1, 1, 0, 2, 6], link=1.5)
    assert_allclose([*heavy.mean, heavy.mass, *heavy.members], [3.75, 0.8, 3, 4])
    assert_allclose([*light.mean, light.mass, *light.members], [0.5, 0.2, 0, 1])


@pytest.mark.parametrize("seed", range(3))
def test_modes_are_the_connected_parts_of_the_short_delaunay_edges(seed):
    codebook = np.random.default_rng(seed).random((30, 2))
    edges = short_edges(codebook, 0.17)
    _, labels = connected_components(coo_array((np.ones(len(edges)), edges.T), shape=(30, 30)))
    found = {tuple(mode.members) for mode in find_modes(codebook, np.ones(30), 0.17)}
    assert found == {tuple(np.flatnonzero(labels == label)) for label in labels}


def test_spread_is_the_rms_distance_from_the_mean():
    assert spread([[0, 0], [3, 4], [99, 99]], [2, 2, 0]) == pytest.approx(2.5)


@pytest.mark.parametrize(
    "mixing",
    [[[2, 1], [0, 0.3]], [[1, 2], [0, 0]], [[0, 0], [0, 0]]],
    ids=["full", "line", "point"],
)
def test_a_gaussian_is_near_to_gaussian(mixing):
    points = 7.3 + np.random.default_rng(0).normal(size=(20_000, 2)) @ mixing
    assert non_gaussianity(points, np.ones(20_000), points[:16]) < 0.02


def test_two_spikes_lack_the_mass_that_a_gaussian_has_between_them():
    distance = non_gaussianity([[-1], [1]], [1, 1], codebook=[[-1], [0], [1]])
    assert distance == pytest.approx(norm.cdf(0.5) - norm.cdf(-0.5), abs=1e-3)
