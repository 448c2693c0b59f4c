"""The reward, the end of an episode, and `info`: all that the truth decides."""

import math
from typing import Any, NamedTuple

import numpy as np

from pf_gym.belief.kernels.streams import Stream
from pf_gym.envs.onboard import Onboard
from pf_gym.envs.settings import Settings
from pf_gym.errors import InputError
from pf_gym.maps.world import World
from pf_gym.native.chain import stage
from pf_gym.native.jit import Bools, Floats, Ints
from pf_gym.robot.poses import HEADING, X, Y, heading_of, to_poses
from pf_gym.state import Stateful
from pf_gym.tasks.custom import finite
from pf_gym.tasks.task import RUNNING, SUCCESS, Scores

_CERTAIN = 0.1  # times the scale: narrowing a belief much below this spread earns little


class _Results(NamedTuple):
    """Each is (B,), but `terms`."""

    terms: Floats  # (K, B): the task's, the user's, and certainty
    rewards: Floats
    returns: Floats
    steps: Ints
    terminated: Bools
    truncated: Bools
    over: Bools
    succeeded: Bools
    vagueness: Floats  # the log of the least spread so far


@stage
def _report(rows: Ints, points: Floats, origin: Floats, poses: Floats) -> None:
    """Give local poses (B, 4) as x, y and θ in the user's frame."""
    for row in rows:
        poses[row, X], poses[row, Y] = points[row, X] + origin[X], points[row, Y] + origin[Y]
        poses[row, HEADING] = heading_of(points[row])


@stage
def _begin(rows: Ints, results: _Results) -> None:
    """Clear the tally."""
    for row in rows:
        results.terminated[row] = results.truncated[row] = results.over[row] = False
        results.succeeded[row] = False
        results.rewards[row] = results.returns[row] = results.terms[:, row] = 0.0
        results.steps[row], results.vagueness[row] = 0, math.inf


@stage
def _reward_certainty(
    rows: Ints, covariances: Floats, least: float, rate: float, results: _Results
) -> None:
    """Pay for each fall of the log of the spread, below its lowest so far."""
    for row in rows:
        lowest = results.vagueness[row]
        now = math.log(math.sqrt(covariances[row, X, X] + covariances[row, Y, Y]) + least)
        results.terms[-1, row] = rate * max(lowest - now, 0.0) if lowest < math.inf else 0.0
        results.vagueness[row] = min(lowest, now)


@stage
def _conclude(rows: Ints, scores: Scores, max_steps: int, results: _Results) -> None:
    """Sum the step's reward, and end the episodes that are decided or out of time."""
    for row in rows:
        results.rewards[row] = 0.0
        for k in range(len(results.terms)):
            term = scores.terms[row, k] if k < scores.terms.shape[1] else results.terms[k, row]
            results.terms[k, row] = 0.0 if results.over[row] else term  # none past the end
            results.rewards[row] += results.terms[k, row]
        if not results.over[row]:
            results.steps[row] += 1
            results.returns[row] += results.rewards[row]
            decided = scores.outcomes[row] != RUNNING
            late = results.steps[row] >= min(scores.time_limits[row], max_steps)
            results.terminated[row], results.truncated[row] = decided, late and not decided
            results.over[row], results.succeeded[row] = (
                decided or late,
                scores.outcomes[row] == SUCCESS,
            )


class Tally(Stateful):
    """Keeps the last step's results, each (B,)."""

    state = (
        "task_reward",
        "_terms",
        "steps",
        "returns",
        "rewards",
        "terminated",
        "truncated",
        "over",
        "succeeded",
        "true_poses",
        "estimates",
        "vectors",
        "_results.vagueness",
    )

    def __init__(self, settings: Settings, size: int, onboard: Onboard, true_world: World) -> None:
        self.onboard, self._origin, self._settings = onboard, onboard.world.origin, settings
        self.task_reward = settings.chosen_task().make_reward(true_world, settings.setup(size))
        names = [*self.task_reward.term_names, *settings.rewards]
        names += ["certainty"] if settings.certainty_reward else []
        if len(set(names)) < len(names):
            raise InputError(f"Reward terms need names of their own, but these are {names}.")
        self._term_keys = [f"reward_{name}" for name in names]
        self._terms: Floats = np.zeros((len(names), size))
        self.steps, self.returns = np.zeros(size, np.int64), np.zeros(size)  # of the episode
        self.rewards = np.zeros(size)
        self.terminated, self.truncated = np.zeros(size, bool), np.zeros(size, bool)
        self.over, self.succeeded = np.zeros(size, bool), np.zeros(size, bool)
        self.true_poses, self.estimates = np.zeros((size, 3)), np.zeros((size, 3))
        self.vectors: dict[str, Floats] = {}  # more arrays (B, K) for `info`
        results = {name: getattr(self, name) for name in _Results._fields[1:-1]}
        self._results = _Results(self._terms, **results, vagueness=np.zeros(size))

    def begin(self, rows: Ints, truth: Floats, episodes: Stream) -> None:
        self.task_reward.begin(rows, truth, episodes)
        _begin(rows, self._results)
        self._reward_certainty(rows)

    def score(self, rows: Ints, truth: Floats, actions: Floats) -> None:
        task_reward, settings = self.task_reward, self._settings
        task_reward.score(rows, truth)
        for k, (name, term) in enumerate(settings.rewards.items(), len(task_reward.term_names)):
            values = term(to_poses(truth[rows], self._origin), actions[rows].clip(-1, 1))
            self._terms[k, rows] = finite(values, rows.shape, f"The reward term {name!r}")
        self._reward_certainty(rows)
        _conclude(rows, task_reward.scores, settings.max_steps or 2**62, self._results)

    def report(self, rows: Ints, truth: Floats, estimates: Floats) -> None:
        """Put the poses (B, 4) in the user's frame, for `info`."""
        _report(rows, truth, self._origin, self.true_poses)
        _report(rows, estimates, self._origin, self.estimates)

    def end_of(self, row: int) -> str:
        """Why an episode ended: `success`, `time`, or the task's word for the failure."""
        if not self.terminated[row]:
            return "time" if self.truncated[row] else ""
        return "success" if self.succeeded[row] else self.task_reward.failure_of(row)

    def last_info(self, row: int) -> dict[str, Any]:
        """What only the last `info` of an episode has."""
        more = {"end": self.end_of(row)} if self.task_reward.tells_end else {}
        return {"is_success": self.succeeded.item(row)} | more

    def infos(self) -> dict[str, Any]:
        """Fresh arrays (B, ...) for each key of `info` that every step has."""
        infos: dict[str, Any] = {}
        infos["true_pose"], infos["estimate"] = self.true_poses.copy(), self.estimates.copy()
        for k, key in enumerate(self._term_keys):
            infos[key] = self._terms[k].copy()
        for name, values in (self.task_reward.measures | self.vectors).items():
            infos[name] = values.copy()
        if self._settings.steady_info:
            infos["is_success"] = self.succeeded.copy()
        return infos

    def info(self, row: int) -> dict[str, Any]:
        """One environment's `info`."""
        info: dict[str, Any] = dict(zip(self._term_keys, self._terms[:, row].tolist(), strict=True))
        info["true_pose"] = self.true_poses[row].copy()
        info["estimate"] = self.estimates[row].copy()
        for name, values in self.task_reward.measures.items():
            info[name] = values.item(row)
        for name, values in self.vectors.items():
            info[name] = values[row].copy()
        if self._settings.steady_info:
            info["is_success"] = self.succeeded.item(row)
        return info | self.last_info(row) if self.over[row] else info

    def _reward_certainty(self, rows: Ints) -> None:
        if rate := self._settings.certainty_reward:
            least = _CERTAIN * self._settings.scale
            _reward_certainty(rows, self.onboard.localiser.covariances, least, rate, self._results)
