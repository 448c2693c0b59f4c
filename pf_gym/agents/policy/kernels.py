"""A network's arithmetic. Each row's sums are made in one order, whatever the batch round it."""

import math

import numpy as np

from pf_gym.belief.kernels.fast_maths import exp
from pf_gym.belief.kernels.matmul import add_product
from pf_gym.native.jit import Floats, allocates, f32, inline, kernel
from pf_gym.native.simd import SIMD_WIDTH, largest, load, splat, store, total, where

LINEAR, RELU, TANH = range(3)
_BLOCK = 32  # rows, which stay in the nearest cache


@kernel
def dense(inputs: Floats, weight: Floats, bias: Floats, activation: int, out: Floats) -> None:
    """Fill `out` (B, H) from `inputs` (B, D), `weight` (D, H) and `bias` (H,)."""
    for first in range(0, len(out), _BLOCK):
        block = out[first : first + _BLOCK]
        for row in block:
            for k in range(len(bias)):
                row[k] = bias[k]
        add_product(inputs[first : first + _BLOCK], weight, block)
        for row in block:
            for k in range(len(row) if activation == RELU else 0):
                row[k] = f32(0) if row[k] < 0 else row[k]
            for k in range(len(row) if activation == TANH else 0):
                row[k] = math.tanh(row[k])


@inline
def _sigmoid(value: float) -> float:
    return (1 + math.tanh(value / 2)) / 2


@kernel
def remember(gates: Floats, hidden: Floats, cell: Floats) -> None:
    """An LSTM's step, in `hidden` and `cell` (B, H). `gates` (B, 4, H) are in torch's order."""
    for row in range(len(gates)):
        for k in range(cell.shape[1]):
            kept = _sigmoid(gates[row, 1, k]) * cell[row, k]
            cell[row, k] = kept + _sigmoid(gates[row, 0, k]) * math.tanh(gates[row, 2, k])
            hidden[row, k] = _sigmoid(gates[row, 3, k]) * math.tanh(cell[row, k])


@inline
def activate(members: Floats, weight: Floats, bias: Floats, hidden: Floats) -> None:
    """Fill `hidden` (N, H) from one set's `members` (N, D), four of them at a time."""
    zero, last = splat(bias, 0), len(hidden) - 1
    for start in range(0, len(bias), SIMD_WIDTH):
        for first in range(0, len(hidden), 4):
            rows = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
            a = b = c = d = load(bias, start)
            for k in range(len(weight)):
                block = load(weight[k], start)
                a, b = a + block * members[rows[0], k], b + block * members[rows[1], k]
                c, d = c + block * members[rows[2], k], d + block * members[rows[3], k]
            for k in range(4):
                sums = (a, b, c, d)[k]
                store(hidden[rows[k]], start, where(zero < sums, sums, zero))


@inline
def score(hidden: Floats, direction: Floats, scores: Floats) -> None:
    """`scores = hidden @ direction`."""
    for n in range(len(scores)):
        sums = splat(scores, 0)
        for start in range(0, len(direction), SIMD_WIDTH):
            sums = sums + load(hidden[n], start) * load(direction, start)
        scores[n] = total(sums)


@inline
def _softmax(scores: Floats) -> None:
    top, whole = largest(scores), f32(0)
    for n in range(len(scores)):
        scores[n] = exp(max(scores[n] - top, f32(-30)))  # any lower, and gradients go denormal
        whole += scores[n]
    for n in range(len(scores)):
        scores[n] /= whole


@kernel
@allocates
def pool_sets(
    members: Floats, weight: Floats, bias: Floats, query: Floats, shares: Floats
) -> Floats:
    """Fills the attention, `shares[:, 1]` of (B, 2, N), and returns both pools (B, 2, H)."""
    hidden = np.empty((shares.shape[2], len(bias)), f32)
    pooled = np.zeros((len(shares), 2, len(bias)), f32)
    for b in range(len(shares)):
        activate(members[b], weight, bias, hidden)
        score(hidden, query, shares[b, 1])
        _softmax(shares[b, 1])
        add_product(shares[b], hidden, pooled[b])
    return pooled
