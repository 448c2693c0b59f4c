"""What both GNSS models do with a reading, beside weighing its fix.

A fix tells where the antenna was a moment ago. Odometry says where that place lies from the robot
now, so each particle can predict the fix from its present pose.
"""

import math
from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from pf_gym.filter import ekf
from pf_gym.filter.ekf import Kalman
from pf_gym.filter.particles import Fields, Particles
from pf_gym.filter.sensing import Geometry, SensorModel, add_silence, begin_weighing
from pf_gym.native.chain import stage
from pf_gym.native.jit import Floats, Ints, Records, f32, kernel, records, scratch_array
from pf_gym.robot.drive import turned
from pf_gym.robot.poses import COS, HEADING, SIN, X, Y, seen_from
from pf_gym.sensors.gnss.receivers import GnssLikelihood
from pf_gym.state import Names

ACCURACY = 3  # a reading is x, y, the heading, and the σ that the receiver reports
_MARKS = 16  # of the path by odometry, which span at least the latency


class Bias(NamedTuple):
    """Which of a particle's fields, or of an EKF's states, estimate the fixes' bias."""

    x: int
    y: int


class Fixes(NamedTuple):
    readings: Floats  # (B, 4)
    states: Records  # (B,)
    marks: Records  # (B, _MARKS), the newest first
    lights: Records  # (B,) the areas with GNSS
    antennas: Floats  # (2, M) scratch


@stage
def _switch_on(rows: Ints, fixes: Fixes) -> None:
    """Forget the last episode. Before this one, the robot stood still."""
    for row in rows:
        fixes.states[row].heard, fixes.states[row].age = False, 0.0
        for k in range(_MARKS):
            mark = fixes.marks[row, k]
            mark.age = mark.x = mark.y = mark.heading = 0.0


@kernel
def _look_back(marks: Records, step: Any, latency: float) -> tuple[float, float, float]:
    """Note a step of odometry. Returns the pose of `latency` ago, as the robot now sees it."""
    if marks[1].age >= latency / (_MARKS - 2):
        for k in range(_MARKS - 1, 0, -1):
            marks[k] = marks[k - 1]
    turn = step.turn_rate * step.dt
    cos, sin = math.cos(turn), math.sin(turn)
    for k in range(1, _MARKS):  # the first stays at the robot
        mark = marks[k]
        mark.x, mark.y = seen_from(mark.x - step.speed * step.dt, mark.y, cos, sin)
        mark.age, mark.heading = mark.age + step.dt, mark.heading - turn
    k = 1
    while k < _MARKS - 1 and marks[k].age < latency:
        k += 1
    new, old = marks[k - 1], marks[k]
    share = min((latency - new.age) / max(old.age - new.age, 1e-9), 1.0)
    x, y = new.x + share * (old.x - new.x), new.y + share * (old.y - new.y)
    return x, y, new.heading + share * (old.heading - new.heading)


@stage
def _receive(rows: Ints, fixes: Fixes, odometry: Records, gnss: GnssLikelihood) -> None:
    """Note whether a fix came, how long after the last, and where its antenna was."""
    for row in rows:
        state, reading = fixes.states[row], fixes.readings[row]
        state.follows_fix = state.heard
        state.age = (0.0 if state.heard else state.age) + odometry[row].dt
        state.heard = math.isfinite(reading[X]) and math.isfinite(reading[Y])
        state.accuracy = reading[ACCURACY] if 0 < reading[ACCURACY] < 1e5 else 0.0
        state.ahead, state.left, state.turn = gnss.antenna[0], gnss.antenna[1], 0.0
        if gnss.latency > 0:
            x, y, state.turn = _look_back(fixes.marks[row], odometry[row], gnss.latency)
            arm = turned(state.ahead, state.left, math.cos(state.turn), math.sin(state.turn))
            state.ahead, state.left = x + arm[0], y + arm[1]


@kernel
def place_antennas(points: Floats, state: Any, antennas: Floats) -> None:
    """Fill `antennas` (2, M) with where each particle's was at the moment of the fix."""
    ahead, left = f32(state.ahead), f32(state.left)
    for m in range(antennas.shape[1]):
        dx, dy = turned(ahead, left, points[COS, m], points[SIN, m])
        antennas[X, m], antennas[Y, m] = points[X, m] + dx, points[Y, m] + dy


@kernel
def _weigh_heading(points: Floats, heading: float, sigma: float, out: Floats) -> None:
    # von Mises: a Gaussian in the chord between the headings, so it needs no wrapping.
    cos, sin, precision = f32(math.cos(heading)), f32(math.sin(heading)), f32(0.5 / sigma**2)
    for m in range(len(out)):
        out[m] -= ((points[COS, m] - cos) ** 2 + (points[SIN, m] - sin) ** 2) * precision


@stage
def _weigh_rest(rows: Ints, particles: Particles, fixes: Fixes, gnss: GnssLikelihood) -> None:
    """Weigh by the absence of a fix in the light, and by the heading."""
    for row in rows:
        points, out = particles.points[row], particles.log_likelihoods[row]
        reading, light = fixes.readings[row], fixes.lights[row]
        if math.isinf(reading[X]) and math.isfinite(light.radius):
            begin_weighing(particles, row)
            add_silence(points, light.x, light.y, light.radius, out)
        if math.isfinite(reading[HEADING]) and gnss.heading_sigma > 0:
            begin_weighing(particles, row)
            heading = reading[HEADING] - fixes.states[row].turn
            _weigh_heading(points, heading, max(gnss.heading_sigma, 1e-4), out)


@stage
def _update_kalman(rows: Ints, kalman: Kalman, fixes: Fixes, bias: int, gnss: Any) -> None:
    """Give each fix and heading to the EKF, whose bias, if it has one, starts at `bias`."""
    for row in rows:
        mean, covariance = kalman.means[row], kalman.covariances[row]
        reading, state = fixes.readings[row], fixes.states[row]
        if state.heard:
            sigma = math.hypot(gnss.assumed_sigma, gnss.bias_sigma if bias < 0 else 0.0)
            sigma = kalman.inflation * max(sigma, state.accuracy)
            for k in range(bias, bias + 2 * (bias >= 0)):
                kept = math.exp(-state.age / gnss.bias_time)
                ekf.fade(mean, covariance, k, kept, gnss.bias_sigma)
            fix, arm = (reading[X], reading[Y]), (state.ahead, state.left)
            taken = ekf.update_fix(mean, covariance, *fix, sigma, kalman.gate, arm, bias)
            ekf.note_reading(kalman, row, taken, math.hypot(fix[X] - mean[X], fix[Y] - mean[Y]))
        if math.isfinite(reading[HEADING]) and gnss.heading_sigma > 0:
            heading, sigma = reading[HEADING] - state.turn, kalman.inflation * gnss.heading_sigma
            ekf.update_heading(mean, covariance, heading, sigma, kalman.gate)


class GnssModel(SensorModel):
    """`lights` (B,) are the areas with GNSS."""

    state: Names = (*SensorModel.state, "fixes.states", "fixes.marks")
    geometry = Geometry(X, HEADING, is_fix=True)

    def __init__(self, settings: GnssLikelihood, lights: Records) -> None:
        super().__init__("gnss", len(lights), ACCURACY + 1)
        self.gnss, self.lights, self.kalman_bias = settings.record(), lights, -1

    def inputs(self, origin: Floats) -> dict[str, tuple[slice, Any]]:
        heading, accuracy = (slice(HEADING, ACCURACY), 0.0), (slice(ACCURACY, None), 0.0)
        return {"fix": (slice(HEADING), origin), "heading": heading, "accuracy": accuracy}

    def claim(self, fields: Fields) -> None:
        size = len(self.readings)
        states = records(
            size,
            heard=np.bool_,  # a fix came in this step
            follows_fix=np.bool_,  # and in the one before
            age=float,  # s since the fix before this step
            accuracy=float,  # 0 if the receiver reported none
            ahead=float,  # of the robot now, the antenna at the moment of the fix
            left=float,
            turn=float,  # its heading then, less its heading now
        )
        marks = records(size * _MARKS, age=float, x=float, y=float, heading=float)
        antennas = scratch_array((2, fields.particles))
        self.fixes = Fixes(self.readings, states, marks.reshape(size, -1), self.lights, antennas)

    def reset(self, rows: Ints, particles: Particles) -> None:
        _switch_on(rows, self.fixes)

    def weigh(self, rows: Ints, particles: Particles, odometry: Records) -> None:
        _receive(rows, self.fixes, odometry, self.gnss)
        self.weigh_fixes(rows, particles, odometry)
        _weigh_rest(rows, particles, self.fixes, self.gnss)

    @abstractmethod
    def weigh_fixes(self, rows: Ints, particles: Particles, odometry: Records) -> None: ...

    def update_kalman(self, rows: Ints, kalman: Kalman) -> None:
        _update_kalman(rows, kalman, self.fixes, self.kalman_bias, self.gnss)
