"""The set encoder: features of a belief that depend on neither the order nor the size of its set.

One small network reads each weight vector (or particle). Its outputs are pooled twice, by mass and
by attention, and joined with the keys that are not sets.
"""

import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

from pf_gym.agents.external import REFERENCE, imported
from pf_gym.agents.learning.pooling import pool
from pf_gym.agents.policy.layout import (
    observation_layout,
    rescaled,
    shapes_of,
    share_key,
    split_keys,
)
from pf_gym.errors import InputError

_WHOLE, _MEMBERS, _SHARES = "packed/whole", "packed/members", "packed/shares"


class SetEncoder(BaseFeaturesExtractor):
    """An SB3 features extractor for any `belief`. Each member of a set gives `width` features."""

    def __init__(self, observation_space: spaces.Dict, width: int = 32) -> None:
        if not isinstance(observation_space, spaces.Dict):
            raise InputError("SetEncoder reads the Dict observation. Do not flatten it.")
        shapes = shapes_of(observation_space)
        layout, (flat_keys, set_keys) = observation_layout(shapes), split_keys(shapes)
        pooled = 2 * width if set_keys else 0
        super().__init__(observation_space, sum(layout[key] for key in flat_keys) + pooled)
        self._flat_keys, self._set_keys = flat_keys, set_keys
        if set_keys:
            self._share_key = share_key(set_keys)
            self.layer = nn.Linear(sum(layout[key] for key in set_keys), width)
            self.query = nn.Parameter(torch.zeros(width))

    def forward(self, observations: dict[str, Tensor]) -> Tensor:
        is_packed = observations.keys() & {_WHOLE, _MEMBERS}
        seen = observations if is_packed else self._packed(observations)
        parts = [seen[_WHOLE]] if self._flat_keys else []
        if self._set_keys:
            weights = self.layer.weight, self.layer.bias, self.query
            parts.append(pool(seen[_MEMBERS], seen[_SHARES], *weights))
        return torch.cat(parts, dim=1)

    def _packed(self, observations: dict[str, Tensor]) -> dict[str, Tensor]:
        """All its work that needs no weights. `forward` takes this too, to save doing it again."""
        whole = [rescaled(key, observations[key]).flatten(1) for key in self._flat_keys]
        packed = {_WHOLE: torch.cat(whole, dim=1)} if whole else {}
        if self._set_keys:
            columns = (rescaled(key, observations[key]) for key in self._set_keys)
            members = [each if each.ndim == 3 else each[..., None] for each in columns]
            packed |= {_MEMBERS: torch.cat(members, dim=2), _SHARES: observations[self._share_key]}
        return packed


def encoder_class(given: object) -> type[BaseFeaturesExtractor]:
    """The user's features extractor, given as a class or as "module:Class"."""
    found = imported(given) if isinstance(given, str) and REFERENCE.fullmatch(given) else given
    if isinstance(found, type) and issubclass(found, BaseFeaturesExtractor):
        return found
    shown = given if isinstance(given, str) else getattr(given, "__name__", type(given).__name__)
    raise InputError(
        f"The encoder {shown!r:.60} cannot be used. Give a subclass of Stable-Baselines3's "
        "BaseFeaturesExtractor, not an instance: the class itself, or module:Class."
    )
