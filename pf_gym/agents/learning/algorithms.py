"""From a recipe to Stable-Baselines3's learners and networks."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.buffers import DictRolloutBuffer
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.type_aliases import DictRolloutBufferSamples
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor, nn

from pf_gym import limits
from pf_gym.agents.learning import belief_ppo
from pf_gym.agents.learning.critic import InformedCriticPolicy
from pf_gym.agents.learning.encoder import SetEncoder
from pf_gym.agents.learning.mirroring import Mirrors
from pf_gym.agents.policy.network import MEAN_LIMIT
from pf_gym.agents.policy.recipe import Recipe
from pf_gym.envs.simulation import action_space
from pf_gym.errors import InputError
from pf_gym.native.jit import Floats

_ACTIVATIONS: dict[str, Callable[[], nn.Module]] = {
    "relu": partial(nn.ReLU, inplace=True),
    "tanh": nn.Tanh,
}
_OFF_POLICY = ("sac", "td3")
_FIRST_TEMPERATURE = 0.02  # SAC's; at 1, entropy outweighs the reward of a step, and it dawdles
_BUFFER_BYTES = 3_000_000_000


class Design(NamedTuple):
    """All that decides a network's form."""

    recipe: Recipe
    recurrent: bool
    encoder: belief_ppo.EncoderClass | None = None  # the user's
    mirrors: Mirrors | None = None


class _RolloutBuffer(DictRolloutBuffer):
    """Gathers a batch with one copy of whole rows, where SB3 makes two slower ones."""

    pack: Callable[[dict[str, Tensor]], dict[str, Tensor]] = dict  # once, for all the epochs

    def reset(self) -> None:
        super().reset()
        self._packed: dict[str, Floats] = {}

    def _get_samples(self, batch_inds: Any, env: Any = None) -> Any:
        def rows(array: Floats) -> Tensor:
            return torch.from_numpy(array.take(batch_inds, axis=0)).to(self.device)

        if not self._packed:
            seen = {key: torch.from_numpy(values) for key, values in self.observations.items()}
            self._packed = {key: values.numpy() for key, values in self.pack(seen).items()}
        columns = (self.values, self.log_probs, self.advantages, self.returns)
        return DictRolloutBufferSamples(
            {key: rows(values) for key, values in self._packed.items()},
            rows(self.actions),
            *(rows(column).flatten() for column in columns),
        )


class _BoundedMean(nn.Module):
    """Keeps PPO's mean action near the limits. Far past them, all its samples would be clipped
    to full speed, and it could never find out that slowing down pays."""

    def forward(self, mean: Tensor) -> Tensor:
        return MEAN_LIMIT * torch.tanh(mean / MEAN_LIMIT)


def _completed(network: BasePolicy, recipe: Recipe) -> BasePolicy:
    if recipe.on_grid:
        belief_ppo.complete(network)
    elif isinstance(network, ActorCriticPolicy):
        network.action_net = nn.Sequential(network.action_net, _BoundedMean())
    return network


def _whole_sequences(
    plain: Callable[..., Any], features: Tensor, memory: Any, starts: Tensor, lstm: nn.LSTM
) -> Any:
    """sb3-contrib runs its LSTM one step at a time if any episode starts in a batch. But its
    sequences are cut where episodes start, so clearing the first memory does the same."""
    by_step = starts.reshape(memory[0].shape[1], -1).T
    if by_step[1:].any():
        return plain(features, memory, starts, lstm)
    cleared = tuple(part * (1 - by_step[0])[None, :, None] for part in memory)
    return plain(features, cleared, torch.zeros_like(starts), lstm)


def check_device(device: str) -> None:
    try:
        torch.zeros(1, device=device).item()
    except Exception as error:  # each backend fails in its own way
        cause = str(error).partition("\n")[0].partition(". ")[0][:100]
        raise InputError(f"The device {device!r:.40} cannot be used ({cause}). Try cpu.") from None


def make_learner(
    design: Design, venv: VecEnv, seed: int, steps_done: int, device: str = "cpu"
) -> BaseAlgorithm:
    """A learner with new weights, whose count of steps starts at `steps_done`."""
    recipe, (learner, policy) = design.recipe, _classes(design)
    off_policy = recipe.algorithm in _OFF_POLICY
    rollout = venv.num_envs * recipe.rollout_steps
    kept = 2 * min(recipe.replay_steps, recipe.steps) if off_policy else 2 * rollout
    limits.check(
        f"Bytes of observations that {'replay_steps' if off_policy else 'a rollout'} would keep",
        4 * spaces.flatdim(venv.observation_space) * max(kept, recipe.batch_size),
        _BUFFER_BYTES,
    )
    options = _off_policy_options(recipe, steps_done) if off_policy else _ppo_options(design)
    optimiser = {"fused": True, "eps": 1e-8 if off_policy else 1e-5}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")  # in short runs
        model = (belief_ppo.acting(learner) if recipe.on_grid else learner)(
            InformedCriticPolicy if recipe.critic_sees_truth else policy,
            venv,
            learning_rate=recipe.learning_rate,
            gamma=recipe.gamma,
            batch_size=recipe.batch_size,
            policy_kwargs=_network_options(design) | {"optimizer_kwargs": optimiser},
            seed=seed,
            device=device,
            **options,
        )
    _completed(model.policy, recipe)
    if design.recurrent:
        model.policy._process_sequence = partial(_whole_sequences, model.policy._process_sequence)
    elif recipe.on_grid:
        trunk = model.policy.features_extractor
        model.rollout_buffer.pack = trunk.packed
        model.policy.extract_features = trunk.__call__  # SB3's own knows no packed observations
    model.num_timesteps = steps_done
    return model


def anneal(model: Any, recipe: Recipe, done: float) -> None:
    """Set the learning rate and the exploration, when this share of the run is `done`."""
    rate = recipe.learning_rate * (min(1, 1.5 * (1 - done)) if recipe.on_grid else 1 - done)
    model.lr_schedule = lambda _: rate
    if recipe.on_grid:
        model.ent_coef = recipe.entropy_bonus * (1 - done) ** 2
        belief_ppo.allow_standing(model.policy, done)
    elif isinstance(model.policy, ActorCriticPolicy):
        # A policy that noise always frees never learns not to stall, so σ has a falling ceiling.
        first = max(recipe.log_std, recipe.last_log_std, 0.0)
        model.policy.log_std.data.clamp_(max=first + done * (recipe.last_log_std - first))


def make_network(design: Design, space: spaces.Dict) -> BasePolicy:
    """The networks alone, to export. An optimiser would add a second of imports."""
    network = _classes(design)[1](
        space,
        belief_ppo.grid_space() if design.recipe.on_grid else action_space(),
        lambda _: 0.0,
        optimizer_class=lambda *_, **__: None,
        **_network_options(design),
    )
    return _completed(network, design.recipe)


def _classes(design: Design) -> tuple[Any, Any]:
    """The learner's class and the policy's. A file chooses among these, and can name no other."""
    algorithm = design.recipe.algorithm
    if not design.recurrent:
        learner: Any = {"sac": SAC, "td3": TD3}.get(algorithm, PPO)
        return learner, learner.policy_aliases["MultiInputPolicy"]
    try:
        from sb3_contrib import RecurrentPPO
    except ImportError:
        raise InputError(
            f"The LSTM of {algorithm} needs sb3-contrib. Install pf-gym[recurrent]."
        ) from None
    return RecurrentPPO, RecurrentPPO.policy_aliases["MultiInputLstmPolicy"]


def _network_options(design: Design) -> dict[str, Any]:
    recipe = design.recipe
    activation = _ACTIVATIONS[recipe.activation]
    options: dict[str, Any] = {
        "net_arch": list(recipe.layers),
        "activation_fn": activation,
        "features_extractor_class": SetEncoder,
        "features_extractor_kwargs": {"width": recipe.set_width},
    }
    if recipe.on_grid:
        options |= belief_ppo.network_options(recipe, activation, design.encoder, design.mirrors)
    elif recipe.algorithm not in _OFF_POLICY:
        options["log_std_init"] = recipe.log_std
    if design.recurrent:
        options["lstm_hidden_size"] = recipe.memory
    return options


def _ppo_options(design: Design) -> dict[str, Any]:
    recipe = design.recipe
    buffer = {} if design.recurrent else {"rollout_buffer_class": _RolloutBuffer}
    return buffer | {
        "n_steps": recipe.rollout_steps,
        "n_epochs": recipe.epochs,
        "gae_lambda": recipe.gae_lambda,
        "clip_range": recipe.clip_range,
        "ent_coef": recipe.entropy_bonus,
        "vf_coef": recipe.value_weight,
        "max_grad_norm": recipe.max_gradient_norm,
    }


def _off_policy_options(recipe: Recipe, steps_done: int) -> dict[str, Any]:
    exploration: dict[str, Any] = (
        {"ent_coef": f"auto_{_FIRST_TEMPERATURE}"}
        if recipe.algorithm == "sac"
        else {"action_noise": NormalActionNoise(np.zeros(2), np.full(2, recipe.action_noise))}
    )
    return exploration | {
        "buffer_size": min(recipe.replay_steps, recipe.steps),
        "learning_starts": steps_done + recipe.warm_up_steps,
        "train_freq": recipe.rollout_steps,
        "gradient_steps": recipe.gradient_steps,
        "tau": recipe.tau,
    }
