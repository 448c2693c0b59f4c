"""Random streams. A stream is two uint64: a key, and a count of the draws made so far.

A draw is a hash of the two (SplitMix64), so no stream depends on another, and an array of
draws can be filled in a vectorised loop.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pf_gym.belief.approximate import cos_sin, log
from pf_gym.jit import Floats, f32, inline, kernel

Stream: TypeAlias = NDArray[np.uint64]
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inline
def _mix64(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def _mix32(bits: np.uint32, multiplier: int) -> np.uint32:
    bits = np.uint32(bits * np.uint32(multiplier))
    return np.uint32(bits ^ (bits >> np.uint32(15)))


@kernel
def open_stream(stream: Stream, episode: NDArray[np.uint64], purpose: int) -> None:
    """Point a stream at the start of what an episode (seed, number) draws for one purpose."""
    key = _mix64(episode[0] + _GOLDEN)
    key = _mix64(key + episode[1] * _GOLDEN)
    stream[0] = _mix64(key + np.uint64(purpose) * _GOLDEN)
    stream[1] = 0


def new_stream(seed: int | None) -> Stream:
    """A stream of its own; an unpredictable one if `seed` is None."""
    return np.array([np.random.SeedSequence(seed).generate_state(1, np.uint64)[0], 0], np.uint64)


@kernel
def draw_bits(stream: Stream) -> np.uint64:
    stream[1] += np.uint64(1)
    return _mix64(stream[0] + stream[1] * _GOLDEN)


@kernel
def uniform(stream: Stream) -> float:
    """One draw from [0, 1)."""
    return float(draw_bits(stream) >> np.uint64(11)) * 2.0**-53


@kernel
def between(stream: Stream, low: float, high: float) -> float:
    return low + (high - low) * uniform(stream)


@inline
def _box_muller(first: np.uint32, second: np.uint32) -> tuple[float, float]:
    # 31 bits of radius reach 6.6 standard deviations.
    chance = (f32(np.int32(first >> np.uint32(1))) + f32(0.5)) * f32(2.0**-31)
    radius = math.sqrt(abs(f32(2) * log(chance)))
    cos, sin = cos_sin(f32(np.int32(second)) * f32(2.0**-32))
    return radius * cos, radius * sin


@kernel
def normal_pair(stream: Stream) -> tuple[float, float]:
    """Two independent draws from N(0, 1)."""
    bits = draw_bits(stream)
    first, second = _box_muller(np.uint32(bits), np.uint32(bits >> np.uint64(32)))
    return np.float64(first), np.float64(second)


@kernel
def fill_normal(stream: Stream, first: Floats, second: Floats) -> None:
    """Fill two arrays (M,) with independent draws from N(0, 1)."""
    key = draw_bits(stream)
    low, high = np.uint32(key), np.uint32(key >> np.uint64(32))
    for index in range(len(first)):
        # Half the key enters after the first round, so two keys never give shifted copies.
        bits = _mix32(np.uint32(np.uint32(index) + low), 0x9E3779B1)
        bits = _mix32(np.uint32(bits ^ high), 0x21F0AAAD)
        radius_bits = _mix32(bits, 0x735A2D97)
        angle_bits = _mix32(np.uint32(radius_bits + low), 0x846CA68B)
        first[index], second[index] = _box_muller(radius_bits, angle_bits)
