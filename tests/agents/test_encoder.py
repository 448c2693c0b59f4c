import copy

import pytest
import torch
from gymnasium import spaces
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack

import pf_gym
from pf_gym import InputError, SetEncoder
from pf_gym.agents.learning.pooling import pool


def observed(**overrides):
    venv = pf_gym.make_vec_env("Urban-v0", 3, seed=0, **{"particles": 32} | overrides)
    return venv.observation_space, {key: torch.tensor(v) for key, v in venv.reset().items()}


def encoder_of(space):
    torch.manual_seed(0)
    encoder = SetEncoder(space)
    for weights in encoder.parameters():
        torch.nn.init.normal_(weights)
    return encoder


@pytest.mark.parametrize(("belief", "count"), [("codebook", 16), ("particles", 32)])
def test_the_order_of_the_set_does_not_matter_but_its_members_do(belief, count):
    space, seen = observed(belief=belief)
    encoder, order = encoder_of(space), torch.randperm(count)
    shuffled = {key: v[:, order] if v.shape[1] == count else v for key, v in seen.items()}
    torch.testing.assert_close(encoder(shuffled), encoder(seen))
    assert not torch.allclose(encoder(seen | {belief: shuffled[belief]}), encoder(seen))


@pytest.mark.parametrize(
    ("overrides", "size"),
    [
        ({"belief": "mean"}, 22),
        ({"belief": "truth"}, 22),
        ({"belief": "gaussian"}, 22 + 7),
        ({"belief": "particles", "particles": 1}, 22 + 7 + 64),
        ({"codebook_size": 2}, 22 + 8 + 64),
        ({"hide": ["entropy", "distortions", "covariance", "likelihood_ratio"]}, 22 + 64),
    ],
)
def test_every_belief_gives_finite_features(overrides, size):
    space, seen = observed(**overrides)
    encoder = encoder_of(space)
    assert encoder(seen).shape == (3, size) == (3, encoder.features_dim)
    assert encoder(seen).isfinite().all()


def test_splitting_each_weight_vector_in_two_changes_nothing():
    space, seen = observed()
    doubled = {k: v.repeat_interleave(2, 1) if v.shape[1] == 16 else v for k, v in seen.items()}
    doubled["masses"] /= 2
    encoder = encoder_of(space)
    torch.testing.assert_close(encoder(doubled), encoder(seen))


@pytest.mark.parametrize(("count", "width"), [(1, 1), (16, 32), (37, 5)])
def test_the_kernels_match_torch_in_value_and_gradient(count, width):
    torch.manual_seed(1)
    members, shares = torch.randn(6, count, 9), torch.rand(6, count)
    weights = [torch.randn(width, 9), torch.randn(width), torch.randn(width) / 4]
    direction, results = torch.randn(6, 2 * width), []
    for dtype in (torch.float32, torch.float64):  # only the first runs in the kernels
        leaves = [part.to(dtype).clone().requires_grad_() for part in weights]
        pooled = pool(members.to(dtype), shares.to(dtype), *leaves)
        results.append([pooled, *torch.autograd.grad((pooled * direction).sum(), leaves)])
    torch.testing.assert_close(*results, check_dtype=False, rtol=1e-4, atol=1e-4)


def test_it_learns_inside_plain_sb3_code():
    venv = pf_gym.make_vec_env("Urban-v0", 2, particles=32)
    options = {"features_extractor_class": SetEncoder}
    model = PPO("MultiInputPolicy", venv, n_steps=32, n_epochs=2, policy_kwargs=options, seed=0)
    before = copy.deepcopy(model.policy.features_extractor)
    after = model.learn(64).policy.features_extractor
    assert not any(map(torch.equal, before.parameters(), after.parameters()))


def test_a_flattened_observation_is_refused():
    with pytest.raises(InputError, match="Do not flatten"):
        SetEncoder(spaces.Box(-1, 1, (5,)))


@pytest.mark.parametrize("changes", [{"hide": ["covariance"]}, {"belief": "gaussian"}])
def test_stacked_frames_are_refused(changes):
    venv = VecFrameStack(pf_gym.make_vec_env("Urban-v0", particles=32, **changes), 4)
    with pytest.raises(InputError, match="stacked frames"):
        SetEncoder(venv.observation_space)


def test_members_that_do_not_fit_never_reach_the_kernels():
    space, seen = observed()
    with pytest.raises(RuntimeError):
        encoder_of(space)(seen | {"masses": seen["masses"].repeat(1, 4)})
