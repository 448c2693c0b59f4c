"""The set encoder's arithmetic: a ReLU layer on each member, pooled by share and by attention.

In torch, every operation sweeps a (B, N, H) array that no cache holds. On a CPU, kernels instead
finish one set at a time, and compute its layer again for the gradient.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from pf_gym.agents.policy.kernels import activate, pool_sets, score
from pf_gym.belief.kernels.matmul import add_product
from pf_gym.native.jit import Floats, allocates, f32, inline, kernel
from pf_gym.native.simd import SIMD_WIDTH, load, splat, store, where


def pool(members: Tensor, shares: Tensor, weight: Tensor, bias: Tensor, query: Tensor) -> Tensor:
    """From members (B, N, D), shares (B, N), weight (H, D), bias and query (H,) to (B, 2 H)."""
    exporting = torch.jit.is_tracing() or torch.compiler.is_compiling()
    plain = shares.is_cpu and weight.dtype == torch.float32
    fits = members.shape == (*shares.shape, weight.shape[1])  # kernels do not check
    if plain and fits and not (exporting or members.requires_grad):
        return _Pool.apply(members, shares, weight, bias, query)
    hidden = torch.nn.functional.linear(members, weight, bias).relu()
    return (torch.stack([shares, (hidden @ query).softmax(dim=1)], dim=1) @ hidden).flatten(1)


@inline
def _unpool(
    shares: Floats, d_scores: Floats, query: Floats, d_pooled: Floats, hidden: Floats, sums: Floats
) -> None:
    """Replace `hidden` by its gradient, and add those of the bias and the query to `sums`."""
    zero = splat(query, 0)
    for start in range(0, len(query), SIMD_WIDTH):
        by_share, by_attention = load(d_pooled[0], start), load(d_pooled[1], start)
        by_score, d_bias, d_query = load(query, start), load(sums[0], start), load(sums[1], start)
        for n in range(len(hidden)):
            block = load(hidden[n], start)
            d_block = by_share * shares[0, n] + by_attention * shares[1, n] + by_score * d_scores[n]
            d_block = where(zero < block, d_block, zero)
            d_bias, d_query = d_bias + d_block, d_query + block * d_scores[n]
            store(hidden[n], start, d_block)
        store(sums[0], start, d_bias)
        store(sums[1], start, d_query)


@kernel
@allocates
def _backward(
    members: Floats, weight: Floats, bias: Floats, query: Floats, shares: Floats, d_pooled: Floats
) -> tuple[Floats, Floats, Floats]:
    """The gradients of the weight (D, H), the bias and the query."""
    count, width = shares.shape[2], len(bias)
    d_weight, sums = np.zeros_like(weight), np.zeros((2, width), f32)
    hidden, d_scores = np.empty((count, width), f32), np.empty(count, f32)
    for b in range(len(shares)):
        activate(members[b], weight, bias, hidden)
        score(hidden, d_pooled[b, 1], d_scores)
        attention, mean = shares[b, 1], f32(0)
        for n in range(count):
            mean += attention[n] * d_scores[n]
        for n in range(count):
            d_scores[n] = attention[n] * (d_scores[n] - mean)
        _unpool(shares[b], d_scores, query, d_pooled[b], hidden, sums)
        add_product(members[b].T, hidden, d_weight)
    return d_weight, sums[0], sums[1]


def _arrays(*tensors: Tensor) -> Any:
    return tuple(tensor.detach().contiguous().numpy() for tensor in tensors)


class _Pool(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, members: Tensor, shares: Tensor, weight: Tensor, *rest: Tensor) -> Tensor:
        ctx.arrays = _arrays(members, weight.T, *rest, torch.stack([shares, shares], dim=1))
        return torch.from_numpy(pool_sets(*ctx.arrays)).flatten(1)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_pooled: Tensor) -> tuple[Tensor | None, ...]:
        d_weight, *rest = _backward(*ctx.arrays, *_arrays(d_pooled.unflatten(1, (2, -1))))
        return None, None, *map(torch.from_numpy, (d_weight.T, *rest))
