"""The plain GNSS model: a fix is the position plus noise, with outliers and perhaps a slow bias."""

import math
from typing import Any, NamedTuple

import numpy as np

from pf_gym.filter.particles import Fields, Particles
from pf_gym.filter.sensing import add_fit, begin_weighing, set_ring
from pf_gym.native.chain import stage
from pf_gym.native.jit import Floats, Ints, Records, allocates, f32, kernel
from pf_gym.robot.poses import X, Y
from pf_gym.sensors.gnss.fixes import Bias, Fixes, GnssModel, place_antennas
from pf_gym.sensors.gnss.receivers import GnssLikelihood


class _Fix(NamedTuple):
    place: tuple[float, float]
    sigma: float
    age: float  # s since the last
    antennas: Floats  # (2 or more, M)


@stage
def _forget(rows: Ints, variances: Floats, gnss: GnssLikelihood) -> None:
    """Go back to the prior on the bias."""
    for row in rows:
        variances[row] = gnss.bias_sigma**2


@kernel
def _weigh_fix(particles: Particles, row: int, fix: _Fix, gnss: GnssLikelihood) -> None:
    (x, y), antennas, (squares, trust) = fix.place, fix.antennas, particles.scratch
    precision, out = f32(fix.sigma**-2), particles.log_likelihoods[row]
    for m in range(len(out)):
        dx, dy = f32(x) - antennas[X, m], f32(y) - antennas[Y, m]
        squares[m] = (dx * dx + dy * dy) * precision
    add_fit(squares, 2, gnss.outlier_floor, gnss.degrees, out, trust)


@kernel
@allocates
def _weigh_biased_fix(particles: Particles, row: int, fix: _Fix, biases: Any, gnss: Any) -> None:
    """Each particle runs a Kalman filter on the bias: its own mean, and one variance for all."""
    points, (squares, trust), (fields, variances) = particles.points[row], particles.scratch, biases
    kept = math.exp(-fix.age / gnss.bias_time)
    variance = kept**2 * variances[row] + (1 - kept**2) * gnss.bias_sigma**2
    total = variance + fix.sigma**2
    squares[:] = 0
    for axis in range(2):
        bias = points[fields[axis]]
        for m in range(len(bias)):
            bias[m] *= f32(kept)
            gap = f32(fix.place[axis]) - fix.antennas[axis, m] - bias[m]
            squares[m] += gap * gap / f32(total)
    add_fit(squares, 2, gnss.outlier_floor, gnss.degrees, particles.log_likelihoods[row], trust)
    for axis in range(2):
        bias = points[fields[axis]]
        for m in range(len(bias)):
            gap = f32(fix.place[axis]) - fix.antennas[axis, m] - bias[m]
            bias[m] += trust[m] * f32(variance / total) * gap
    # A fix that the particles take for an outlier teaches them nothing about the bias.
    believed = (trust * trust).sum() / max(trust.sum(), 1e-30)
    variances[row] = variance * (1 - believed * variance / total)


@stage
def _weigh(rows: Ints, particles: Particles, fixes: Fixes, biases: Any, gnss: Any) -> None:
    """Weigh by each fix."""
    for row in rows:
        state, reading, antennas = fixes.states[row], fixes.readings[row], particles.points[row]
        if not state.heard:
            continue
        if state.ahead or state.left:
            antennas = fixes.antennas
            place_antennas(particles.points[row], state, antennas)
        sigma, arm = max(gnss.assumed_sigma, state.accuracy), math.hypot(state.ahead, state.left)
        fix = _Fix((reading[X], reading[Y]), sigma, state.age, antennas)
        begin_weighing(particles, row)
        set_ring(particles.status[row], *fix.place, arm, sigma + gnss.bias_sigma)
        if gnss.bias_sigma > 0:
            _weigh_biased_fix(particles, row, fix, biases, gnss)
        else:
            _weigh_fix(particles, row, fix, gnss)


class PlainModel(GnssModel):
    state = (*GnssModel.state, "variances")

    def claim(self, fields: Fields) -> None:
        super().claim(fields)
        self.bias = fields.claim(Bias, bool(self.gnss["bias_sigma"]))
        self.variances = np.zeros(len(self.readings))

    def reset(self, rows: Ints, particles: Particles) -> None:
        super().reset(rows, particles)
        _forget(rows, self.variances, self.gnss)

    def weigh_fixes(self, rows: Ints, particles: Particles, odometry: Records) -> None:
        _weigh(rows, particles, self.fixes, (self.bias, self.variances), self.gnss)
