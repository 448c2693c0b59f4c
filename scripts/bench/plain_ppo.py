"""belief-ppo's method as one would first write it with Stable-Baselines3: a peer for learning.py.

It has the same simulation, grid, hold and batch sizes. It steps the hold from Python, and leaves
the network to torch: two layers on each weight vector, pooled by mass, and then two of 128.
"""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from timers import seconds
from torch import Tensor, nn

from pf_gym.agents.learning.belief_ppo import grid_space
from pf_gym.agents.policy.grid import actions_at
from pf_gym.agents.policy.layout import rescaled, shapes_of, split_keys
from pf_gym.agents.policy.recipe import Recipe
from pf_gym.envs.adapters.sb3 import BeliefVecEnv
from pf_gym.envs.settings import Settings


class HeldEnv(BeliefVecEnv):
    """Its observations are ready for the network, and it gives no `info`."""

    def __init__(self, settings: Settings, recipe: Recipe) -> None:
        super().__init__(settings, recipe.environments)
        self._hold, self._keys = recipe.hold, split_keys(shapes_of(self.observation_space))
        boxes = {key: spaces.Box(-9, 9, each.shape[1:]) for key, each in self.reset().items()}
        self.observation_space, self.action_space = spaces.Dict(boxes), grid_space()

    def reset(self) -> dict[str, Any]:
        super().reset()
        return self._packed()

    def step_wait(self) -> Any:
        tally, actions = self.simulation.tally, actions_at(self._actions)
        before = tally.returns.copy()
        for _ in range(self._hold):
            self.simulation.step(np.flatnonzero(~tally.over), actions)
        rewards, ended = tally.returns - before, tally.over.copy()
        self.simulation.reset(np.flatnonzero(ended))
        return self._packed(), rewards, ended, [{}] * self.num_envs

    def _packed(self) -> dict[str, Any]:
        seen = self.simulation.observations
        whole, members = ([rescaled(key, seen[key]) for key in keys] for keys in self._keys)
        masses = seen["masses"].copy()
        return {"whole": np.hstack(whole), "members": np.dstack(members), "masses": masses}


class PlainEncoder(BaseFeaturesExtractor):
    def __init__(self, space: spaces.Dict) -> None:
        super().__init__(space, features_dim=128)
        self.each = _two_layers(space["members"].shape[1], 32)
        self.shared = _two_layers(space["whole"].shape[0] + 32, 128)

    def forward(self, seen: dict[str, Tensor]) -> Tensor:
        pooled = seen["masses"].unsqueeze(1) @ self.each(seen["members"])
        return self.shared(torch.hstack([seen["whole"], pooled.squeeze(1)]))


def _two_layers(inputs: int, width: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU())


def train(settings: Settings, recipe: Recipe) -> float:
    """Returns the seconds that it took, without its set-up."""
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)
    network = {"features_extractor_class": PlainEncoder, "net_arch": {"pi": [], "vf": [64]}}
    network |= {"activation_fn": nn.ReLU, "optimizer_kwargs": {"fused": True}}
    sizes = {"n_steps": recipe.rollout_steps, "batch_size": recipe.batch_size}
    env, sizes["n_epochs"] = HeldEnv(settings, recipe), recipe.epochs
    model = PPO("MultiInputPolicy", env, recipe.learning_rate, policy_kwargs=network, **sizes)
    return seconds(lambda: model.learn(recipe.steps))
