"""Find a goal in a building, and stop there.

A pose sees the task as its own path to the goal: the direction in which that path sets out, and its
length. The robot's first stop is its answer, so passing over the goal, or trying one place after
another, wins nothing.
"""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pf_gym.belief.kernels.streams import Stream
from pf_gym.config import NonNegative, Positive
from pf_gym.filter.localiser import Localiser
from pf_gym.maps.cost_to_go import CostToGo, path_from
from pf_gym.maps.distance_field import Maps, slide
from pf_gym.maps.world import Setup
from pf_gym.native.chain import stage
from pf_gym.native.jit import Floats, Ints, Records, inline, records
from pf_gym.robot.poses import COS, SIN, X, Y, seen_from
from pf_gym.tasks.rooms.world import Building, BuildingSettings, Generated, Mapped
from pf_gym.tasks.scaling import squash
from pf_gym.tasks.task import FAILURE, RUNNING, SUCCESS, Mirror, Scores, Task, TaskReward, View

WAY, LENGTH, WIDTH = 0, 2, 3  # where each starts in a pose's view, and its end
APPROACH, ARRIVED, TIME, BUMP, FAILED = range(5)
_THERE = 0.8  # the share of the belief at the goal that counts as having arrived


class RoomsSettings(BuildingSettings, Task):
    still: tuple[NonNegative, NonNegative]
    """m/s and rad/s; the robot is stopping while its wheels are slower than both"""
    hold: Positive
    """s of that which make a stop, and end the episode"""
    time_limit: Positive
    """s"""
    success_reward: NonNegative
    """for a stop at the goal"""
    approach_reward: NonNegative
    """for each metre by which the path to the goal shortens, and taken back if it lengthens"""
    time_cost: NonNegative
    """for each second; a stop elsewhere pays for all the time that was left"""
    bump_cost: NonNegative
    """for each second against a wall"""

    takes: ClassVar = ("map", "start", "goal")

    def step_limit(self, dt: float) -> int:
        return max(round(self.time_limit / dt), 1)

    def landmarks(self) -> set[str]:
        return {"maps", "docks"} | ({"beacons"} if self.beacons else set())

    def make_world(self, setup: Setup) -> Building:
        return Mapped(self, setup) if setup.map else Generated(self, setup)

    def make_view(self, world: Building, setup: Setup) -> View:
        return PathView(self, world, setup)

    def make_reward(self, world: Building, setup: Setup) -> TaskReward:
        return RoomsReward(self, world, setup)


@inline
def show_path(pose: Floats, path: tuple[float, float, float], scale: float, out: Floats) -> None:
    """Of what `path_from` gives. With no path, as in a wall: no direction, and a length of 1."""
    dx, dy, length = path
    ahead, left = seen_from(dx, dy, pose[COS], pose[SIN])
    stretch = 1 / max(math.sqrt(ahead * ahead + left * left), 1e-6)
    out[WAY], out[WAY + 1] = ahead * stretch, left * stretch
    out[LENGTH] = squash(length, scale) if length < math.inf else 1.0


@inline
def _view_one(pose: Floats, cost_to_go: CostToGo, goal: int, scale: float, out: Floats) -> None:
    path = path_from(cost_to_go, goal, np.float64(pose[X]), np.float64(pose[Y]))
    show_path(pose, path, scale, out)


@stage
def _describe(rows: Ints, poses: Floats, cost_to_go: CostToGo, scale: float, out: Floats) -> None:
    """Show the path from each estimate."""
    for row in rows:
        _view_one(poses[row], cost_to_go, cost_to_go.chosen[row], scale, out[row])


@stage
def _view(rows: Ints, points: Floats, cost_to_go: CostToGo, scale: float, out: Floats) -> None:
    """Show the path from each point."""
    for row in rows:
        for p in range(points.shape[1]):
            _view_one(points[row, p], cost_to_go, cost_to_go.chosen[row], scale, out[row, p])


class PathView(View):
    width = pose_width = WIDTH
    mirror = Mirror.of("+-+")

    def __init__(self, settings: RoomsSettings, world: Building, setup: Setup) -> None:
        self._cost_to_go, self._scale = world.cost_to_go, setup.scale
        self._settings, self._goals = settings, world.landmarks.docks

    def describe(self, rows: Ints, poses: Floats, out: Floats) -> None:
        _describe(rows, poses, self._cost_to_go, self._scale, out)

    def view(self, rows: Ints, points: Floats, out: Floats) -> None:
        _view(rows, points, self._cost_to_go, self._scale, out)

    def arrived(self, row: int, belief: Localiser) -> bool:
        """The agent has stopped the robot with most of the belief at the goal."""
        particles, rules = belief.particles, self._settings
        gaps = np.linalg.norm(particles.points[row, : Y + 1].T - self._goals[row, 0], axis=1)
        still = np.abs(belief.odometry[row].item()[: len(rules.still)]) <= rules.still
        return bool(still.all() and particles.weights[row] @ (gaps <= rules.goal_radius) >= _THERE)


class Attempts(NamedTuple):
    runs: Records  # (B,)
    maps: Maps
    cost_to_go: CostToGo
    rules: Any


@inline
def _length(cost_to_go: CostToGo, row: int, pose: Floats, last: float) -> float:
    length = path_from(cost_to_go, cost_to_go.chosen[row], pose[X], pose[Y])[2]
    return length if length < math.inf else last


@stage
def _begin(rows: Ints, truth: Floats, attempts: Attempts) -> None:
    """Note each start. No stop counts until the robot has moved."""
    for row in rows:
        run, pose = attempts.runs[row], truth[row]
        run.last[X], run.last[Y], run.held, run.steps = pose[X], pose[Y], -math.inf, 0
        run.length = _length(attempts.cost_to_go, row, pose, 0.0)


@stage
def _confine(rows: Ints, truth: Floats, odometry: Records, attempts: Attempts) -> None:
    """Slide each robot along any wall that it has met, and time its stop."""
    runs, maps, _, rules = attempts
    for row in rows:
        run, pose, step = runs[row], truth[row], odometry[row]
        run.bumped = slide(maps.fields[maps.layers[row]], maps.cell, rules.radius, run.last, pose)
        run.last[X], run.last[Y] = pose[X], pose[Y]
        still = abs(step.speed) <= rules.still[0] and abs(step.turn_rate) <= rules.still[1]
        run.held = run.held + step.dt if still else 0.0


@stage
def _score(rows: Ints, truth: Floats, attempts: Attempts, scores: Scores) -> None:
    """Pay for a shorter path, and end at a stop."""
    runs, _, cost_to_go, rules = attempts
    for row in rows:
        run, pose, terms = runs[row], truth[row], scores.terms[row]
        goal, length = (
            cost_to_go.goals[cost_to_go.chosen[row]],
            _length(cost_to_go, row, pose, run.length),
        )
        there = math.hypot(pose[X] - goal[X], pose[Y] - goal[Y]) <= rules.goal_radius
        stopped = run.held >= rules.hold - 1e-9
        outcome = scores.outcomes[row] = (SUCCESS if there else FAILURE) if stopped else RUNNING
        terms[APPROACH] = rules.approach_reward * (run.length - length)
        run.length, run.steps = length, run.steps + 1
        terms[ARRIVED] = rules.success_reward if outcome == SUCCESS else 0.0
        terms[TIME] = -rules.time_cost * rules.dt
        terms[BUMP] = -rules.bump_cost * rules.dt if run.bumped else 0.0
        left = scores.time_limits[row] - run.steps
        terms[FAILED] = left * terms[TIME] if outcome == FAILURE else 0.0


class RoomsReward(TaskReward):
    state = (*TaskReward.state, "_attempts.runs")
    term_names = ("approach", "success", "time", "bump", "failure")

    def __init__(self, settings: RoomsSettings, world: Building, setup: Setup) -> None:
        super().__init__(setup.size)
        self.scores.time_limits[:] = settings.step_limit(setup.dt)
        runs = records(
            setup.size, last=(float, 2), length=float, held=float, steps=np.int64, bumped=np.bool_
        )
        self._attempts = Attempts(runs, world.maps, world.cost_to_go, settings.record(dt=setup.dt))

    def begin(self, rows: Ints, truth: Floats, episodes: Stream) -> None:
        _begin(rows, truth, self._attempts)

    def confine(self, rows: Ints, truth: Floats, odometry: Records) -> None:
        _confine(rows, truth, odometry, self._attempts)

    def score(self, rows: Ints, truth: Floats) -> None:
        _score(rows, truth, self._attempts, self.scores)

    def failure_of(self, row: int) -> str:
        return "stopped elsewhere"

    def resume(self, view: View, truth: Floats, steps: int) -> None:
        runs = self._attempts.runs
        runs["steps"], runs["held"] = steps, 0.0 if steps else -np.inf
