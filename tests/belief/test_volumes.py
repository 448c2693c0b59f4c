import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.cluster.vq import vq

from pf_gym.belief import cell_densities, cell_volumes
from pf_gym.errors import InputError


@pytest.mark.parametrize("dims", [1, 2, 3, 4])
def test_volumes_match_a_count_of_random_points(dims):
    rng, size = np.random.default_rng(dims), np.arange(1.0, dims + 1)
    codebook = rng.uniform(-0.2, size + 0.2, (10, dims))
    counts = np.bincount(vq(rng.uniform(0, size, (100_000, dims)), codebook)[0], minlength=10)
    shares = cell_volumes(codebook, [*np.zeros(dims), *size]) / size.prod()
    assert_allclose(shares, counts / 100_000, atol=0.005)
    assert shares.sum() == pytest.approx(1)


def test_a_lattice_far_from_the_origin_has_unit_cells():
    lattice = np.array(list(itertools.product([0.5, 1.5], repeat=3))) + 4e6
    assert_allclose(cell_volumes(lattice, [4e6] * 3 + [4e6 + 2] * 3), 1, rtol=1e-6)


def test_density_is_mass_over_volume_and_zero_without_volume():
    collinear = [[0.5, 1], [1.5, 1], [1.5, 1], [1e9, 1]]
    assert_allclose(cell_volumes(collinear, (0, 0, 4, 2)), [2, 6, 0, 0])
    assert_allclose(cell_densities(collinear, [2, 3, 0, 0], (0, 0, 4, 2)), [0.2, 0.1, 0, 0])


def test_too_many_dimensions_are_refused():
    with pytest.raises(InputError, match="7 is past the limit of 5"):
        cell_volumes(np.eye(7), [0] * 7 + [1] * 7)
