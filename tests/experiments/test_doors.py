import numpy as np
import pytest

from pf_gym.experiments import doors


@pytest.fixture(scope="module")
def result():
    return doors.run(seed=0)


def test_the_particle_filter_approaches_the_grid_filter(result):
    few, more, most = result.numbers["mean Kolmogorov distance from the grid filter"].values()
    assert few > 2 * more > 4 * most
    assert most < 0.025


def test_the_belief_has_two_equal_modes_until_the_second_door(result):
    curves = [axes.lines[0].get_data() for axes in result.figures["belief"].axes]
    places = [[5.25, 11.25], [8.25, 14.25], [11.25, 17.25]]
    masses = [
        [density[np.abs(x - place) < 1].sum() / density.sum() for place in pair]
        for (x, density), pair in zip(curves, places, strict=True)
    ]
    np.testing.assert_allclose(masses, [[0.5, 0.5], [0.5, 0.5], [1, 0]], atol=0.02)
