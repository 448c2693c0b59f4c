"""The networks that `train` makes, built again from their weights to act without torch."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from pf_gym.agents.agent import Observation, State
from pf_gym.agents.policy import grid
from pf_gym.agents.policy.kernels import LINEAR, RELU, TANH, dense, pool_sets, remember
from pf_gym.agents.policy.layout import (
    observation_layout,
    rescaled,
    shapes_of,
    share_key,
    split_keys,
)
from pf_gym.agents.policy.storage import Manifest, Tensors, checked_tensor
from pf_gym.native.jit import Bools, Floats

MEAN_LIMIT = 1.2  # of PPO's mean action
_SAC_LOG_SIGMAS = (-20, 2)


class Encoder(NamedTuple):
    """From a batch of observations to features (B, `width`)."""

    features: Callable[[Observation], Floats]
    width: int
    module: Any = None  # of torch, if it is the user's


class _Layer(NamedTuple):
    weight: Floats  # (inputs, outputs)
    bias: Floats
    activation: int = LINEAR

    def __call__(self, inputs: Floats) -> Floats:
        out = np.empty((len(inputs), len(self.bias)), np.float32)
        dense(np.ascontiguousarray(inputs, np.float32), *self, out)
        return out


class _Saved(NamedTuple):
    """Tensors by the names that Stable-Baselines3 gives them."""

    tensors: Tensors
    folder: Path

    def tensor(self, name: str, *shape: int) -> Floats:
        return checked_tensor(self.tensors, name, shape, self.folder)

    def layer(self, name: str, inputs: int, outputs: int, activation: int = LINEAR) -> _Layer:
        """`name` has {} in place of the word weight or bias."""
        weight = self.tensor(name.format("weight"), outputs, inputs).T.copy()
        return _Layer(weight, self.tensor(name.format("bias"), outputs), activation)

    def layers(self, name: str, widths: tuple[int, ...], activation: int) -> list[_Layer]:
        return [
            self.layer(f"{name}.{2 * k}.{{}}", widths[k], widths[k + 1], activation)
            for k in range(len(widths) - 1)
        ]


class _SetEncoder:
    """What `pf_gym.SetEncoder` computes."""

    def __init__(self, saved: _Saved, name: str, space: spaces.Dict, width: int) -> None:
        shapes = {key: shape for key, shape in shapes_of(space).items() if key != grid.OWN}
        layout, (self._whole, self._members) = observation_layout(shapes), split_keys(shapes)
        self.width = sum(layout[key] for key in self._whole)
        if self._members:
            inputs = sum(layout[key] for key in self._members)
            self._layer = saved.layer(f"{name}.layer.{{}}", inputs, width)
            self._query = saved.tensor(f"{name}.query", width)
            self.width += 2 * width

    def features(self, batch: Observation) -> Floats:
        size = len(batch["task"])
        parts = [rescaled(key, batch[key]).reshape(size, -1) for key in self._whole]
        if self._members:
            columns = [np.atleast_3d(rescaled(key, batch[key])) for key in self._members]
            members = np.ascontiguousarray(np.concatenate(columns, axis=2), np.float32)
            shares = np.repeat(batch[share_key(self._members)][:, None], 2, axis=1)
            weight, bias, _ = self._layer
            parts.append(pool_sets(members, weight, bias, self._query, shares).reshape(size, -1))
        return np.concatenate(parts, axis=1)


class Network:
    """Has the `predict` of a Stable-Baselines3 policy, for batches.

    The user's own `encoder`, if any, stands in for the set encoder.
    """

    def __init__(
        self,
        manifest: Manifest,
        observation_space: spaces.Dict,
        weights: Tensors,
        folder: Path,
        encoder: Encoder | None = None,
    ) -> None:
        self.manifest, self.observation_space = manifest, observation_space
        self.weights, self.encoder = weights, encoder
        recipe, saved = manifest.recipe, _Saved(weights, folder)
        self._algorithm, activation = (
            recipe.algorithm,
            {"relu": RELU, "tanh": TANH}[recipe.activation],
        )
        if encoder is None:
            off_policy = recipe.algorithm in ("sac", "td3")
            name = "actor." * off_policy + "features_extractor" + ".encoder" * recipe.on_grid
            sets = _SetEncoder(saved, name, observation_space, recipe.set_width)
            encoder = Encoder(sets.features, sets.width)
        self._features, width, _ = encoder
        self._trunk, self._gates, self._actor = list[_Layer](), list[_Layer](), list[_Layer]()
        if recipe.on_grid:
            widths = (width + grid.OWN_WIDTH, *recipe.layers)
            self._trunk, width = (
                saved.layers("features_extractor.trunk", widths, activation),
                widths[-1],
            )
        if manifest.recurrent:
            self._gates = [
                saved.layer(f"lstm_actor.{{}}_{source}_l0", inputs, 4 * recipe.memory)
                for source, inputs in (("ih", width), ("hh", recipe.memory))
            ]
            width = recipe.memory
        if recipe.on_grid:
            self._head = saved.layer("action_net.0.{}", width, len(grid.SMOOTHING))
            self._smooth = _Layer(
                grid.SMOOTHING, saved.tensor("action_net.1.bias", len(grid.SMOOTHING))
            )
            return
        hidden, head_name = {
            "sac": ("actor.latent_pi", "actor.mu"),
            "td3": ("actor.mu", f"actor.mu.{2 * len(recipe.layers)}"),
        }.get(recipe.algorithm, ("mlp_extractor.policy_net", "action_net.0"))
        self._actor = saved.layers(hidden, (width, *recipe.layers), activation)
        self._head = saved.layer(f"{head_name}.{{}}", recipe.layers[-1], 2)
        if recipe.algorithm == "sac":
            self._log_sigmas = saved.layer("actor.log_std.{}", recipe.layers[-1], 2)
        elif recipe.algorithm != "td3":
            self._sigmas = np.exp(saved.tensor("log_std", 2))

    def predict(
        self, batch: Observation, memory: State, starts: Bools, deterministic: bool
    ) -> tuple[Floats, State]:
        batch = {key: np.asarray(values, np.float32) for key, values in batch.items()}
        signal = self._features(batch)
        if self._trunk:
            signal = np.concatenate([grid.FEATURE_GAIN * signal, batch[grid.OWN]], axis=1)
        for layer in self._trunk:
            signal = layer(signal)
        if self._gates:
            memory = self._remembered(signal, memory, starts)
            signal = memory[0][0]
        for layer in self._actor:
            signal = layer(signal)
        choose = self._from_grid if self._trunk else self._from_gaussian
        return choose(signal, deterministic), memory

    def _remembered(self, signal: Floats, memory: State, starts: Bools) -> tuple[Floats, Floats]:
        """The LSTM's next hidden and cell states, each (1, B, width)."""
        from_signal, from_hidden = self._gates
        hidden, cell = np.zeros((2, 1, len(signal), len(from_hidden.weight)), np.float32)
        if memory:
            hidden[:], cell[:] = (np.where(starts[:, None], 0, part) for part in memory)
        gates = from_signal(signal) + from_hidden(hidden[0])
        remember(gates.reshape(len(gates), 4, -1), hidden[0], cell[0])
        return hidden, cell

    def _from_grid(self, signal: Floats, deterministic: bool) -> Floats:
        logits = self._smooth(self._head(signal))
        if not deterministic:
            logits += np.random.gumbel(size=logits.shape)  # noqa: NPY002
            return grid.actions_at(np.column_stack([logits[:, k].argmax(1) for _, k in grid.AXES]))
        actions = np.empty((2, len(logits)), np.float32)
        for (values, place), out in zip(grid.AXES, actions, strict=True):
            grid.mean_near_peak(np.ascontiguousarray(logits[:, place]), values, out)
        return actions.T.copy()

    def _from_gaussian(self, signal: Floats, deterministic: bool) -> Floats:
        means = self._head(signal)
        # NumPy's global generator is among those that SB3's set_random_seed seeds.
        noise = 0 if deterministic else np.random.normal(size=means.shape)  # noqa: NPY002
        if self._algorithm == "td3":
            return np.tanh(means)
        if self._algorithm == "sac":
            return np.tanh(means + noise * np.exp(self._log_sigmas(signal).clip(*_SAC_LOG_SIGMAS)))
        return (MEAN_LIMIT * np.tanh(means / MEAN_LIMIT) + noise * self._sigmas).clip(-1, 1)
