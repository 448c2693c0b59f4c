"""The kernels of mCRL, which keeps N weight vectors on M weighted particles.

Arrays: `points` (D, M), `weights` (M,), `codebook` (N, D), `distortions` and `masses` (N,), and
`cells` (M,), the index of each particle's nearest weight vector. Kernels take D as `dims`, and
unroll when the caller's is a constant.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pf_gym.belief.lanes import LANES, blend_four, largest, load, splat, store, where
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
def find_nearest(points: Floats, start: int, codebook: Floats, dims: int, cells: Ints) -> Any:
    """Fill `cells` for the LANES particles from `start`, and return their squared distances."""
    best, winner = splat(codebook, np.inf), splat(cells, 0)
    for n in range(len(codebook)):
        square = splat(codebook, 0)
        for axis in range(dims):
            gap = load(points[axis], start) - codebook[n, axis]
            square = square + gap * gap
        winner = where(square < best, splat(cells, n), winner)  # the lowest index keeps a tie
        best = where(square < best, square, best)
    store(cells, start, winner)
    return best


@inline
def _add_by_cell(cells: Ints, values: Floats, start: int, sums: Floats) -> None:
    # Called a block behind `find_nearest`, this runs while that keeps the vector units busy.
    for m in range(np.uint64(max(start, 0)), np.uint64(min(start + LANES, len(cells)))):
        sums[np.uint32(cells[m])] += values[m]


@inline
def charge(
    points: Floats,
    weights: Floats,
    codebook: Floats,
    distortions: Floats,
    dims: int,
    decay: Floats,
    cells: Ints,
    scratch: Floats,
) -> None:
    """Decay the distortions, and add each particle's weighted squared distance to its cell's."""
    # Decaying all N at every particle is the same as decaying each addition once, by the table.
    for n in range(len(distortions)):
        distortions[n] = distortions[n] * decay[0] if distortions[n] > _VANISHING else 0
    for start in range(0, len(cells), LANES):
        squares = find_nearest(points, start, codebook, dims, cells)
        store(scratch, start, squares * load(weights, start) * load(decay[1:], start))
        _add_by_cell(cells, scratch, start - LANES, distortions)
    _add_by_cell(cells, scratch, start, distortions)


@inline
def weigh_cells(
    points: Floats, weights: Floats, codebook: Floats, masses: Floats, dims: int, cells: Ints
) -> None:
    """Each mass becomes the summed weight of the particles nearest to its weight vector."""
    masses[:] = 0
    for start in range(0, len(cells), LANES):
        find_nearest(points, start, codebook, dims, cells)
        _add_by_cell(cells, weights, start - LANES, masses)
    _add_by_cell(cells, weights, start, masses)


@kernel
def evenness(distortions: Floats) -> tuple[float, float]:
    """The entropy of the distortions, from 0 to 1, and their mean."""
    whole = spread = 0.0
    for distortion in distortions:
        whole += distortion
    if whole == 0:
        return 1.0, 0.0
    for distortion in distortions:
        if distortion > 0:
            spread -= distortion * math.log(distortion / whole)
    entropy = spread / whole / math.log(len(distortions))
    return min(max(entropy, 0.0), 1.0), whole / len(distortions)


@kernel
def learning_rates(weights: Floats, entropy: float, rates: Floats) -> None:
    """1 - entropy^r for each particle: r steps of rate 1 - entropy, r being its share of M."""
    real = rates.dtype.type
    count, bits = real(len(weights)), np.int32(0)
    for m in range(len(weights)):
        bits = np.int32(bits | np.int32(weights[m] * count + real(0.5)))
        rates[m] = 0
    # Powers by squaring: one pass over the particles for each bit that some r has.
    bit = np.int32(1)
    while bit <= bits:
        rate = real(1 - entropy)
        for m in range(len(weights)):
            taken = np.int32(np.int32(weights[m] * count + real(0.5)) & bit) != 0
            rates[m] += (rate if taken else real(0)) * (real(1) - rates[m])
        bit, entropy = np.int32(2 * bit), entropy * entropy


@inline
def _pull(codebook: Floats, n: int, points: Floats, m: Any, rate: float, dims: int) -> None:
    """Move weight vector n towards particle m."""
    if dims == 4:
        blend_four(codebook, n, (points[0, m], points[1, m], points[2, m], points[3, m]), rate)
    else:
        for axis in range(dims):
            codebook[n, axis] += rate * (points[axis, m] - codebook[n, axis])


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
    done, watching = np.uint64(0), largest(distortions) > overloaded
    while watching and done < len(cells):
        if distortions[cells[done]] > overloaded:
            idle = _least(distortions)
            for axis in range(dims):
                codebook[idle, axis] = points[axis, done]
            distortions[cells[done]] = distortions[idle] = fresh
            watching = largest(distortions) > overloaded
        else:
            _pull(codebook, cells[done], points, done, rates[done], dims)
        done += np.uint64(1)
    # No cell is overloaded any more, so the rest of the particles need no test.
    for m in range(done, np.uint64(len(cells))):
        _pull(codebook, cells[m], points, m, rates[m], dims)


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
    charge(points, weights, codebook, distortions, dims, decay, cells, scratch)
    entropy, mean = evenness(distortions)
    # Rounded as the distortions are, so that a cell which starts again is not overloaded still.
    real: Any = distortions.dtype.type
    limit = real(thresholds.distortion * mean)
    overloaded = limit if entropy < thresholds.entropy else real(np.inf)
    learning_rates(weights, entropy, scratch)
    learn(
        points, cells, scratch, codebook, distortions, dims, overloaded, min(previous_mean, limit)
    )
    weigh_cells(points, weights, codebook, masses, dims, cells)
    return entropy, mean
