import numpy as np
from scipy.cluster.vq import vq
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

from pf_gym.experiments import two_targets


def distortion_ratio(points, weights, codebook):
    with threadpool_limits(1):
        best = KMeans(len(codebook), n_init=1, random_state=0).fit(points, sample_weight=weights)
    return weights @ vq(points, codebook)[1] ** 2 / best.inertia_


def test_over_ten_seeds_the_codebook_stays_on_both_targets_and_near_k_means():
    ratios = []
    for seed in range(10):
        for k, (targets, belief, quantiser) in enumerate(two_targets.follow(seed), start=1):
            near = np.linalg.norm(quantiser.codebook[:, None] - targets, axis=2) < 0.08
            assert near.sum(axis=0).min() >= 3 or k < 5  # the codebook starts uniform
            if k in range(20, two_targets.STEPS + 1, 20):  # once the uniform start has faded
                ratios.append(
                    distortion_ratio(belief.particles, belief.weights, quantiser.codebook)
                )
    assert np.mean(ratios) <= 1.3


def test_the_mean_falls_between_the_targets_while_map_jumps_between_them(monkeypatch):
    monkeypatch.setattr(two_targets, "PARTICLES", 400)
    result = two_targets.run(seed=0, steps=90)
    apart = result.numbers["from k = 45 to 135"]
    assert apart["MMSE"]["mean distance to the nearer target"] > 0.06
    assert apart["pf-MAP"]["mean distance to the nearer target"] < 0.02
    assert apart["pf-MAP"]["changes of nearer target"] >= 2
    assert result.table[-1]["non-Gaussianity"] > 2 * result.table[10]["non-Gaussianity"]
