import numpy as np
import pytest
from numpy.testing import assert_allclose

from pf_gym.belief import GridFilter, Model
from pf_gym.errors import InputError

CENTRES = np.linspace(-8, 8, 321)[:, None]


def test_equals_the_kalman_filter_on_a_random_walk():
    model = Model(
        None,
        lambda x, reading: -((x[:, 0] - reading) ** 2) / (2 * 0.5),
        lambda new, old, stride: -((new - old - stride)[:, 0] ** 2) / (2 * 0.2),
    )
    grid, mean, variance = GridFilter(model, CENTRES, np.exp(-(CENTRES[:, 0] ** 2) / 2)), 0, 1
    for reading in [0.7, None, 0.2]:
        grid.step(reading, control=0.3)
        mean, variance = mean + 0.3, variance + 0.2
        if reading is not None:
            gain = variance / (variance + 0.5)
            mean, variance = mean + gain * (reading - mean), (1 - gain) * variance
        assert grid.weights @ grid.centres == pytest.approx(mean)
        assert grid.weights @ (grid.centres - mean) ** 2 == pytest.approx(variance)


def test_an_impossible_reading_is_refused_and_changes_nothing():
    model = Model(
        None,
        lambda x, cell: np.where(x[:, 0] == cell, 0, -np.inf),
        lambda new, old, _: np.where(new == old + 1, 0, -np.inf)[:, 0],
    )
    grid = GridFilter(model, [[0], [1], [2], [3]], prior=[1, 3, 0, 0])
    with pytest.raises(InputError, match="zero likelihood"):
        grid.step(0)
    grid.step(None)
    assert_allclose(grid.weights, [0, 0.25, 0.75, 0])
