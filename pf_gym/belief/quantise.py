"""The kernels of mCRL, which keeps N weight vectors on M weighted particles.

Arrays: `points` (D, M), `weights` (M,), `codebook` (N, D), `distortions` and `masses` (N,), and
`cells` (M,), the index of each particle's nearest weight vector. Kernels take D as `dims`, and
unroll when the caller's is a constant.
"""

import math
from typing import NamedTuple

import numpy as np

from pf_gym.belief.lanes import LANES, load, splat, store, where
from pf_gym.jit import Floats, Ints, inline, kernel

INITIAL_DISTORTION = 0.001
_VANISHING = 1e-30  # a distortion that decays below this is 0, as denormal numbers are slow


class Thresholds(NamedTuple):
    """When a weight vector is moved to a cell that needs it."""

    entropy: float = 0.985  # only while the entropy is below this
    distortion: float = 1.4  # to a cell with more than this many times the mean distortion


def decay_table(particles: int, vectors: int, tau: float) -> Floats:
    """η^M, η^(M-1), ... η^0: what is left, after an update, of what was added at each particle."""
    table = np.exp(-np.arange(particles, -1, -1) / (vectors * tau))
    return np.where(table < 1e-12, 0.0, table)


@inline
def find_nearest(points: Floats, codebook: Floats, dims: int, cells: Ints, squares: Floats) -> None:
    """Each particle's nearest weight vector (the lowest on a tie) and squared distance to it."""
    for start in range(0, len(cells), LANES):
        best, winner = splat(squares, np.inf), splat(cells, 0)
        for n in range(len(codebook)):
            square = splat(squares, 0)
            for axis in range(dims):
                gap = load(points[axis], start) - codebook[n, axis]
                square = square + gap * gap
            winner = where(square < best, splat(cells, n), winner)
            best = where(square < best, square, best)
        store(cells, start, winner)
        store(squares, start, best)


@kernel
def add_by_cell(cells: Ints, values: Floats, sums: Floats) -> None:
    for m in range(len(cells)):
        sums[np.uint32(cells[m])] += values[m]


@kernel
def charge(
    cells: Ints, squares: Floats, weights: Floats, decay: Floats, distortions: Floats
) -> None:
    """Decay the distortions, and add each particle's weighted squared distance to its cell's."""
    # Decaying all N at every particle is the same as decaying each addition once, by the table.
    for m in range(len(cells)):
        squares[m] *= weights[m] * decay[m + 1]
    for n in range(len(distortions)):
        distortions[n] = distortions[n] * decay[0] if distortions[n] > _VANISHING else 0
    add_by_cell(cells, squares, distortions)


@kernel
def evenness(distortions: Floats) -> tuple[float, float]:
    """The entropy of the distortions, from 0 to 1, and their mean."""
    total = spread = 0.0
    for distortion in distortions:
        total += distortion
    for distortion in distortions:
        if distortion > 0:
            spread -= distortion * math.log(distortion / total)
    if total == 0:
        return 1.0, 0.0
    return min(max(spread / total / math.log(len(distortions)), 0.0), 1.0), total / len(distortions)


@kernel
def learning_rates(weights: Floats, entropy: float, rates: Floats) -> None:
    """1 - entropy^r for each particle: r steps of rate 1 - entropy, r being its share of M."""
    count = weights.dtype.type(len(weights))
    half, most = weights.dtype.type(0.5), np.int32(0)
    for m in range(len(weights)):
        most = max(most, np.int32(weights[m] * count + half))
    table, kept = np.empty(most + 2, rates.dtype), 1.0
    for repeats in range(len(table)):
        table[repeats] = 1 - kept
        kept = kept * entropy if kept > _VANISHING else 0.0
    for m in range(len(weights)):
        rates[m] = table[np.uint32(np.int32(weights[m] * count + half))]


@inline
def learn(
    points: Floats,
    cells: Ints,
    rates: Floats,
    codebook: Floats,
    distortions: Floats,
    dims: int,
    overloaded: float,
    fresh: float,
) -> None:
    """Pull each weight vector towards its particles, in their order.

    A particle whose cell has a distortion above `overloaded` gets the least used weight vector
    instead, and both cells start again from the distortion `fresh`.
    """
    for m in range(len(cells)):
        cell = np.uint32(cells[m])
        if distortions[cell] > overloaded:
            idle = _least(distortions)
            for axis in range(dims):
                codebook[idle, axis] = points[axis, m]
            distortions[cell] = distortions[idle] = fresh
        else:
            rate = rates[m]
            for axis in range(dims):
                codebook[cell, axis] += rate * (points[axis, m] - codebook[cell, axis])


@inline
def _least(values: Floats) -> int:
    least = 0
    for index in range(len(values)):
        least = index if values[index] < values[least] else least
    return least


@inline
def update_codebook(
    points: Floats,
    weights: Floats,
    codebook: Floats,
    distortions: Floats,
    masses: Floats,
    dims: int,
    previous_mean: float,
    decay: Floats,
    thresholds: Thresholds,
    cells: Ints,
    scratch: Floats,
) -> tuple[float, float]:
    """One mCRL update, in place. Returns the entropy, and the next update's `previous_mean`."""
    find_nearest(points, codebook, dims, cells, scratch)
    charge(cells, scratch, weights, decay, distortions)
    entropy, mean = evenness(distortions)
    # Rounded as the distortions are, so that a cell which starts again is not overloaded still.
    limit = distortions.dtype.type(thresholds.distortion * mean)
    overloaded = limit if entropy < thresholds.entropy else distortions.dtype.type(np.inf)
    learning_rates(weights, entropy, scratch)
    learn(
        points, cells, scratch, codebook, distortions, dims, overloaded, min(previous_mean, limit)
    )
    find_nearest(points, codebook, dims, cells, scratch)
    masses[:] = 0
    add_by_cell(cells, weights, masses)
    return entropy, mean
