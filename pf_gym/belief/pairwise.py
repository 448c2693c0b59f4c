"""pf-MAP and EP-VGM, which compare every particle with every particle of the step before.

The motion model here is a Gaussian round each previous particle's predicted place, `centres`
(D, M). Both they and `points` (D, M) come divided by √2 times its standard deviations, so that
log f = -(squared distance), up to a constant.
"""

import numpy as np

from pf_gym.belief.approximate import exp, log, rough_exp
from pf_gym.belief.lanes import largest
from pf_gym.jit import Floats, f32, inline

_ROUGH_MARGIN = 0.07  # more than the log of rough_exp's worst error


@inline
def _arrivals(
    points: Floats, i: int, centres: Floats, scores: Floats, dims: int, out: Floats
) -> None:
    """out[j] = scores[j] + log f(particle i | previous particle j)."""
    for j in range(len(out)):
        value = scores[j]
        for axis in range(dims):
            gap = points[axis, i] - centres[axis, j]
            value -= gap * gap
        out[j] = value


@inline
def _rough_density(
    points: Floats, i: int, centres: Floats, log_weights: Floats, dims: int
) -> float:
    density = f32(0)
    for j in range(len(log_weights)):
        value = log_weights[j]
        for axis in range(dims):
            gap = points[axis, i] - centres[axis, j]
            value -= gap * gap
        density += rough_exp(f32(value))
    return density


@inline
def most_probable(
    points: Floats, log_likelihoods: Floats, centres: Floats, log_weights: Floats, dims: int
) -> int:
    """pf-MAP: the particle with the largest likelihood times predicted density."""
    # A rough pass over all pairs leaves a few contenders, and only those are scored exactly.
    rough, terms = np.empty_like(log_likelihoods), np.empty_like(log_weights)
    for i in range(len(rough)):
        rough[i] = log_likelihoods[i] + log(_rough_density(points, i, centres, log_weights, dims))
    bar, winner, best = largest(rough) - _ROUGH_MARGIN, 0, -np.inf
    for i in range(len(rough)):
        if rough[i] >= bar:
            _arrivals(points, i, centres, log_weights, dims, terms)
            density = f32(0)
            for j in range(len(terms)):
                density += exp(f32(terms[j]))
            score = np.float64(log_likelihoods[i]) + log(density)
            if score > best:
                winner, best = i, score
    return winner


@inline
def extend_paths(
    points: Floats, log_likelihoods: Floats, centres: Floats, scores: Floats, dims: int
) -> int:
    """EP-VGM: turn `scores` (M,) into those of the best path to each new particle, in place.

    Returns the particle that ends the best path of all. Its score becomes 0.
    """
    extended, terms, winner = np.empty_like(scores), np.empty_like(scores), 0
    for i in range(len(extended)):
        _arrivals(points, i, centres, scores, dims, terms)
        extended[i] = log_likelihoods[i] + largest(terms)
        winner = i if extended[i] > extended[winner] else winner
    for i in range(len(extended)):
        scores[i] = extended[i] - extended[winner]
    return winner
