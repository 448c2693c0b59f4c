import copy
import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pf_gym.belief import MCRL
from pf_gym.errors import InputError

SQUARE = np.array([[0.0, 0], [1, 0], [0, 1], [1, 1]])


def state(quantiser):
    return quantiser.codebook, quantiser.distortions, quantiser.masses, quantiser.entropy


def assert_same(first, second, **tolerance):
    for one, other in zip(first, second, strict=True):
        assert_allclose(one, other, **tolerance)


def plain_update(codebook, distortions, previous_mean, points, weights, tau):
    """The algorithm one particle at a time. Returns masses, entropy and mean distortion."""
    size, cells = len(codebook), []
    for point, weight in zip(points, weights, strict=True):
        squares = np.square(codebook - point).sum(axis=1)
        cells.append(squares.argmin())
        distortions *= np.exp(-1 / (size * tau))
        distortions[cells[-1]] += weight * squares.min()
    shares, mean = distortions / distortions.sum(), distortions.mean()
    entropy = -(shares @ np.log(shares)) / np.log(size)
    for point, weight, cell in zip(points, weights, cells, strict=True):
        if entropy < 0.985 and distortions[cell] > 1.4 * mean:
            idle = distortions.argmin()
            codebook[idle] = point
            distortions[[cell, idle]] = min(previous_mean, 1.4 * mean)
        else:
            for _ in range(int(len(points) * weight + 0.5)):
                codebook[cell] += (1 - entropy) * (point - codebook[cell])
    nearest = np.square(points[:, None] - codebook).sum(axis=2).argmin(axis=1)
    return np.bincount(nearest, weights, size), entropy, mean


def test_reproduces_the_worked_example(public_data):
    example = json.loads((public_data / "mcrl_example.json").read_text())
    quantiser = MCRL(example["codebook"], tau=example["tau"])
    for update in example["updates"]:
        quantiser.update(update["points"], update["weights"])
        for name, expected in update["expected"].items():
            assert_allclose(getattr(quantiser, name), expected, atol=1e-8)


@pytest.mark.parametrize("dims", [1, 2, 7])
def test_equals_a_plain_loop_as_the_count_and_the_weights_scale_change(dims):
    rng = np.random.default_rng(dims)
    codebook, distortions, mean = rng.normal(size=(5, dims)), np.full(5, 0.001), 0.001
    quantiser = MCRL(codebook, tau=20)
    for count, scale in [(40, 1), (3, 1e308), (1, 7), (67, 1e-300), (40, 1)]:
        points, weights = rng.normal(1, 1, (count, dims)), rng.random(count)
        quantiser.update(points, weights * scale)
        masses, entropy, mean = plain_update(
            codebook, distortions, mean, points, weights / weights.sum(), 20
        )
        assert_same(state(quantiser), (codebook, distortions, masses, entropy), atol=1e-10)


def test_shares_no_array_with_its_user():
    codebook, points, weights = SQUARE.copy(), SQUARE[:, :1] * 3 + [0, 1], np.arange(4.0)
    quantiser = MCRL(codebook)
    kept = [*state(quantiser), codebook, points, weights]
    before = copy.deepcopy(kept)
    quantiser.update(points, weights)
    assert_same(kept, before, rtol=0)
    quantiser.codebook[:] = np.nan
    assert np.isfinite(quantiser.codebook).all()


@pytest.mark.parametrize(
    ("points", "weights", "message"),
    [
        ([[0, 0], [1, np.nan]], [1, 1], r"points\[1, 1\] is nan"),
        ([[0, 1e200]], [1], r"points\[0, 1\]"),
        (SQUARE, [1, -1, 1, 1], r"weights\[1\] is -1"),
        (SQUARE, [1, 1, np.inf, 1], r"weights\[2\] is inf"),
        (SQUARE, [0, 0, 0, 0], "weights: all are zero"),
        (SQUARE, [1, 1], r"weights: the shape is \(2,\)"),
        (SQUARE.T, [1, 1], r"points: the shape is \(2, 4\)"),
        (np.empty((0, 2)), [], "points: the shape"),
        ([[0, 0], [1]], [1, 1], "points: the rows differ"),
        ([["a", "b"]], [1], "points: the type"),
        (np.broadcast_to(0.0, (10**9, 2)), [1], "past the limit"),
    ],
)
def test_bad_input_is_refused_by_name_and_changes_nothing(points, weights, message):
    quantiser, untouched = MCRL(SQUARE), MCRL(SQUARE)
    with pytest.raises(InputError, match=message):
        quantiser.update(points, weights)
    for each in (quantiser, untouched):
        each.update(SQUARE * 2, [1, 2, 3, 4])
    assert_same(state(quantiser), state(untouched), rtol=0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"initial_codebook": [[0, 0]]}, "codebook: one weight vector"),
        ({"initial_codebook": [[0], [np.nan]]}, r"codebook\[1, 0\]"),
        ({"tau": 0}, "tau is 0"),
        ({"tau": np.nan}, "tau is nan"),
        ({"entropy_threshold": 2}, "entropy_threshold"),
        ({"distortion_threshold": "high"}, "distortion_threshold"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        MCRL(**{"initial_codebook": SQUARE, **settings})


@pytest.mark.parametrize(
    "points",
    [np.full((50, 2), 3.0), np.zeros((50, 2)), np.linspace([0, 0], [1, 2], 50), SQUARE[:2] + 5],
    ids=["identical", "on a weight vector", "collinear", "fewer than weight vectors"],
)
def test_degenerate_points_are_fitted(points):
    quantiser = MCRL(SQUARE)
    for _ in range(300):
        quantiser.update(points, np.ones(len(points)))
    assert np.linalg.norm(points[:, None] - quantiser.codebook, axis=2).min(axis=1).max() < 0.5
    assert quantiser.masses.sum() == pytest.approx(1)
    assert 0 <= quantiser.entropy <= 1


def test_a_codebook_carried_with_the_points_learns_as_if_neither_had_moved():
    points, still, carried = np.random.default_rng(0).random((50, 2)), MCRL(SQUARE), MCRL(SQUARE)
    for shift in range(1, 4):
        still.update(points, np.ones(50))
        carried.codebook += 1
        carried.update(points + shift, np.ones(50))
    assert_allclose(carried.codebook, still.codebook + 3)
    with pytest.raises(InputError, match=r"Keep it at \(4, 2\)"):
        carried.codebook = SQUARE[:3]


def test_a_pickled_copy_has_the_same_future():
    quantiser = MCRL(SQUARE)
    quantiser.update(SQUARE * 2, [1, 2, 3, 4])
    twin = pickle.loads(pickle.dumps(quantiser))
    for each in (quantiser, twin):
        each.update(SQUARE * 3, [4, 3, 2, 1])
    assert_array_equal(twin.codebook, quantiser.codebook)


def test_importing_the_library_loads_nothing_heavy():
    code = "import sys, pf_gym.belief; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"torch", "matplotlib", "scipy.spatial", "scipy.stats"} & set(loaded)
