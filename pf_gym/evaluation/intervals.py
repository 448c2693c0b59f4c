"""Estimates with 95% intervals.

The bootstraps take returns (S, E): S training runs, each tried on the same E episodes. They are
stratified by run: a resample draws S runs, and E episodes on which each of those is scored.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import stats

from pf_gym.native.jit import Bools, Floats, Ints

RESAMPLES = 2000
_VALUES_AT_ONCE = 2**22


class Interval(NamedTuple):
    """`low` and `high` are NaN where one episode is all there is."""

    value: float
    low: float = np.nan
    high: float = np.nan


def student_mean(values: Floats) -> Interval:
    """The mean of independent values (E,), with Student's t interval."""
    mean = float(values.mean())
    if len(values) == 1:
        return Interval(mean)
    half = float(stats.t.ppf(0.975, len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values)))
    return Interval(mean, mean - half, mean + half)


def wilson_share(successes: Bools | Floats) -> Interval:
    """The share of independent trials (E,) that succeeded, with Wilson's interval."""
    test = stats.binomtest(round(float(successes.sum())), len(successes))
    return Interval(test.statistic, *test.proportion_ci(method="wilson"))


def crossed_mean(values: Floats) -> Interval:
    """The mean of values (S, E) of several runs, with a t interval over both runs and episodes.

    Unlike a bootstrap's, it is wide enough with few runs. The degrees of freedom are Welch's.
    """
    mean, sizes = float(values.mean()), np.array(values.shape)
    if sizes.min() == 1:
        return Interval(mean)
    variances = np.array([values.mean(axis=axis).var(ddof=1) for axis in (1, 0)]) / sizes
    if not (total := variances.sum()):
        return Interval(mean, mean, mean)
    freedom = 1 / ((variances / total) ** 2 / (sizes - 1)).sum()
    half = float(stats.t.ppf(0.975, freedom) * np.sqrt(total))
    return Interval(mean, mean - half, mean + half)


def pooled_mean(returns: Floats) -> Interval:
    """The mean of returns (S, E), over episodes and, for several, runs too."""
    return student_mean(returns[0]) if len(returns) == 1 else crossed_mean(returns)


def pooled_share(successes: Bools) -> Interval:
    """The share of trials (S, E) that succeeded, over episodes and, for several, runs too."""
    if len(successes) == 1:
        return wilson_share(successes[0])
    return widened(crossed_mean(successes.astype(float)), successes)


def widened(interval: Interval, successes: Bools) -> Interval:
    """An interval of a share of trials (S, E), widened to Wilson's, which never vanishes."""
    (share, low, high), wilson = interval, wilson_share(successes.mean(axis=0))
    low, high = np.clip([np.fmin(low, wilson.low), np.fmax(high, wilson.high)], 0, 1).tolist()
    return Interval(share, low, high)


def bootstrap_mean(values: Floats) -> Interval:
    """The mean of values (..., E), with each axis resampled on its own."""
    *runs, episodes = (_shares(size, axis) for axis, size in enumerate(values.shape))
    means = values @ episodes.T
    for shares in reversed(runs):
        means = (means * shares.T).sum(axis=-2)
    means = means.clip(values.min(), values.max())  # rounding would put a share of 100% above 1
    return percentile_interval(values.mean(), means, values.shape[-1])


def interquartile_mean(returns: Floats) -> Interval:
    """The mean of the middle half of all returns (S, E)."""
    runs, episodes = (_draws(size, axis) for axis, size in enumerate(returns.shape))
    step = max(_VALUES_AT_ONCE // returns.size, 1)
    means = [
        _middle_half(returns[runs[i : i + step, :, None], episodes[i : i + step, None, :]])
        for i in range(0, RESAMPLES, step)
    ]
    return percentile_interval(
        _middle_half(returns[None])[0], np.concatenate(means), returns.shape[-1]
    )


def paired_difference(returns: Floats, others: Floats) -> Interval:
    """How much more `returns` (S, E) earn than `others` (T, E) on the same episodes."""
    return bootstrap_mean(returns[:, None] - others)


def probability_of_improvement(returns: Floats, others: Floats) -> Interval:
    """The chance that a run of (S, E) beats one of (T, E) on the same episode. A tie is half."""
    return bootstrap_mean((np.sign(returns[:, None] - others) + 1) / 2)


def _middle_half(samples: Floats) -> Floats:
    return stats.trim_mean(samples.reshape(len(samples), -1), 0.25, axis=1)


def _draws(size: int, axis: int) -> Ints:
    return np.random.default_rng(axis).integers(size, size=(RESAMPLES, size))


@lru_cache(maxsize=8)
def _shares(size: int, axis: int) -> Floats:
    """Each item's share of each resample: (RESAMPLES, size)."""
    return np.array([np.bincount(row, minlength=size) for row in _draws(size, axis)]) / size


def percentile_interval(value: float, resampled: Floats, episodes: int) -> Interval:
    """`value`, within the middle 95% of its resamples."""
    bounds = np.percentile(resampled, [2.5, 97.5]).tolist() if episodes > 1 else []
    return Interval(float(value), *bounds)
