"""A scanner's model for a map that is out of date.

Anything may stand in front of a wall, so a beam that ends short is no evidence of being lost. A
beam that passes *through* a mapped wall is. So once the robot knows its place, it skips the beams
whose ends no particle explains, as AMCL can, and searches the map only if beams go through walls,
as emcl2 does, or if for some metres hardly anything fits. Until then it has no place to judge
from, and skips the ends on anything that is small enough to be a pallet.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pf_gym.belief.kernels.resampling import systematic
from pf_gym.filter.particles import Particles
from pf_gym.filter.sensing import begin_weighing
from pf_gym.maps.distance_field import Maps, cast, distance_of
from pf_gym.native.chain import stage
from pf_gym.native.jit import Floats, Ints, Records, f32, inline, kernel, records
from pf_gym.robot.drive import turned
from pf_gym.robot.poses import COS, POSE, SIN, X, Y
from pf_gym.sensors.lidar import matching
from pf_gym.sensors.lidar.matching import BLOCK, Block
from pf_gym.sensors.lidar.scan_model import NEW_VIEW, Beams, ScanMatching, ScanModel

_NEAR, _WIDENING, _FURTHEST = 0.15, 0.03, 0.5  # m from a wall that explains an end; more for each m
_PAST = 0.35  # m beyond a wall at which a beam has gone through it
_ASIDE, _ASKEW = 0.1, 0.03  # m and rad; rays so far to each side must meet that wall too
_LARGEST_THING, _LINK = 1.7, 0.15  # m across; m between two ends on one thing, beside their spacing
_COARSEST = 0.3  # rad between beams that show a thing's size
_MOST_NEEDED, _OF_A_THING = 0.6, 0.4  # the share of particles that must explain an end
_CHECKED = 12  # beams of a scan
_STRAY, _STRAY_IF_SURE = 0.04, 0.12  # the share of beams that may go through walls for nothing
_CROWD = 0.5  # and the share that may end short
_ALARM, _CROWDED = 0.4, 4.0  # sums, over scans, of the shares beyond those
_COMPACT = 0.3  # m; the σ of a belief with one place
_TRACKED, _SURE = 2.0, 15.0  # m of travel with such a belief, and no alarm


class _Tracks(NamedTuple):
    readings: Floats  # (B, K) as they came
    own: Records  # (B,)
    states: Records  # (B,) the plain model's
    sees_shapes: bool  # its beams are close enough together


@kernel
def share_through(
    field: Ints, cell: float, pose: Any, scan: Floats, beams: Beams, first: int, stride: int
) -> float:
    """The share of some of a scan's beams that would have gone through a wall, from a pose."""
    x, y, cos, sin = pose
    dx, dy = turned(beams.numbers.mount[X], beams.numbers.mount[Y], cos, sin)
    x, y, through, count = x + dx, y + dy, 0, 0
    for beam in range(first, len(scan), stride):
        if not scan[beam] > 0:
            continue
        length = min(scan[beam], beams.numbers.reach) * (1 - _WIDENING) - _PAST
        east, north = turned(beams.bearings[beam, X], beams.bearings[beam, Y], cos, sin)
        count, through = count + 1, through + 1
        for side in (0.0, 1.0, -1.0):
            start = x - side * _ASIDE * north, y + side * _ASIDE * east
            way = east - side * _ASKEW * north, north + side * _ASKEW * east
            if cast(field, cell, *start, *way, length) == math.inf:
                through -= 1
                break
    return through / max(count, 1)


@stage
def _begin(rows: Ints, tracks: _Tracks) -> None:
    """A start that is known is tracked."""
    for row in rows:
        own = tracks.own[row]
        own.tracked_for = 0.0 if tracks.states[row].unplaced else _SURE
        own.through = own.short = own.skipped = 0.0
        own.checked_at, own.turn = -NEW_VIEW, 0


@inline
def _explaining(block: Block, field: Ints, end: tuple[float, float], within: float) -> float:
    """The share of the block's poses from which a beam's end lies near a wall."""
    matching.look_up(block, field, end[X], end[Y])
    count = 0
    for m in range(BLOCK):
        count += abs(distance_of(block.cells[m])) < f32(within)
    return count / BLOCK


@inline
def _apart(scan: Floats, bearings: Floats, first: int, second: int) -> float:
    """The distance between two beams' ends."""
    dx = scan[first] * bearings[first, X] - scan[second] * bearings[second, X]
    dy = scan[first] * bearings[first, Y] - scan[second] * bearings[second, Y]
    return math.sqrt(dx * dx + dy * dy)


@kernel
def _skip_small_things(scan: Floats, beams: Beams, kept: Floats) -> None:
    """Keep only the runs of neighbouring ends that span more than a pallet does."""
    count, bearings, reach = len(scan), beams.bearings, beams.numbers.reach
    spacing = math.hypot(bearings[1, X] - bearings[0, X], bearings[1, Y] - bearings[0, Y])
    for beam in range(count):
        kept[beam] = np.nan if 0 < scan[beam] < reach else scan[beam]
    first = last = done = -1
    for turn in range(2 * count):  # twice round, as a run may pass the first beam
        beam = turn % count
        if not scan[beam] > 0:
            continue
        if scan[beam] >= reach:
            first = -1
            continue
        link = _LINK + 1.8 * spacing * scan[beam] * min(turn - last, 2)
        if first < 0 or _apart(scan, bearings, last % count, beam) > link:
            first = turn
        last = turn
        if done >= first or _apart(scan, bearings, first % count, beam) > _LARGEST_THING:
            for other in range(max(first, done + 1), turn + 1):
                kept[other % count] = scan[other % count]
            done = turn


@stage
def _screen(
    rows: Ints, particles: Particles, tracks: _Tracks, beams: Beams, maps: Maps, block: Block
) -> None:
    """Pass each scan on, less the ends that may be of something that the map lacks."""
    for row in rows:
        scan, kept, own, cell = (
            tracks.readings[row],
            beams.readings[row],
            tracks.own[row],
            maps.cell,
        )
        ends = valid = skipped = 0
        for beam, reading in enumerate(scan):
            kept[beam], valid = reading, valid + (reading > 0)
            ends += 0 < reading < beams.numbers.reach
            if reading > 0 or reading == -math.inf:  # the agent must see what the filter skips
                beams.latest[row, beam] = max(reading, 0.0)
        if own.tracked_for >= _TRACKED:
            tracks.states[row].searched_at = tracks.states[row].travel  # so that none is due
        if ends and tracks.sees_shapes:
            _skip_small_things(scan, beams, kept)
        if own.tracked_for >= _TRACKED and ends:
            field, mount = maps.fields[maps.layers[row]], beams.numbers.mount
            variance = particles.status[row].variance + 1e-9
            systematic(particles.weights[row], particles.streams[row], block.cells)
            for axis in range(POSE):
                points, scale = particles.points[row, axis], f32(1 / cell if axis < COS else 1)
                for m in range(BLOCK):
                    block.values[axis * BLOCK + m] = points[block.cells[m]] * scale
            for beam, reading in enumerate(scan):
                if 0 < reading < beams.numbers.reach:
                    ahead = (mount[X] + reading * beams.bearings[beam, X]) / cell
                    left = (mount[Y] + reading * beams.bearings[beam, Y]) / cell
                    within = min(_NEAR + _WIDENING * reading, _FURTHEST)
                    # A few particles at the edge of a narrow belief must not lead it to a pallet.
                    least = _MOST_NEEDED * min(within**2 / (2 * variance), 1.0)
                    least = max(least, _OF_A_THING if math.isnan(kept[beam]) else 1.5 / BLOCK)
                    explained = _explaining(block, field, (ahead, left), within / cell) >= least
                    kept[beam], skipped = (
                        reading if explained else np.nan,
                        skipped + (not explained),
                    )
        if valid:  # even if all of it is skipped, the lidar has been heard
            begin_weighing(particles, row)
        own.skipped = skipped / valid if valid else math.nan


@inline
def _likeliest(particles: Particles, row: int) -> tuple[float, float, float, float]:
    best, most, weighed = 0, -math.inf, f32(particles.status[row].weighed)
    for m in range(particles.weights.shape[1]):
        score = particles.log_weights[row, m] + weighed * particles.log_likelihoods[row, m]
        if score > most:
            best, most = m, score
    pose = particles.points[row, :, best]
    return np.float64(pose[X]), np.float64(pose[Y]), np.float64(pose[COS]), np.float64(pose[SIN])


@stage
def _check(rows: Ints, particles: Particles, tracks: _Tracks, beams: Beams, maps: Maps) -> None:
    """Sum the evidence against the likeliest particle, and call for a search if it is enough."""
    for row in rows:
        own, state, status = tracks.own[row], tracks.states[row], particles.status[row]
        if math.isnan(own.skipped):
            continue
        travel, own.checked_at, own.turn = state.travel - own.checked_at, state.travel, own.turn + 1
        scan, novelty = tracks.readings[row], min(travel / NEW_VIEW, 1.0)
        field, stride = maps.fields[maps.layers[row]], max(len(scan) // _CHECKED, 1)
        pose = _likeliest(particles, row)
        share = share_through(field, maps.cell, pose, scan, beams, own.turn % stride, stride)
        allowed = _STRAY_IF_SURE if own.tracked_for >= _SURE else _STRAY
        own.through = max(own.through + novelty * (share - allowed), 0.0)
        driven = min(max(travel - 0.03, 0.0) / NEW_VIEW, 1.0)  # waiting in a crowd is no evidence
        own.short = max(own.short + driven * (own.skipped - _CROWD), 0.0)
        if beams.numbers.lost_below and (own.through > _ALARM or own.short > _CROWDED):
            state.searched_at = -math.inf if own.tracked_for >= _TRACKED else state.searched_at
            own.tracked_for = own.through = own.short = status.short_run = 0.0
        elif own.tracked_for >= _TRACKED:
            own.tracked_for += travel
        else:
            settled = status.variance < _COMPACT**2 and not (state.planned or state.unplaced)
            own.tracked_for = (own.tracked_for + travel) * settled


class TrackingScanModel(ScanModel):
    state = (*ScanModel.state, "_tracks.own", "beams.readings")

    def __init__(
        self, settings: ScanMatching, bearings: Floats, reach: float, maps: Maps, radius: float
    ) -> None:
        super().__init__(settings, bearings, reach, maps, radius)
        self._counts = (
            settings.hits or min(max(len(bearings) // 5, 3), 48),
            settings.probes or min(max(len(bearings) // 8, 4), 16),
        )
        self.beams = self.beams._replace(readings=self.readings.copy())
        close = len(bearings) > 2 and bearings[0] @ bearings[1] > math.cos(_COARSEST)
        own = records(
            len(self.readings),
            tracked_for=float,  # m of travel
            through=float,  # the evidence against it
            short=float,
            skipped=float,  # the share of this scan's beams; NaN if there is no scan
            checked_at=float,  # the travel at the last scan
            turn=np.int64,  # the beams take turns to be checked
        )
        self._tracks = _Tracks(self.readings, own, self.states, bool(close))

    def reset(self, rows: Ints, particles: Particles) -> None:
        super().reset(rows, particles)
        _begin(rows, self._tracks)

    def weigh(self, rows: Ints, particles: Particles, odometry: Records) -> None:
        _screen(rows, particles, self._tracks, self.beams, self._maps, self._scratch.search.block)
        super().weigh(rows, particles, odometry)
        _check(rows, particles, self._tracks, self.beams, self._maps)
