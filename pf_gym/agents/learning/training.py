"""Training a policy on the belief."""

import copy
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback, CallbackList, ConvertCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv, VecNormalize
from torch.distributions import Distribution

from pf_gym import limits
from pf_gym.agents.agent import Agent, Observation
from pf_gym.agents.learning.algorithms import Design, anneal, check_device, make_learner
from pf_gym.agents.learning.checkpoint import acting_weights, arrays_of
from pf_gym.agents.learning.encoder import encoder_class
from pf_gym.agents.learning.mirroring import mirrors_of
from pf_gym.agents.learning.monitoring import TensorBoardLog
from pf_gym.agents.learning.run_folder import Curve, RunFolder
from pf_gym.agents.learning.threads import torch_threads
from pf_gym.agents.learning.training_env import GridEnv, ResidualEnv, TrainingEnv
from pf_gym.agents.policy.loading import policy_of
from pf_gym.agents.policy.network import Network
from pf_gym.agents.policy.recipe import Recipe
from pf_gym.agents.policy.storage import Manifest
from pf_gym.agents.rollout import TRAINING_SEEDS
from pf_gym.envs.loading import load_settings
from pf_gym.envs.settings import Settings
from pf_gym.errors import InputError
from pf_gym.progress import Progress

CHECKPOINT_SECONDS = 10.0
_REPORT_STEPS = 4096  # the fewest between two rows of the learning curve


@dataclass(frozen=True)
class Summary:
    """The counts and the curve include the runs that were resumed. The seconds are this call's.

    `steps` are the learner's decisions, each of which may be held for several `env_steps`.
    """

    steps: int
    seconds: float
    env_seconds: float
    curve: Curve = field(repr=False)
    env_steps: int = 0
    curve_env_steps: tuple[int, ...] = field(default=(), repr=False)  # at each row of the curve


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended the run, and its agent was saved after `steps`."""

    def __init__(self, steps: int) -> None:
        super().__init__(steps)
        self.steps = steps


def train(
    settings: Settings,
    recipe: Recipe,
    *,
    seed: int,
    out: str | Path,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    max_seconds: float | None = None,
    threads: int = 1,
    device: str = "cpu",
    encoder: object = None,
    callback: object = None,
) -> Summary:
    """Train until `recipe.steps`, `max_seconds` or Ctrl-C. The folder `out` is then an agent.

    After Ctrl-C the agent is saved, and then `Interrupted` is raised. `encoder` is the class of an
    SB3 features extractor, for belief-ppo. `callback` is an SB3 callback, or a list of them.
    """
    if not 0 <= seed < 10**9:
        raise InputError(f"seed = {seed} cannot be used: it should be from 0 to 999,999,999.")
    if max_seconds is not None and not max_seconds > 0:
        raise InputError(f"max_seconds = {max_seconds} cannot be used: it should be above 0.")
    check_device(device)
    if encoder is not None and not recipe.on_grid:
        raise InputError(f"An encoder is for belief-ppo, not {recipe.algorithm}. Train with that.")
    own, callbacks = None if encoder is None else encoder_class(encoder), _callbacks(callback)
    folder, changes = RunFolder(Path(out), resume, overwrite), dict(recipe.env)
    if own and settings.belief == "particles":  # it may not take another number of them later
        changes.pop("particles", None)
    settings = load_settings(settings, **changes)
    left = max(recipe.steps - (folder.earlier.steps if folder.earlier else 0), 1)
    size = min(recipe.environments, math.ceil(left / recipe.rollout_steps))
    kind = GridEnv if recipe.on_grid else ResidualEnv if recipe.corrects else TrainingEnv
    with closing(kind(settings, size, threads, recipe)) as env, _lean_torch():
        # The user's own sensors and rewards may favour one side.
        symmetric = recipe.mirror and not (settings.sensors or settings.rewards)
        mirrors = mirrors_of(settings, env.simulation.onboard) if symmetric else None
        design = Design(recipe, recipe.recurrent(settings.belief), own, mirrors)
        manifest = folder.describe(settings, design, seed, env.actor_space)
        run = _Run(env, design, manifest, folder, max_seconds or math.inf, device)
        run.try_out()  # a faulty task or encoder is found before anything is written
        with folder.locked(), _deferred_interrupt() as interrupt:
            return run.learn(interrupt, progress, callbacks)


def _callbacks(given: Any) -> list[BaseCallback]:
    if given is None or isinstance(given, list | tuple):
        return [callback for each in given or () for callback in _callbacks(each)]
    if isinstance(given, BaseCallback):
        return [given]
    if callable(given) and not isinstance(given, type):
        return [ConvertCallback(given)]
    raise InputError(
        f"The callback {given!r:.60} cannot be used. "
        "Give an instance of Stable-Baselines3's BaseCallback."
    )


class _RewardNormaliser(VecNormalize):
    def normalize_obs(self, obs: Any) -> Any:
        """SB3 would copy each observation deeply, only to leave it as it is."""
        return obs


class _EndOfRunError(Exception):
    """Leaves SB3's loop between two rollouts, which a callback's answer cannot."""


class _BeforeRollout(BaseCallback):
    def __init__(self, action: Callable[[], None]) -> None:
        super().__init__()
        self._action = action

    def _on_rollout_start(self) -> None:
        self._action()

    def _on_step(self) -> bool:
        return True


class _Run:
    def __init__(
        self,
        env: TrainingEnv,
        design: Design,
        manifest: Manifest,
        folder: RunFolder,
        max_seconds: float,
        device: str,
    ) -> None:
        self._env, self._manifest, self._folder = env, manifest, folder
        self._recipe, self._max_seconds = manifest.recipe, max_seconds
        self._model = self._new_model(design, device)
        self._history = folder.restore(self._model)
        env.steps, self._reported = self._history.env_steps, manifest.steps

    def learn(
        self, interrupt: threading.Event, progress: bool, callbacks: list[BaseCallback]
    ) -> Summary:
        model, recipe, history = self._model, self._recipe, self._history
        self._save()  # a folder that cannot be written is found now, and this start is counted
        model.set_logger(Logger(None, [TensorBoardLog(self._folder.log_folder())]))
        began = saved = time.perf_counter()

        def share_done() -> float:
            seconds = time.perf_counter() - began
            return max(model.num_timesteps / recipe.steps, seconds / self._max_seconds)

        def take_stock() -> None:
            nonlocal saved
            if 0 < model.num_timesteps - self._reported < _REPORT_STEPS:
                return
            line, done = self._report(), share_done()
            bar.update(done, line)
            if done >= 1 or interrupt.is_set():
                raise _EndOfRunError
            if time.perf_counter() - saved > CHECKPOINT_SECONDS:
                self._save()
                saved = time.perf_counter()
            anneal(model, recipe, done)

        with Progress(1, shown=progress, lasting=True) as bar:
            if (left := recipe.steps - model.num_timesteps) > 0:
                every = CallbackList([_BeforeRollout(take_stock), *callbacks])
                try:
                    model.learn(left, every, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
                except _EndOfRunError:
                    every.on_training_end()
            bar.update(text=self._report(), done=share_done())
        self._save(last=True)
        if interrupt.is_set():
            raise Interrupted(model.num_timesteps)
        return Summary(
            model.num_timesteps,
            time.perf_counter() - began,
            self._env.seconds,
            history.curve,
            history.env_steps,
            tuple(history.curve_env_steps),
        )

    def _new_model(self, design: Design, device: str) -> BaseAlgorithm:
        recipe, manifest = self._recipe, self._manifest
        venv: VecEnv = self._env
        if recipe.normalise_rewards:
            venv = _RewardNormaliser(venv, norm_obs=False, gamma=recipe.gamma)
        start = manifest.seed * 2**16 + manifest.starts - 1
        seed = int(np.random.SeedSequence(start).generate_state(1)[0])
        model: Any = make_learner(design, venv, seed, manifest.steps, device)
        self._first_seed = TRAINING_SEEDS + start * limits.ENVIRONMENTS
        if recipe.on_grid:
            model.as_agent = self._agent
        return model

    def try_out(self) -> None:
        """Find where the curve starts. It changes no episode and no draw of training."""
        memory = None

        def choose(seen: Observation) -> Any:
            nonlocal memory
            actions, memory = self._model.policy.predict(seen, memory)
            return actions

        self._env.seed(self._first_seed)
        with torch.random.fork_rng(devices=[]):
            self._env.try_out(choose)
        self._env.seed(self._first_seed)

    def _agent(self) -> Agent:
        manifest, policy = self._manifest, self._model.policy
        own: Any = policy.features_extractor
        encoder = copy.deepcopy(own.encoder).eval().for_acting() if manifest.encoder else None
        weights = arrays_of(acting_weights(policy))
        network = Network(manifest, self._env.actor_space, weights, self._folder.out, encoder)
        view = manifest.env_kwargs.model_dump()
        return policy_of(network, self._env.settings, manifest.recipe.algorithm, view)

    def _report(self) -> str | None:
        """Add any new steps to the curve and the log. Returns a line for the progress bar."""
        model, history = self._model, self._history
        if (steps := model.num_timesteps) == self._reported:
            return None
        if not all(weights.isfinite().all() for weights in model.policy.parameters()):
            raise InputError("Training has diverged. Lower the recipe's learning_rate.")
        mean_return, success = self._env.recent_scores()
        self._reported, history.env_steps = steps, self._env.steps
        history.curve.append((steps, mean_return, success))
        history.curve_env_steps.append(history.env_steps)
        model.logger.record("rollout/ep_rew_mean", mean_return)
        model.logger.record("rollout/success_rate", success)
        model.logger.record("time/env_steps", history.env_steps)
        model.logger.dump(steps)
        scores = f"return {mean_return:.2f}, success {success:.0%}"
        return f"{steps:,} decisions, {history.env_steps:,} environment steps; {scores}"

    def _save(self, last: bool = False) -> None:
        self._folder.save(self._manifest, self._model, self._history, last)


@contextmanager
def _lean_torch() -> Iterator[None]:
    """One thread for torch, and no check of each distribution's arguments."""
    validated = Distribution._validate_args
    Distribution.set_default_validate_args(False)
    try:
        with torch_threads(1):
            yield
    finally:
        Distribution.set_default_validate_args(validated)


@contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C only sets the event, so no update is cut in half. A second acts at once."""
    interrupt = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield interrupt
        return

    def defer(*_: object) -> None:
        interrupt.set()
        signal.signal(signal.SIGINT, before)

    before = signal.signal(signal.SIGINT, defer)
    try:
        yield interrupt
    finally:
        signal.signal(signal.SIGINT, before)
