"""Telling a loop from an open route."""

import numpy as np
from numpy.typing import NDArray

_SAME_POINT = 1e-6  # m
_STEPS_IN_GAP = 2.0  # the ends of a loop are about one step apart,
_SHARE_IN_GAP = 0.005  # or this share of its length, where a recorder missed the start,
_LARGEST_MISS = 10.0  # m, up to this
_SPARSE_SHARE = 0.21  # the gap of a hexagon is 0.2 of the rest; that of a five-point U is 0.25
_REVERSAL = -0.9  # the cosine of a turn that only a hairpin or a dead end needs
_END_SHARE = 0.02  # of the length, over which the direction at each end is taken


def is_loop(points: NDArray[np.float64]) -> bool:
    """Whether the ends of a route (P, 2) meet, or nearly meet and point the same way."""
    steps = np.hypot(*np.diff(points, axis=0).T)
    along = np.concatenate([[0.0], np.cumsum(steps)])
    length, gap = along[-1], np.hypot(*(points[-1] - points[0]))
    moves = steps[steps > _SAME_POINT]
    if len(moves) < 3:
        return False
    if gap <= _SAME_POINT:
        return True
    near = max(_STEPS_IN_GAP * np.median(moves), min(_SHARE_IN_GAP * length, _LARGEST_MISS))
    share = _SPARSE_SHARE if len(moves) >= 5 else _SHARE_IN_GAP
    if gap > min(near, share * length):
        return False
    leaving = points[np.searchsorted(along, _END_SHARE * length)] - points[0]
    arriving = points[-1] - points[np.searchsorted(along, (1 - _END_SHARE) * length) - 1]
    return bool(leaving @ arriving > _REVERSAL * np.hypot(*leaving) * np.hypot(*arriving))
