"""Which weight vector is nearest to each particle. mCRL spends most of its time here.

Arrays: `points` (D, M), `codebook` (N, D), `cells` (M,), the index of each particle's nearest
weight vector (the lowest on a tie), and `squares` (M,), its squared distance.
"""

from typing import Any

import numpy as np

from pf_gym.belief.approximate import at_least
from pf_gym.belief.lanes import LANES, largest, load, load_columns, splat, store, where
from pf_gym.jit import Floats, Ints, f32, inline, kernel

_GROUP = 5  # weight vectors whose planes fit in the registers together
_ROUNDING = 1.2e-7  # of a float32, relative to its size
i32: Any = np.int32


@inline
def find_nearest(points: Floats, codebook: Floats, dims: int, cells: Ints, squares: Floats) -> None:
    """Fill `cells`, and `squares` unless it is empty, from the differences on each axis."""
    for start in range(0, len(cells), LANES):
        best, winner = splat(codebook, np.inf), splat(cells, 0)
        for n in range(len(codebook)):
            square = splat(codebook, 0)
            for axis in range(dims):
                gap = load(points[axis], start) - codebook[n, axis]
                square = square + gap * gap
            winner = where(square < best, splat(cells, n), winner)
            best = where(square < best, square, best)
        store(cells, start, winner)
        store(squares, start, best)


@inline
def _plane(planes: Floats, n: int, tags: int) -> Any:
    n = min(n, planes.shape[1] - 1)
    return planes[0, n], planes[1, n], planes[2, n], planes[3, n], planes[4, n], i32(tags - n)


@inline
def _tagged_gain(pose: Any, plane: Any, tags: int) -> int:
    gain = (
        plane[4] + pose[0] * plane[0] + pose[1] * plane[1] + pose[2] * plane[2] + pose[3] * plane[3]
    )
    return i32(i32(f32(gain).view(i32) & i32(~tags)) | plane[5])


@inline
def _fill_planes(codebook: Floats, planes: Floats) -> float:
    """Each weight vector's gain, as 4 slopes and a constant. Returns the furthest's square."""
    x, y, cos, sin = codebook[0, 0], codebook[0, 1], codebook[0, 2], codebook[0, 3]
    for start in range(0, len(codebook), LANES):
        columns = load_columns(codebook, start)
        dx, dy, dcos, dsin = columns[0] - x, columns[1] - y, columns[2] - cos, columns[3] - sin
        square = dx * dx + dy * dy + dcos * dcos + dsin * dsin
        store(planes[0], start, dx * 2)
        store(planes[1], start, dy * 2)
        store(planes[2], start, dcos * 2)
        store(planes[3], start, dsin * 2)
        store(planes[4], start, (dcos * cos + dsin * sin) * -2 - square)
        store(planes[5], start, square)
    return largest(planes[5])


@inline
def _find_gains(points: Floats, origin: Floats, planes: Floats, tags: int, best: Ints) -> None:
    """The largest gain of each particle. Its low bits, `tags`, say whose it is."""
    x, y = origin[0], origin[1]
    best[:] = tags  # the first weight vector gains 0
    for n in range(1, planes.shape[1], _GROUP):
        group = (
            _plane(planes, n, tags),
            _plane(planes, n + 1, tags),
            _plane(planes, n + 2, tags),
            _plane(planes, n + 3, tags),
            _plane(planes, n + 4, tags),
        )
        for m in range(len(best)):
            pose, top = (points[0, m] - x, points[1, m] - y, points[2, m], points[3, m]), best[m]
            for k in range(_GROUP):  # floats that are not negative order as their bits do
                top = max(top, _tagged_gain(pose, group[k], tags))
            best[m] = top


@kernel
def find_nearest_poses(
    points: Floats, codebook: Floats, tolerance: float, planes: Floats, cells: Ints, squares: Floats
) -> None:
    """`find_nearest` in half the operations, for float32 x, y, cos and sin. `planes` is (6, N).

    A weight vector's gain is how much nearer it is, squared, than the first one. That is linear in
    the particle, but it is a difference of large numbers if the codebook is far flung. Where it
    could be out by more than `tolerance`, the plain way is taken.
    """
    tags = i32(1)
    while tags < len(codebook) - 1:
        tags = i32(2 * tags + 1)
    reach = _fill_planes(codebook, planes)
    if _ROUNDING * ((tags + 4) * reach + 4 * np.sqrt(reach)) > tolerance:
        find_nearest(points, codebook, 4, cells, squares)
        return
    _find_gains(points, codebook[0], planes, tags, cells)
    x, y, cos, sin = codebook[0, 0], codebook[0, 1], codebook[0, 2], codebook[0, 3]
    for m in range(len(squares)):
        square = (points[0, m] - x) ** 2 + (points[1, m] - y) ** 2
        square += (points[2, m] - cos) ** 2 + (points[3, m] - sin) ** 2
        squares[m] = at_least(square - i32(cells[m] & i32(~tags)).view(f32), f32(0))
    for m in range(len(cells)):
        cells[m] = i32(~cells[m]) & tags
