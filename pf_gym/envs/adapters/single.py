"""The adapter that `gym.make` returns: a batch of one."""

from dataclasses import replace
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from pf_gym.envs.adapters.adapter import Adapter, check_options, settings_for
from pf_gym.envs.adapters.time_limit import report_cuts_of
from pf_gym.envs.loading import EnvSource
from pf_gym.envs.onboard import Belief
from pf_gym.envs.screens import RENDER_MODES
from pf_gym.envs.simulation import Simulation, action_space, as_actions
from pf_gym.envs.state.futures import Futures, Imagination
from pf_gym.native.jit import Floats

Observation = dict[str, Floats]


class BeliefEnv(Adapter, gym.Env[Observation, Floats]):
    """`config` is a built-in name or a TOML file; `overrides` change its settings."""

    metadata = {"render_modes": RENDER_MODES}  # noqa: RUF012
    _imagination: Imagination | None = None

    def __init__(self, config: EnvSource, render_mode: str | None = None, **overrides: Any) -> None:
        self.simulation = Simulation(settings_for(config, overrides), 1)
        self.observation_space = self.simulation.observation_space
        self.action_space = action_space()
        self.render_mode = render_mode

    @property
    def spec(self) -> EnvSpec | None:
        return vars(self).get("spec")

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        """Wrappers look there for a time limit."""
        if spec and (steps := self.settings.max_steps):
            spec = replace(spec, max_episode_steps=min(spec.max_episode_steps or steps, steps))
        vars(self)["spec"] = spec

    @property
    def belief(self) -> Belief:
        """A copy of the present belief."""
        return self.beliefs[0]

    def imagine(self, count: int, seed: int | None = None) -> Futures:
        """`count` futures from now, ready to step. Their truths are drawn from the belief."""
        self._imagination = self._imagination or Imagination(self.simulation)
        return self._imagination.futures(count, seed)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        simulation = self.simulation
        check_options(options)
        simulation.seed(simulation.all_rows, [seed])
        super().reset(seed=None if seed is None else int(seed))
        self._follow_np_random()
        simulation.reset(simulation.all_rows)
        self._screens.update()
        return simulation.observe(0), simulation.tally.info(0)

    def step(self, action: Floats) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        simulation, tally = self.simulation, self.simulation.tally
        simulation.step(simulation.all_rows, as_actions(action, (2,))[None])
        self._screens.update()
        return (
            simulation.observe(0),
            tally.rewards.item(),
            tally.terminated.item(),
            tally.truncated.item(),
            tally.info(0),
        )

    def render(self) -> Any:
        frames = self._screens.render()
        return frames[0] if frames else None

    def close(self) -> None:
        self._screens.close()


report_cuts_of(BeliefEnv)
