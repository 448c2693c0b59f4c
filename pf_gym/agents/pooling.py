"""The set encoder's arithmetic: a ReLU layer on each member, pooled by share and by attention.

In torch, every operation sweeps a (B, N, H) array that no cache holds. On a CPU, kernels instead
finish one set at a time, and compute its layer again for the gradient.
"""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from pf_gym.jit import Floats, f32, inline, kernel


def pool(members: Tensor, shares: Tensor, weight: Tensor, bias: Tensor, query: Tensor) -> Tensor:
    """From members (B, N, D), shares (B, N), weight (H, D), bias and query (H,) to (B, 2 H)."""
    exporting = torch.jit.is_tracing() or torch.compiler.is_compiling()
    if (
        members.is_cpu
        and weight.dtype == torch.float32
        and not (exporting or members.requires_grad)
    ):
        return _Pool.apply(members, shares, weight.T, bias, query).flatten(1)
    hidden = torch.nn.functional.linear(members, weight, bias).relu()
    return (torch.stack([shares, (hidden @ query).softmax(dim=1)], dim=1) @ hidden).flatten(1)


@inline
def _activate(members: Floats, weight: Floats, bias: Floats, hidden: Floats) -> None:
    np.dot(members, weight, hidden)
    for n in range(hidden.shape[0]):
        for h in range(hidden.shape[1]):
            hidden[n, h] = max(hidden[n, h] + bias[h], f32(0))


@inline
def _softmax(scores: Floats) -> None:
    top, total = scores.max(), f32(0)
    for n in range(len(scores)):
        scores[n] = math.exp(scores[n] - top)
        total += scores[n]
    for n in range(len(scores)):
        scores[n] /= total


@kernel
def _forward(
    members: Floats, weight: Floats, bias: Floats, query: Floats, shares: Floats, pooled: Floats
) -> None:
    """Fills the attention, `shares[:, 1]` of (B, 2, N), and `pooled` (B, 2, H)."""
    hidden = np.empty((members.shape[1], len(bias)), f32)
    for b in range(len(members)):
        _activate(members[b], weight, bias, hidden)
        np.dot(hidden, query, shares[b, 1])
        _softmax(shares[b, 1])
        np.dot(shares[b], hidden, pooled[b])


@kernel
def _backward(
    members: Floats, weight: Floats, bias: Floats, query: Floats, shares: Floats, d_pooled: Floats
) -> tuple[Floats, Floats, Floats]:
    """The gradients of the weight (D, H), the bias and the query."""
    count, width = members.shape[1], len(bias)
    hidden, d_attention = np.empty((count, width), f32), np.empty(count, f32)
    d_weight, one_set = np.zeros_like(weight), np.empty_like(weight)
    d_bias, d_query = np.zeros_like(bias), np.zeros_like(query)
    for b in range(len(members)):
        _activate(members[b], weight, bias, hidden)
        np.dot(hidden, d_pooled[b, 1], d_attention)
        d_mean = np.dot(shares[b, 1], d_attention)
        for n in range(count):
            share, attention = shares[b, 0, n], shares[b, 1, n]
            d_score = attention * (d_attention[n] - d_mean)
            for h in range(width):  # `hidden` becomes its own gradient
                d_hidden = share * d_pooled[b, 0, h] + attention * d_pooled[b, 1, h]
                d_hidden = (d_hidden + d_score * query[h]) * f32(hidden[n, h] > 0)
                d_query[h] += d_score * hidden[n, h]
                d_bias[h] += d_hidden
                hidden[n, h] = d_hidden
        np.dot(members[b].T, hidden, one_set)
        for d in range(len(weight)):
            for h in range(width):
                d_weight[d, h] += one_set[d, h]
    return d_weight, d_bias, d_query


class _Pool(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, members: Tensor, shares: Tensor, *weights: Tensor) -> Tensor:
        both = torch.stack([shares, shares], dim=1)
        ctx.arrays = [part.detach().contiguous().numpy() for part in (members, *weights, both)]
        pooled = members.new_empty(len(members), 2, len(weights[-1]))
        _forward(*ctx.arrays, pooled.numpy())  # type: ignore[call-arg]
        return pooled

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_pooled: Tensor) -> tuple[Tensor | None, ...]:
        gradients = _backward(*ctx.arrays, d_pooled.contiguous().numpy())  # type: ignore[call-arg]
        return None, None, *map(torch.from_numpy, gradients)
