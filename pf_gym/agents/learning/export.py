"""A trained policy as an ONNX file: a batch of observations goes in, and actions come out."""

import io
import json
import warnings
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from pf_gym import catalogue
from pf_gym.agents.agent import Agent, Observation
from pf_gym.agents.learning.algorithms import Design, make_network
from pf_gym.agents.learning.checkpoint import acting_weights, fill
from pf_gym.agents.policy import grid
from pf_gym.agents.policy.network import Network
from pf_gym.agents.policy.normaliser import FLAT
from pf_gym.agents.policy.policy import GridPolicy, Policy, ResidualPolicy
from pf_gym.agents.policy.residual import SUGGESTION, Correction
from pf_gym.envs.loading import load_settings
from pf_gym.envs.settings import Settings
from pf_gym.envs.simulation import Simulation
from pf_gym.errors import InputError, cause_of
from pf_gym.files.output import atomic
from pf_gym.native.jit import Floats

_MEMORY = ("hidden", "cell")  # of an LSTM, each (layers, B, width)
_STATE = "state"  # of belief-ppo, (B, 4): its steps, the age of its action, and that action
_TOLERANCE = 1e-3
_EPISODES, _STEPS = 3, 50  # of the check


def _in_torch(network: Any) -> Any:
    """A stored policy's network as Stable-Baselines3 had it."""
    if not isinstance(network, Network):
        return network
    manifest, own = network.manifest, network.encoder
    design = Design(manifest.recipe, manifest.recurrent, own.module if own else None)
    with torch.random.fork_rng(devices=[]):
        twin: Any = make_network(design, network.observation_space)
    fill(acting_weights(twin), network.weights, Path())
    return twin


class _Actor(nn.Module):
    """All that `Policy.act` does, in torch."""

    def __init__(self, policy: Policy) -> None:
        super().__init__()
        self.network: Any = _in_torch(policy.network)
        self._keys, self._flattens, self._normaliser = (
            policy.keys,
            policy.flattens,
            policy.normaliser,
        )
        self.lstm = getattr(self.network, "lstm_actor", None)
        self._correction = None
        if isinstance(policy, ResidualPolicy):
            self._correction = Correction(*map(torch.from_numpy, policy.correction))

    def forward(self, *inputs: Tensor) -> tuple[Tensor, ...]:
        batch = dict(zip(self._keys, inputs, strict=False))
        if correction := self._correction:
            shown = batch | {SUGGESTION: correction.shown(batch[SUGGESTION])}
            return (correction.applied(batch[SUGGESTION], self._act(shown, ())[0].clamp(-1, 1)),)
        if self._flattens:
            batch = {FLAT: torch.cat([part.flatten(1) for part in batch.values()], dim=1)}
        if normaliser := self._normaliser:
            for key, moments in normaliser.moments.items():
                mean, sigma = (torch.tensor(moment, dtype=torch.float32) for moment in moments)
                batch[key] = ((batch[key] - mean) / sigma).clamp(-normaliser.clip, normaliser.clip)
        actions, *memory = self._act(batch.get(FLAT, batch), inputs[len(self._keys) :])
        return actions.clamp(-1, 1), *memory

    def _act(self, seen: Any, memory: tuple[Tensor, ...]) -> tuple[Tensor, ...]:
        network = self.network
        if not hasattr(network, "action_net"):  # SAC and TD3
            if hasattr(network.actor, "latent_pi"):
                return (network.actor.get_action_dist_params(seen)[0].tanh(),)
            return (network.actor(seen),)
        features = network.pi_features_extractor(seen)
        if self.lstm:
            features, memory = self.lstm(features[None], memory)
            features = features[0]
        mean = network.action_net(network.mlp_extractor.forward_actor(features))
        return mean.tanh() if network.squash_output else mean, *memory


class _GridActor(_Actor):
    """All that `GridPolicy.act` does, its clock and its holding included."""

    def __init__(self, policy: GridPolicy) -> None:
        super().__init__(policy)
        self._keys = [key for key in policy.keys if key != grid.OWN]
        self._clock, self._hold = policy.clock, policy.hold

    def forward(self, *inputs: Tensor) -> tuple[Tensor, ...]:
        state, *memory = inputs[len(self._keys) :]
        steps, age, held = state[:, :1], state[:, 1:2], state[:, 2:]
        own = {grid.OWN: torch.cat([self._clock.shown(steps), held], dim=1)}
        logits, *after = self._act(dict(zip(self._keys, inputs, strict=False)) | own, (*memory,))
        chosen = torch.cat(
            [_mean_near_peak(logits[:, k], values) for values, k in grid.AXES], dim=1
        )
        actions = torch.where(age == 0, chosen, held)
        after = [torch.where(age == 0, *both) for both in zip(after, memory, strict=True)]
        return actions, torch.cat([steps + 1, (age + 1).fmod(self._hold), actions], dim=1), *after


def _mean_near_peak(logits: Tensor, values: Floats) -> Tensor:
    gaps = (torch.arange(len(values)) - logits.argmax(dim=1, keepdim=True)).abs()
    chances = logits.masked_fill(gaps > grid.REACH, -torch.inf).softmax(dim=1)
    return chances @ torch.from_numpy(values)[:, None]


def export_onnx(agent: Agent, settings: Settings, out: Path) -> float:
    """Write the file, if onnxruntime agrees with `agent` on it. Returns their greatest gap."""
    if not isinstance(agent, Policy):
        raise InputError(f"{agent.name} is no network. Give a policy's name or folder, or a .zip.")
    if not all(map(find_spec, ("onnx", "onnxruntime"))):
        raise InputError("Exporting needs onnx and onnxruntime. Install pf-gym[onnx].")
    import onnx

    settings = load_settings(settings, **agent.env_kwargs)
    actor = (_GridActor(agent) if isinstance(agent, GridPolicy) else _Actor(agent)).eval()
    with closing(Simulation(settings, _EPISODES)) as simulation:
        simulation.seed(simulation.all_rows, range(_EPISODES))
        simulation.reset(simulation.all_rows)
        seen = simulation.observations | {SUGGESTION: np.ones((_EPISODES, 2), np.float32)}
        inputs = {key: seen[key] for key in agent.keys if key != grid.OWN}
        hold = agent.hold
        if isinstance(agent, GridPolicy):
            inputs[_STATE], hold = np.zeros((_EPISODES, 4), np.float32), 1
        if lstm := actor.lstm:
            zeros = np.zeros((lstm.num_layers, _EPISODES, lstm.hidden_size), np.float32)
            inputs |= {name: zeros.copy() for name in _MEMORY}
        try:
            model = onnx.load_from_string(_traced(actor, inputs))
        except RuntimeError as error:  # the user's encoder has an operation that ONNX lacks
            raise InputError(f"{agent.name} cannot be exported: {cause_of(error)}.") from None
        facts = {
            "format": 1 + (_STATE in inputs),
            "hold": hold,
            "env_kwargs": json.dumps(agent.env_kwargs),
        }
        if isinstance(agent, ResidualPolicy):
            facts["corrects"] = agent.baseline.name
        facts["environment"] = catalogue.versioned(settings.name)
        onnx.helper.set_model_props(model, {key: str(fact) for key, fact in facts.items()})
        data = model.SerializeToString()
        gap = _greatest_gap(data, agent, simulation, inputs, hold)
    if not gap <= _TOLERANCE:
        raise InputError(f"{agent.name} cannot be exported: onnxruntime is off by {gap:.1g}.")
    with atomic(out) as draft:
        draft.write_bytes(data)
    return gap


def _traced(actor: _Actor, inputs: Observation) -> bytes:
    outputs = ["action", *(f"next_{name}" for name in (_STATE, *_MEMORY) if name in inputs)]
    axes = {name: {int(name.endswith(_MEMORY)): "batch"} for name in (*inputs, *outputs)}
    file: Any = io.BytesIO()
    with warnings.catch_warnings(), torch.no_grad():
        warnings.simplefilter("ignore")  # tracing warns of much; the result is checked instead
        torch.onnx.export(
            actor,
            tuple(map(torch.from_numpy, inputs.values())),
            file,
            input_names=list(inputs),
            output_names=outputs,
            dynamic_axes=axes,
            opset_version=17,
            **{"dynamo": False} if torch.__version__ >= "2.5" else {},  # type: ignore[arg-type]
        )
    return file.getvalue()


def _greatest_gap(
    data: bytes, agent: Policy, simulation: Simulation, inputs: Observation, hold: int
) -> float:
    """Between the file's actions and the agent's, while the agent drives."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(data, options, providers=["CPUExecutionProvider"])
    state, gaps, kept = None, [], [name for name in (_STATE, *_MEMORY) if name in inputs]
    for step in range(_STEPS):
        if isinstance(agent, ResidualPolicy):
            inputs[SUGGESTION], _ = agent.baseline.predict(simulation.observations, state)
        actions, state = agent.predict(simulation.observations, state)
        if step % hold == 0:
            exported, *memory = session.run(None, inputs)
            inputs |= dict(zip(kept, memory, strict=True))
            gaps.append(abs(exported - actions).max())
        simulation.step(simulation.all_rows, actions)
    return float(np.max(gaps))
