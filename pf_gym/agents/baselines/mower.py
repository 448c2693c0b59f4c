"""The baselines that mow: drive each row, brake into its corner, and turn there on the spot.

They work in metres and seconds, so their gains hold on a robot with other limits. They steer from
where the wheels' present rates will have taken the robot by the time that a command acts.
"""

import cmath
import math
from typing import Any

import numpy as np

from pf_gym.agents.agent import Observation, State
from pf_gym.agents.baselines.controller import Controller
from pf_gym.agents.baselines.entropy_gate import doubt_of
from pf_gym.agents.baselines.gains import Gains
from pf_gym.agents.baselines.mower_gains import Lining
from pf_gym.envs.observation.belief_parts import SIGMA_SCALE
from pf_gym.envs.settings import Settings
from pf_gym.native.jit import Bools, Floats, Records, inline, kernel, records
from pf_gym.tasks.mowing import task as mowing
from pf_gym.tasks.mowing.task import PREVIEW
from pf_gym.tasks.mowing.world import SHARP
from pf_gym.tasks.scaling import unsquash

_CREEP = 0.08  # m/s; braking never goes below this, or it would not get there
_LEAST_LATE = 0.15  # s; no real motors are quicker, whatever the settings say
_NEXT_LEG = 0.25  # rad; while it turns at a corner, a direction this far on is the next leg's
_AT_CORNER = 0.04  # m
_TURN_SHARE = 0.6  # of the turn rate, which a bend may use: the rest is for corrections
_ROLLING = 0.8  # rad for each m/s: under way, it steers out an error that it would turn for at rest
_MOST_PUSH = 4.0


@inline
def _length(value: float, unit: float) -> float:
    return unit * value / max(1 - abs(value), 1e-7)


@inline
def _pair(task: Floats, start: int) -> complex:
    return complex(task[start], task[start + 1])


@inline
def _point(task: Floats, k: int, scale: float) -> complex:
    seen = _pair(task, mowing.AHEAD + 2 * k)
    return scale * seen / max(1 - abs(seen), 1e-7)


@kernel
def _ahead(task: Floats, distance: float, scale: float) -> complex:
    """The route's point, ahead + i·left of the robot, that lies `distance` further on."""
    k = 1
    while k < len(PREVIEW) - 1 and PREVIEW[k] * scale < distance:
        k += 1
    share = (distance / scale - PREVIEW[k - 1]) / (PREVIEW[k] - PREVIEW[k - 1])
    return (1 - share) * _point(task, k - 1, scale) + share * _point(task, k, scale)


@kernel
def _bend_speed(task: Floats, gains: Any) -> float:
    """The speed from which it can brake to one that each bend ahead allows."""
    speed, last = math.inf, _pair(task, mowing.DIRECTION)
    for k in range(1, len(PREVIEW)):
        chord = _point(task, k, gains.scale) - _point(task, k - 1, gains.scale)
        curvature = abs(cmath.phase(chord * last.conjugate())) / max(abs(chord), 1e-6)
        # The way that it goes while its heading answers should turn by little.
        most = min(_TURN_SHARE * gains.max_turn_rate, 0.2 / gains.response) / (curvature + 1e-9)
        room = PREVIEW[max(k - 2, 0)] * gains.scale
        speed, last = min(speed, math.sqrt(most * most + 2 * gains.braking * room)), chord
    return speed


@kernel
def _command(task: Floats, memory: Any, pace: float, gains: Any) -> tuple[float, float]:
    """A speed and a turn rate, before the robot's limits."""
    speed = _length(task[mowing.WHEELS], gains.max_speed)
    # The mean of two steps, or motors that are quicker than stated would make it chatter.
    turn_rate = _length(task[mowing.WHEELS + 1], gains.max_turn_rate)
    owed_turn = gains.foresight * gains.late * (turn_rate + memory.turn_rate) / 2
    memory.turn_rate, turning, memory.turning = turn_rate, memory.turning, False
    frame = cmath.rect(1.0, -owed_turn)
    owed = cmath.rect(gains.foresight * gains.late * speed, owed_turn / 2)
    direction, nearest = _pair(task, mowing.DIRECTION), _point(task, 0, gains.scale)
    along = (nearest * direction.conjugate()).real  # not 0 only beyond a leg's ends
    corner = _length(task[mowing.CORNER], gains.scale)
    bend = cmath.phase(_pair(task, mowing.ONWARD) * direction.conjugate())
    to_go = corner + along - speed * gains.late
    gap = ((nearest - owed) * direction.conjugate()).imag
    missed = corner < _AT_CORNER and abs(gap) > 0.8 * mowing.CORNER_REACH and abs(bend) < SHARP / 2
    missed |= corner > mowing.CORNER_REACH and along < -mowing.CORNER_REACH / 2
    slack = gains.pivot_angle + _ROLLING * max(speed, 0.0)
    if missed or abs(nearest) > gains.leave_at:  # the route waits for it there
        error, to_go, target = cmath.phase(nearest * frame), abs(nearest), nearest
    else:
        turned = -cmath.phase(direction) * math.copysign(1.0, bend)
        turning = turning and corner < mowing.CORNER_REACH and turned > -_NEXT_LEG
        if abs(bend) > SHARP / 2 and (turning or (corner < _AT_CORNER and to_go < 0.01)):
            memory.sum, memory.turning = 0.0, True
            error = cmath.phase(_pair(task, mowing.ONWARD) * frame)
            return 0.0, gains.turn_gain * error
        reach = gains.approach + abs(speed) * gains.approach_time
        target = _ahead(task, reach, gains.scale) - owed
        chord = _ahead(task, max(2 * speed * gains.response, 0.05), gains.scale) - nearest
        memory.sum = min(max(memory.sum + gains.ki * gap * speed * gains.dt, -0.05), 0.05)
        error = cmath.phase(chord * frame * complex(reach, gap + memory.sum))
        slack += 0.5 * math.atan(abs(gap) / reach)  # from far off, the exact heading matters less
        error = cmath.phase(target * frame) if gains.pursues else error
    speed = min(gains.top_speed, gains.max_speed, _bend_speed(task, gains))
    # Its own lag carries it on too, so it closes the last of the way no faster than it answers.
    braked = min(math.sqrt(2 * gains.braking * max(to_go, 0.0)), max(to_go, 0.0) / gains.late)
    speed = min(speed, max(braked, _CREEP)) * pace
    straight = max(1 - (error / slack) ** 2, 0.0)
    turn_rate = gains.turn_gain * error
    if gains.pursues:
        arc = 2 * speed * math.sin(error) / max(abs(target), 0.05)
        turn_rate = straight * arc + (1 - straight) * turn_rate
    return speed * straight, turn_rate if pace > 0 else 0.0


@kernel
def _drive(tasks: Floats, memories: Records, paces: Floats, gains: Any, actions: Floats) -> None:
    """Fill `actions` (B, 2), at `paces` (B,): the shares of its speed at which each may go."""
    for b in range(len(tasks)):
        task, memory = tasks[b], memories[b]
        speed, turn_rate = _command(task, memory, paces[b], gains)
        speed, turn_rate = speed / gains.max_speed, turn_rate / gains.max_turn_rate
        # Real motors ignore small commands. It pushes harder until the wheels turn.
        moving = abs(task[mowing.WHEELS]) + abs(task[mowing.WHEELS + 1])
        stalled = moving < 0.05 * (abs(speed) + abs(turn_rate)) and paces[b] > 0.25
        memory.stalled = memory.stalled + gains.dt if stalled else 0.0
        memory.push += gains.dt * (2.0 if memory.stalled > 2 * gains.late else -0.5)
        memory.push = min(max(memory.push, 0.0), _MOST_PUSH - 1)
        size = max(abs(speed), abs(turn_rate), 1e-9)
        # An arc too tight for the turn rate is kept, and driven more slowly.
        factor = min(1 + memory.push, max(0.5, size) / size, 1 / size)
        actions[b, 0], actions[b, 1] = speed * factor, turn_rate * factor


class Mower(Controller):
    """A PID with `gains.lining`, or pure pursuit with `gains.chasing`. Gates set its pace."""

    def _prepare(self, gains: Gains, settings: Settings) -> None:
        assert gains.driving
        assert settings.mowing
        robot, lining, chasing = settings.robot, gains.lining or Lining(), gains.chasing
        late = max(robot.lag + robot.delay, _LEAST_LATE) + settings.dt / 2
        turn_gain = min(gains.driving.turn_gain, 1 / (gains.driving.lag_margin * late))
        response = 1 / turn_gain + late
        self._numbers = gains.driving.record(
            turn_gain=turn_gain,
            late=late,
            response=response,
            pursues=chasing is not None,
            approach=chasing.lookahead if chasing else lining.approach,
            approach_time=(
                chasing.lookahead_time * late if chasing else lining.approach_time * response
            ),
            ki=lining.ki,
            dt=settings.dt,
            scale=settings.scale,
            max_speed=robot.max_speed,
            max_turn_rate=robot.max_turn_rate,
            leave_at=settings.mowing.leave_at,
        )
        gnss = settings.gnss
        self._good = math.hypot(gnss.assumed_sigma, gnss.bias_sigma) * 2**0.5 if gnss else 0.0

    def act(
        self, observations: Observation, state: State, starts: Bools, deterministic: bool
    ) -> tuple[Floats, State]:
        if state is None:
            fields = dict.fromkeys(
                ("sum", "stalled", "push", "waited", "doubt", "turn_rate"), float
            )
            state = (records(len(starts), **fields, turning=bool),)
        memory, actions = state[0].copy(), np.empty((len(starts), 2), np.float32)
        tasks = np.ascontiguousarray(observations["task"], np.float32)
        self._require(
            task=(tasks, (len(starts), mowing.LawnView.width)), state=(memory, starts.shape)
        )
        memory[starts] = 0
        paces = self._paces(observations, memory)
        self._require(covariance=(paces, starts.shape))
        _drive(tasks, memory, paces, self._numbers, actions)
        return actions, (memory,)

    def _paces(self, observations: Observation, memory: Records) -> Floats:
        dt = self.settings.dt
        if wait := self.gains.waiting:
            sigmas = unsquash(observations["covariance"][:, :2], SIGMA_SCALE * self.settings.scale)
            spread = np.hypot(sigmas[:, 0], sigmas[:, 1], dtype=float) - self._good
            pace = 1 - ((spread - wait.above) / wait.width).clip(0, 1)
            memory["waited"] = (memory["waited"] + dt * (pace < wait.then_speed)) * (pace < 1)
            return np.maximum(pace, wait.then_speed * (memory["waited"] > wait.longest))
        if gate := self.gains.unevenness:
            return 1 - gate.less_speed * doubt_of(observations, gate, dt, memory["doubt"])
        return np.ones(len(memory))
