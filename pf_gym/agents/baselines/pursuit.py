"""Pure pursuit: drive the arc that meets the route a set distance on."""

import numpy as np

from pf_gym.agents.agent import Observation, State
from pf_gym.agents.baselines.controller import Controller
from pf_gym.agents.baselines.gains import Gains
from pf_gym.agents.baselines.reading import chord
from pf_gym.envs.settings import Settings
from pf_gym.native.jit import Bools, Floats


class PurePursuit(Controller):
    def _prepare(self, gains: Gains, settings: Settings) -> None:
        assert gains.pursuit
        self._gains, robot = gains.pursuit, settings.robot
        self._tightest = robot.max_turn_rate * settings.scale / robot.max_speed  # at full speed

    def act(
        self, observations: Observation, state: State, starts: Bools, deterministic: bool
    ) -> tuple[Floats, State]:
        _, target = chord(observations["task"], self._gains.lookahead)
        curvature = 2 * target.imag / np.maximum(np.abs(target) ** 2, 1e-9)
        speed = self._gains.top_speed / (1 + self._gains.slow_curvature * np.abs(curvature))
        turn = speed * curvature / self._tightest
        # An arc too tight for the turn rate is kept, and driven more slowly.
        actions = np.column_stack([speed, turn]) / np.maximum(np.abs(turn), 1)[:, None]
        behind = target.real < 0
        actions[behind, 0], actions[behind, 1] = 0, np.copysign(1, target.imag[behind])
        return actions.astype(np.float32), ()
