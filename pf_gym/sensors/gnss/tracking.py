"""The GNSS model that knows how fixes go wrong: each particle tracks the bias and any offset.

While an offset is held, the changes of the fixes are as good as ever, and this model keeps using
them. mixture.py has one particle's part.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from pf_gym.belief.kernels.fast_maths import log
from pf_gym.belief.kernels.streams import Stream, fill_uniform, uniform
from pf_gym.filter.ekf import Kalman
from pf_gym.filter.particles import Fields, Particles, mean_and_variance
from pf_gym.filter.sensing import begin_weighing, set_ring
from pf_gym.native.chain import stage
from pf_gym.native.jit import Floats, Ints, Records, f32, inline, kernel, records, scratch_array
from pf_gym.robot.poses import X, Y
from pf_gym.sensors.gnss import course, mixture
from pf_gym.sensors.gnss.expectations import fill_table, lasting_accuracy
from pf_gym.sensors.gnss.fixes import Bias, Fixes, GnssModel, place_antennas
from pf_gym.sensors.gnss.mixture import FIELDS, WIDTH, Errors
from pf_gym.sensors.gnss.receivers import GnssLikelihood, Receiver
from pf_gym.sensors.gnss.recovery import adopt_offsets, fit_courses, rescue, rescue_kalman
from pf_gym.state import below

_SHRINK = 0.05  # of each bias and offset towards their mean, after a resampling
_KERNEL = 0.1  # of the variance gained since the last fix, over which a particle may move to it
_REDRAW_RATE = 0.03  # of each particle's receiver, per second
_FEW_SECONDS = 4.0
_LONGEST_GAP = 2.0  # s; more time without a fix does not count towards `offset_limit`
_STEPS = 0.7548776662, 0.5698402910  # multiples of these fill a square evenly


class _Kind(NamedTuple):
    receiver: int  # which one the particle believes in


class Tracking(NamedTuple):
    fields: Errors
    kind: int  # the field, or -1 if there is just one receiver
    receivers: Records  # (K,)
    memories: Records  # (B,)
    courses: course.Courses
    scatter: float  # m; how far a few seconds' fixes stray about their course
    settles: bool  # other readings weigh the particles' positions too
    units: Floats  # (2, 2 M) draws from N(0, 1); any M in a row are the same set
    table: Floats  # (K, rows of a block) scratch: what each receiver does between two fixes
    block: Floats  # scratch


@inline
def _draw_kind(tracking: Tracking, quantile: float, gnss: GnssLikelihood) -> int:
    others = len(tracking.receivers) - 1
    if quantile >= gnss.other_share:
        return 0
    return 1 + min(int(quantile / gnss.other_share * others), others - 1)


@stage
def _start(rows: Ints, particles: Particles, tracking: Tracking, gnss: GnssLikelihood) -> None:
    """Deal out the receivers, and give each particle the prior on its own one's bias."""
    for row in rows:
        points, memory, kind = particles.points[row], tracking.memories[row], 0
        memory.period, memory.accuracy, memory.doubted, memory.variance = math.inf, 0.0, 0.0, 0.0
        memory.resamplings, memory.best = 0, math.inf
        course.restart_course(tracking.courses.fits[row])
        for m in range(points.shape[1]):
            if tracking.kind >= 0:
                kind = _draw_kind(tracking, uniform(particles.streams[row]), gnss)
                points[tracking.kind, m] = kind
            points[tracking.fields.pp, m] = points[tracking.fields.pb, m] = 0
            points[tracking.fields.bb, m] = tracking.receivers[kind].bias_sigma ** 2


@inline
def _shift(particles: Particles, row: int, tracking: Tracking) -> mixture.Shift:
    points, weights, memory = particles.points[row], particles.weights[row], tracking.memories[row]
    shrink, fields, held = f32(0), tracking.fields, particles.scratch[0]
    bias = offset = f32(0), f32(0), f32(0)
    if memory.resamplings != particles.status[row].resamplings:
        memory.resamplings, shrink = particles.status[row].resamplings, f32(_SHRINK)
        moved, variances = 1 - (1 - _SHRINK) ** 2, points[fields.oo]
        for m in range(len(held)):
            held[m] = weights[m] if variances[m] > 0 else f32(0)
        bias = mean_and_variance(points[fields.bias_x], points[fields.bias_y], weights, moved)
        offset = mean_and_variance(points[fields.offset_x], points[fields.offset_y], held, moved)
    # A cloud that has grown far wider than a fix would have too few particles near it.
    gained = mean_and_variance(points[X], points[Y], weights)[2] - memory.variance
    more = 0.0
    for k in range(len(tracking.table)):
        more = max(more, _KERNEL * gained - tracking.table[k, mixture.NOISE])
    return mixture.Shift(shrink, bias, offset, f32(more))


@inline
def _copy(source: Floats, start: int, target: Floats, place: int, count: int) -> None:
    for m in range(np.uint64(count)):
        target[np.uint64(place) + m] = source[np.uint64(start) + m]


@inline
def _load_receivers(tracking: Tracking, points: Floats, first: int, count: int) -> None:
    block, table = tracking.block, tracking.table
    for k in range(mixture.NOISE, mixture.SCALE + 1):
        if tracking.kind >= 0:
            for m in range(count):
                block[k, m] = table[np.uint32(points[tracking.kind, first + m]), k]
        elif first == 0:
            block[k] = table[0, k]


@kernel
def weigh_fix(
    particles: Particles, row: int, fix: Any, state: Any, antennas: Floats, tracking: Tracking
) -> tuple[float, float, float]:
    """Update one robot's particles, and leave each one's likelihood in the first scratch array.

    Returns the mean likelihood, and its parts in which the fix is clean, and is no surprise.
    """
    points, weights, stream = particles.points[row], particles.weights[row], particles.streams[row]
    block, memory, base = tracking.block, tracking.memories[row], tracking.fields[0]
    level = lasting_accuracy(state, memory)
    for k in range(len(tracking.table)):
        fill_table(tracking.receivers[k], state, memory, level, tracking.table[k])
    memory.accuracy = level
    memory.period = min(state.age, 1.1 * memory.period) if state.age > 0 else memory.period
    shift, (likelihoods, chances) = _shift(particles, row, tracking), particles.scratch
    fill_uniform(stream, likelihoods, chances)
    turn, mean, clean, expected = int(uniform(stream) * len(weights)), f32(0), f32(0), f32(0)
    for first in range(0, len(weights), WIDTH):
        count = min(len(weights) - first, WIDTH)
        _load_receivers(tracking, points, first, count)
        for k in range(FIELDS):
            _copy(points[base + k], first, block[k], 0, count)
        _copy(chances, first, block[mixture.CHANCE], 0, count)
        for axis in range(2):
            _copy(tracking.units[axis], turn + first, block[mixture.UNIT_X + axis], 0, count)
            gaps, places, reading = block[mixture.GAP_X + axis], antennas[axis, first:], fix[axis]
            for m in range(count):
                gaps[m] = f32(reading) - places[m]
        mixture.weigh_block(block, count, shift, tracking.settles)
        for k in range(FIELDS):
            _copy(block[k], 0, points[base + k], first, count)
        _copy(block[mixture.TOTAL], 0, likelihoods, first, count)
        for axis in range(2):
            moves, places = block[mixture.MOVE_X + axis], points[axis, first:]
            for m in range(count):
                places[m] += moves[m]
        shares = weights[first:]
        for m in range(count):
            mean += shares[m] * block[mixture.TOTAL, m]
            clean += shares[m] * block[mixture.CLEAN, m]
            expected += shares[m] * block[mixture.SAME, m]
    return mean, clean, expected


@inline
def _redraw_kinds(
    kinds: Floats, chance: float, tracking: Tracking, gnss: Any, stream: Stream
) -> None:
    """A few particles try another receiver, so that none dies out for good."""
    for _ in range(int(chance * len(kinds) + uniform(stream))):
        kinds[int(uniform(stream) * len(kinds))] = _draw_kind(tracking, uniform(stream), gnss)


@stage
def _weigh(rows: Ints, particles: Particles, fixes: Fixes, tracking: Tracking, gnss: Any) -> None:
    """Weigh by each fix. Likelihoods are scaled so that their mean is the chance of no surprise."""
    for row in rows:
        state, memory, status = fixes.states[row], tracking.memories[row], particles.status[row]
        points, stream, reading = particles.points[row], particles.streams[row], fixes.readings[row]
        if state.follows_fix:
            memory.variance = status.variance
        if not state.heard:
            continue
        if course.astray(tracking.courses.fits[row], status.cos, status.sin):
            rescue(particles, row, fixes, tracking, gnss)
            memory.variance = math.inf
        elif memory.doubted > gnss.offset_limit:
            adopt_offsets(points, tracking.fields, stream)
            memory.doubted, memory.variance = 0.0, math.inf
        if tracking.kind >= 0:
            chance = min(_REDRAW_RATE * state.age, 0.5)
            _redraw_kinds(points[tracking.kind], chance, tracking, gnss, stream)
        antennas = points
        if state.ahead or state.left:
            antennas = fixes.antennas
            place_antennas(points, state, antennas)
        fix = reading[X], reading[Y]
        mean, clean, expected = weigh_fix(particles, row, fix, state, antennas, tracking)
        memory.doubted = memory.doubted + min(state.age, _LONGEST_GAP) if 2 * clean < mean else 0.0
        begin_weighing(particles, row)
        out, likelihoods = particles.log_likelihoods[row], particles.scratch[0]
        scale = f32(math.log(max(expected / mean, 1e-6) / mean))
        for m in range(len(out)):
            out[m] += log(likelihoods[m]) + scale
        sigma = max(gnss.assumed_sigma, state.accuracy)
        set_ring(status, *fix, math.hypot(state.ahead, state.left), sigma)


class TrackingModel(GnssModel):
    state = (*GnssModel.state, *below("tracking", "memories courses.fits courses.pairs"))

    def __init__(self, settings: GnssLikelihood, lights: Records) -> None:
        super().__init__(settings, lights)
        first = Receiver.model_construct(**{k: getattr(settings, k) for k in Receiver.model_fields})
        self._receivers = np.concatenate([r.records(1) for r in (first, *settings.other_receivers)])
        kinds = self._receivers
        wander = kinds["offset_wander"] ** 2 + 2 * kinds["bias_sigma"] ** 2 / kinds["bias_time"]
        own, *others = kinds["assumed_sigma"] ** 2 + _FEW_SECONDS * wander
        self._scatter = math.sqrt(own + settings.other_share * (np.mean(others or own) - own))

    def claim(self, fields: Fields) -> None:
        super().claim(fields)
        count, kinds = fields.particles, len(self._receivers)
        memories = records(
            len(self.readings),
            period=float,  # s from fix to fix, outages aside
            accuracy=float,  # the lasting part of the last fix's
            best=float,  # accuracy of late
            doubted=float,  # s for which the fixes have not been clean
            variance=float,  # of the position after the last fix
            resamplings=np.int64,  # until then
        )
        quantiles = ndtri((np.arange(count) + 0.5) / count)
        ranks = (np.argsort(np.argsort(np.arange(count) * step % 1)) for step in _STEPS)
        bias = self.gnss["bias_sigma"] ** 2  # a fresh particle lies at a fix, less the bias
        self.tracking = Tracking(
            fields=fields.claim(Errors, fresh={"pp": (bias, 0), "pb": (-bias, 0), "bb": (bias, 0)}),
            kind=fields.claim(_Kind, kinds > 1).receiver,
            receivers=self._receivers,
            memories=memories,
            courses=course.new_courses(len(memories)),
            scatter=self._scatter,
            settles=fields.shared or bool(np.isfinite(self.lights["radius"]).any()),
            units=np.tile([quantiles[rank] for rank in ranks], 2).astype(np.float32),
            table=scratch_array((kinds, mixture.SCALE + 1)),
            block=scratch_array((mixture.BLOCK_ROWS, WIDTH)),
        )

    def claim_kalman(self, states: Fields) -> None:
        prior = 0.0, self.gnss["bias_sigma"]
        self.kalman_bias = states.claim(Bias, prior[1] > 0, {"x": prior, "y": prior}).x

    def reset(self, rows: Ints, particles: Particles) -> None:
        super().reset(rows, particles)
        _start(rows, particles, self.tracking, self.gnss)

    def weigh_fixes(self, rows: Ints, particles: Particles, odometry: Records) -> None:
        fit_courses(rows, self.fixes, odometry, self.tracking)
        _weigh(rows, particles, self.fixes, self.tracking, self.gnss)

    def update_kalman(self, rows: Ints, kalman: Kalman) -> None:
        if kalman.patience:
            rescue_kalman(rows, kalman, self.fixes, self.tracking.courses.fits, self.gnss)
        super().update_kalman(rows, kalman)

    def blur(self, particles: Particles, sigma: float) -> None:
        """Make each position that uncertain in its particle's own filter, which spends no draws."""
        particles.points[:, self.tracking.fields.pp] = sigma**2

    def moment(self, particles: Particles) -> dict[str, Any]:
        """The offset (B, 2) that each robot believes its fixes to have, or NaN if it is clean."""
        fields, points = self.tracking.fields, particles.points
        weights = particles.weights * (points[:, fields.oo] > 0)
        held = weights.sum(axis=1, keepdims=True)
        sums = np.einsum("bm,bkm->bk", weights, points[:, fields.offset_x : fields.offset_y + 1])
        return {"offset": sums / np.where(held > 0.5, held, np.nan)}
