"""The network of belief-ppo, which Stable-Baselines3's PPO trains.

    observation ─► encoder ─┐                   ┌─► logits of 6 speeds and 11 turn rates
    clock, last action ─────┴─► shared layers ──┴─► the critic's layer ─► value

On raw readings, actor and critic each have an LSTM after the shared layers.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

from pf_gym.agents.agent import Agent, Observation
from pf_gym.agents.learning.distribution import GridDistribution
from pf_gym.agents.learning.encoder import SetEncoder
from pf_gym.agents.learning.mirroring import Mirrors, Ties, joined, mirrored, moved, paired
from pf_gym.agents.learning.threads import torch_threads
from pf_gym.agents.policy import grid
from pf_gym.agents.policy.layout import shapes_of, split_keys
from pf_gym.agents.policy.network import Encoder
from pf_gym.agents.policy.recipe import Recipe
from pf_gym.errors import InputError, cause_of
from pf_gym.native.jit import Floats
from pf_gym.tasks.task import Mirror

EncoderClass = Callable[[spaces.Dict], BaseFeaturesExtractor]
_CRITIC_WIDTH = 64
_CREEPING = 0.2  # of the top speed
_STANDING_LOGIT = -12.0  # at the start of a run
_RESTLESS_SHARE = 0.3  # of a run, over which that goes to 0


def grid_space() -> spaces.MultiDiscrete:
    return spaces.MultiDiscrete([len(values) for values, _ in grid.AXES])


class OwnEncoder(nn.Module):
    """The user's encoder. Its weights cannot be tied, so it reads the mirror image as well."""

    def __init__(self, kind: EncoderClass, space: spaces.Dict, mirrors: Mirrors | None) -> None:
        super().__init__()
        self._mirrors, self._keys = mirrors, list(space)
        with self._blaming(f"{kind.__name__}(observation_space)"):
            self.module = kind(space)
            self.features_dim = self.module.features_dim * (2 if mirrors else 1)

    @contextmanager
    def _blaming(self, call: str) -> Iterator[None]:
        """One line for a fault in the user's code, whose traceback is kept as the cause."""
        try:
            yield
        except Exception as error:
            keys = f"The observation is a dict of {', '.join(self._keys)}"
            raise InputError(f"{call} raised {cause_of(error)}. {keys}.") from error

    def forward(self, observations: dict[str, Tensor]) -> Tensor:
        seen = {key: observations[key] for key in self._keys}
        if mirrors := self._mirrors:
            seen = {k: torch.cat([each, mirrored(each, mirrors[k])]) for k, each in seen.items()}
        shape = seen["task"].shape[0], self.module.features_dim
        with self._blaming(f"{type(self.module).__name__}.forward"):
            features = self.module(seen)
        if getattr(features, "shape", None) != shape:
            given = (
                tuple(features.shape) if isinstance(features, Tensor) else type(features).__name__
            )
            raise InputError(
                f"{type(self.module).__name__}.forward returned {given}, and must return a tensor "
                f"{shape}: its features_dim numbers for each observation."
            )
        if not mirrors:
            return features
        return features.reshape(2, -1, shape[1]).permute(1, 2, 0).flatten(1)  # in pairs

    def features(self, batch: Observation) -> Floats:
        with torch.no_grad(), torch_threads(1):
            device = next(self.parameters(), torch.empty(0)).device
            seen = {key: torch.tensor(batch[key], device=device) for key in self._keys}
            return self(seen).cpu().numpy()

    def for_acting(self) -> Encoder:
        return Encoder(self.features, self.features_dim, self)


class Trunk(BaseFeaturesExtractor):
    """The encoder, and the layers that actor and critic share."""

    def __init__(
        self,
        observation_space: spaces.Dict,
        layers: Sequence[int],
        activation: Callable[[], nn.Module],
        set_width: int,
        encoder: EncoderClass | None,
        mirrors: Mirrors | None,
    ) -> None:
        super().__init__(observation_space, layers[-1])
        seen = spaces.Dict({k: part for k, part in observation_space.items() if k != grid.OWN})
        self.encoder: Any
        if isinstance(encoder, OwnEncoder):  # a trained one, to export
            self.encoder = copy.deepcopy(encoder)
        else:
            self.encoder = (
                OwnEncoder(encoder, seen, mirrors) if encoder else SetEncoder(seen, set_width)
            )
        self.trunk, self._mirrors, self._seen = nn.Sequential(), mirrors, seen
        for inputs, outputs in zip(
            (self.encoder.features_dim + grid.OWN_WIDTH, *layers), layers, strict=False
        ):
            self.trunk.extend([nn.Linear(inputs, outputs), activation()])

    def forward(self, observations: dict[str, Tensor]) -> Tensor:
        features = grid.FEATURE_GAIN * self.encoder(observations)
        return self.trunk(torch.cat([features, observations[grid.OWN]], dim=1))

    def packed(self, observations: dict[str, Tensor]) -> dict[str, Tensor]:
        """The same observations for `forward`, with the work done that needs no weights."""
        if isinstance(self.encoder, OwnEncoder):
            return observations
        return self.encoder._packed(observations) | {grid.OWN: observations[grid.OWN]}

    def tie(self, ties: Ties) -> Mirror | None:
        """Tie the weights, if it has mirrors. Returns how its features mirror."""
        if not (mirrors := self._mirrors):
            return None
        if isinstance(self.encoder, OwnEncoder):
            parts = [paired(self.encoder.features_dim)]
        else:
            whole, members = split_keys(shapes_of(self._seen))
            parts = [mirrors[key] for key in whole]
            if members:
                units = ties.tie_layer(self.encoder.layer, joined(*(mirrors[k] for k in members)))
                ties.tie(self.encoder.query, units)
                parts += [units, units]
        units = joined(*parts, Mirror.of("++-"))  # the clock, the last speed and the last turn
        for layer in list(self.trunk)[::2]:
            units = ties.tie_layer(layer, units)
        return units


class _Logits(nn.Module):
    """Smooths the last layer's outputs. Its `bias` holds back standing and creeping."""

    bias: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("bias", torch.zeros(len(grid.SMOOTHING)))
        self.bias[: np.count_nonzero(grid.SPEEDS < _CREEPING)] = _STANDING_LOGIT

    def forward(self, outputs: Tensor) -> Tensor:
        return torch.addmm(self.bias, outputs, torch.from_numpy(grid.SMOOTHING).to(outputs.device))


def allow_standing(network: Any, done: float) -> None:
    """Early in a run the robot all but never stands or creeps. What is allowed once stays so.

    A learner that cannot steer yet fails at the first hard place. If it may stand still, it learns
    to wait in front of that place for good, and never finds out how to pass it.
    """
    network.action_net[1].bias.clamp_(min=_STANDING_LOGIT * max(1 - done / _RESTLESS_SHARE, 0))


def network_options(
    recipe: Recipe,
    activation: Callable[[], nn.Module],
    encoder: EncoderClass | None,
    mirrors: Mirrors | None,
) -> dict[str, Any]:
    shape = {"layers": recipe.layers, "activation": activation, "set_width": recipe.set_width}
    return {
        "net_arch": {"pi": [], "vf": [_CRITIC_WIDTH]},
        "features_extractor_class": Trunk,
        "features_extractor_kwargs": shape | {"encoder": encoder, "mirrors": mirrors},
    }


def complete(network: Any) -> None:
    """Give SB3's new policy its distribution, its smoothing and its ties."""
    ties, head = Ties(), network.action_net
    logits = _Logits().to(head.weight.device)
    network.action_net = nn.Sequential(head, logits)
    network.action_dist = GridDistribution(network.action_dist.action_dims, logits.bias)
    if units := network.features_extractor.tie(ties):
        turns = moved(np.arange(len(grid.TURNS))[::-1].tolist())
        ties.tie_layer(head, units, joined(moved(range(len(grid.SPEEDS))), turns))
        critic = ties.tie_layer(network.mlp_extractor.value_net[0], units)
        ties.tie_layer(network.value_net, critic, Mirror.of("+"))
        if network.optimizer:
            network.optimizer.register_step_pre_hook(ties.share_gradients)


class _Acting:
    """A learner that a callback can use as an agent, on an ordinary environment."""

    as_agent: Callable[[], Agent]  # as it would be stored now

    def predict(self, *arguments: Any, **options: Any) -> Any:
        return self.as_agent().predict(*arguments, **options)

    def get_vec_normalize_env(self) -> None:
        """Only its rewards are normalised, so another environment needs no such wrapper."""

    def _excluded_save_params(self) -> list[str]:
        return [*super()._excluded_save_params(), "as_agent"]  # type: ignore[misc]


@cache
def acting(learner: type) -> type:
    return type(learner.__name__, (_Acting, learner), {})
