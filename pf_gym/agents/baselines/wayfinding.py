"""The baselines in a building: PID along the way to the goal, shy of whatever the beams meet.

`pid-belief` lets the weight vectors vote on the direction, stops only when most of the mass is at
the goal, and goes to look when the vote is split. The others follow the way from their estimate.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pf_gym.agents.agent import Observation, State
from pf_gym.agents.baselines.controller import Controller
from pf_gym.agents.baselines.entropy_gate import doubt_of
from pf_gym.agents.baselines.gains import EntropyGate, Gains, Steering
from pf_gym.agents.baselines.wayfinding_gains import Voting, Wayfinding
from pf_gym.envs.settings import Settings
from pf_gym.native.jit import Bools, Floats, Records, inline, kernel, records
from pf_gym.robot.poses import X, Y, wrap
from pf_gym.tasks.rooms.task import LENGTH, WAY, WIDTH

_SECTORS = 16  # directions that are voted on
_SECTOR_COS, _SECTOR_SIN = (
    tuple(f(np.arange(_SECTORS) * math.tau / _SECTORS)) for f in (np.cos, np.sin)
)
_RESTLESS = 1.1  # times the turn rate that counts as still; it turns so while it must not stop
_GAMBLE = 0.3  # the mass at the goal for which it stops just before the time limit
_RING = 8  # more beams than this push no harder together
_NEAR = 1.5  # m; while it looks, what is further off does not push
_AHEAD = 0.7  # the cosine of the furthest beam that is in the robot's path


class Sight(NamedTuple):
    """One step's observations. A baseline without a codebook has its estimate as the one voter."""

    views: Floats  # (B, N, K)
    masses: Floats  # (B, N)
    scans: Floats  # (B, beams), as shares of the reach
    bearings: Floats  # (beams, 2)
    weights: Floats  # (N,) scratch, for the votes


class _Rules(NamedTuple):
    steering: Any
    way: Any
    entropy: Any
    voting: Any
    robot: Any


@inline
def _metres(view: Floats, scale: float) -> float:
    return scale * view[LENGTH] / max(1 - view[LENGTH], 1e-6)


@kernel
def _vote(
    views: Floats, masses: Floats, rules: _Rules, last: float, weights: Floats
) -> tuple[float, float]:
    """The mean direction of the strongest sector's voters, and their share of all the votes."""
    best_x = best_y = best = support = 0.0
    for n, view in enumerate(views):
        weights[n] = masses[n] ** rules.voting.sharpen * (
            1 - rules.voting.prefer_near * view[LENGTH]
        )
    for sector in range(_SECTORS):
        cos, sin, x, y, votes, total = (
            _SECTOR_COS[sector],
            _SECTOR_SIN[sector],
            0.0,
            0.0,
            0.0,
            1e-30,
        )
        for n, view in enumerate(views):
            weight = weights[n]
            total += weight
            if view[WAY] * cos + view[WAY + 1] * sin > rules.voting.alike:
                x, y, votes = x + weight * view[WAY], y + weight * view[WAY + 1], votes + weight
        worth = votes * (
            1 + rules.voting.loyalty * (1 + cos * math.cos(last) + sin * math.sin(last))
        )
        if worth > best:
            best_x, best_y, best, support = x, y, worth, votes / total
    return math.atan2(best_y, best_x), support


@kernel
def _look(scan: Floats, bearings: Floats, rules: _Rules) -> float:
    """The direction in which to explore: on across the open, and then along a wall."""
    x, y = rules.voting.onward, 0.0
    for beam, (cos, sin) in enumerate(bearings):
        nearness = max(1 - scan[beam] * rules.robot.reach / min(rules.robot.reach, _NEAR), 0.0)
        push = nearness * nearness * (1 + cos) / 2 * min(_RING / len(bearings), 1.0)
        x, y = (
            x - push * (cos + rules.voting.veer * sin),
            y - push * (sin - rules.voting.veer * cos),
        )
    return math.atan2(y, x)


@kernel
def _avoid(heading: float, scan: Floats, bearings: Floats, rules: _Rules) -> tuple[float, float]:
    """The heading, bent away from near things, and the room (m) in the robot's path."""
    x, y, room = math.cos(heading), math.sin(heading), math.inf
    for beam, bearing in enumerate(bearings):
        gap = scan[beam] * rules.robot.reach - rules.robot.radius
        push = (
            rules.way.push * max(1 - gap / rules.way.margin, 0.0) * min(_RING / len(bearings), 1.0)
        )
        x, y = x - push * bearing[X], y - push * bearing[Y]
        room = min(room, gap / bearing[X]) if bearing[X] > _AHEAD else room
    return math.atan2(y, x), room


@kernel
def decide(sight: Sight, row: int, rules: _Rules, memory: Any) -> tuple[float, float]:
    """Where to head, and the length of the way that is left: 0 to stop."""
    views, masses, robot, voting = sight.views[row], sight.masses[row], rules.robot, rules.voting
    if len(views) == 1:
        length = _metres(views[0], robot.scale)
        near = rules.way.stop_within if not memory.stopping else robot.goal_radius
        return math.atan2(views[0, WAY + 1], views[0, WAY]), length * (length > near)
    there = near_mass = near_length = 0.0
    for n, view in enumerate(views):
        length = _metres(view, robot.scale)
        there += masses[n] * (length < robot.goal_radius)
        if length < 2 * robot.goal_radius:
            near_mass, near_length = near_mass + masses[n], near_length + masses[n] * length
    memory.time += robot.dt
    last_chance = voting.gamble_after <= memory.time / robot.time_limit <= 1
    sure = there >= (_GAMBLE if last_chance else voting.sure)
    centred = near_length < rules.way.stop_within * near_mass
    if sure and (centred or memory.stopping):
        return 0.0, 0.0
    heading, support = _vote(views, masses, rules, memory.aim, sight.weights)
    memory.looking = max(memory.looking - robot.dt, 0.0) * (not sure)
    if support < voting.look_below and not memory.looking:
        memory.looking = voting.look_for
    if centred and not sure and near_mass > voting.stuck_above:
        memory.looking = voting.leave_for
    if memory.looking:
        return _look(sight.scans[row], sight.bearings, rules), math.inf
    return heading, near_length / near_mass if near_mass > 0.5 else math.inf


@kernel
def _act(sight: Sight, rules: _Rules, starts: Bools, memories: Records, actions: Floats) -> None:
    steering, gate, robot = rules.steering, rules.entropy, rules.robot
    for row in range(len(actions)):
        memory = memories[row]
        heading, length = decide(sight, row, rules, memory)
        memory.stopping, memory.aim = length == 0, heading
        if memory.stopping:
            actions[row] = 0
            continue
        error, room = _avoid(heading, sight.scans[row], sight.bearings, rules)
        change = 0.0 if starts[row] else wrap(error - memory.error)
        turn = steering.kp * error + steering.ki * (memory.sum + error) + steering.kd * change
        turn *= 1 - gate.less_gain * memory.doubt
        memory.error, memory.sum = error, memory.sum + error * (abs(turn) < 1)
        speed = max(steering.top_speed - steering.slow_heading * abs(error), 0.0)
        speed *= min(length / rules.way.braking, max(room, 0.0) / rules.way.caution, 1.0)
        speed *= 1 - gate.less_speed * memory.doubt
        if speed * robot.max_speed <= robot.still[0]:
            least = _RESTLESS * robot.still[1] / robot.max_turn_rate
            turn = math.copysign(max(abs(turn), least), turn)
        turn = min(max(turn, -1.0), 1.0)
        memory.aim = wrap(heading - turn * robot.max_turn_rate * robot.dt)
        actions[row, 0], actions[row, 1] = speed, turn


class Wayfinder(Controller):
    """One controller for all the baselines. Its tables of gains say which it is."""

    def _prepare(self, gains: Gains, settings: Settings) -> None:
        rooms, scanner, robot = settings.rooms, settings.scanner, settings.robot
        assert rooms
        self._bearings = scanner.bearings() if scanner else np.empty((0, 2))
        tables = (
            gains.steering or Steering(),
            gains.wayfinding or Wayfinding(),
            gains.entropy or EntropyGate(),  # which by default changes nothing
            gains.voting or Voting(),
        )
        facts = {
            "scale": settings.scale,
            "dt": settings.dt,
            "reach": scanner.reach if scanner else 0,
        }
        facts |= {"max_speed": robot.max_speed, "max_turn_rate": robot.max_turn_rate}
        self._rules = _Rules._make([*(table.record() for table in tables), rooms.record(**facts)])

    def act(
        self, observations: Observation, state: State, starts: Bools, deterministic: bool
    ) -> tuple[Floats, State]:
        size = len(starts)
        numbers = dict.fromkeys(("error", "sum", "doubt", "aim", "looking", "time"), float)
        memory = records(size, stopping=bool, **numbers) if state is None else state[0].copy()
        self._require(state=(memory, (size,)))
        memory[starts] = 0
        if gate := self.gains.entropy:  # it stands still while the robot does
            before = memory["doubt"].copy()
            wide = {"entropy": observations["entropy"].astype(float)}
            doubt_of(wide, gate, self.settings.dt, memory["doubt"])
        ones, voting = np.ones((size, 1)), self.gains.voting
        arrays: tuple[Floats, ...] = (
            observations["codebook_task"] if voting else observations["task"][:, None],
            observations["masses"] if voting else ones,
            observations["scan"] if len(self._bearings) else ones,
            self._bearings,
        )
        arrays += (np.empty(arrays[1].shape[1], np.float32),)
        sight = Sight._make(np.require(array, np.float32, ["C", "W"]) for array in arrays)
        voters = size, len(sight.weights)
        self._require(
            task=(sight.views, (*voters, WIDTH)),
            masses=(sight.masses, voters),
            scan=(sight.scans, (size, len(self._bearings) or 1)),
        )
        actions = np.empty((size, 2), np.float32)
        _act(sight, self._rules, starts, memory, actions)
        if gate:
            memory["doubt"] = np.where(memory["stopping"], before, memory["doubt"])
        return actions, (memory,)
