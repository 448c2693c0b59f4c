"""The robot's side of a range scanner: it weighs scans against a map, and finds a lost robot.

Each particle is first moved to where the scan fits it best, and is weighed there. Like places then
compete on what they look like, and not on which has the luckier particles, so they all live until
the readings part them. The scan points of the last few metres are kept, and the map is searched
with them: at an unknown start, whenever scans stop fitting, and a few times after either.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from pf_gym import limits
from pf_gym.belief.kernels.streams import Stream, uniform
from pf_gym.config import Config, Positive, Share
from pf_gym.filter.particles import Fields, Particles
from pf_gym.filter.sensing import SensorModel, begin_weighing
from pf_gym.maps.distance_field import Maps
from pf_gym.native.chain import stage
from pf_gym.native.constants import Constants
from pf_gym.native.jit import Floats, Ints, Records, f32, inline, kernel, records, scratch_array
from pf_gym.native.simd import largest
from pf_gym.robot.drive import turned
from pf_gym.robot.poses import COS, POSE, SIN, X, Y, seen_from
from pf_gym.sensors.lidar import matching
from pf_gym.sensors.lidar.matching import AT_COST, BLOCK, Block, ScanPoints, Tolerance
from pf_gym.sensors.lidar.search import Search, SearchScratch, make_search_scratch, search_map
from pf_gym.state import Names

Offset = Annotated[float, Field(ge=-10, le=10)]
_NUMBERS = ("mount", "assumed_sigma", "give", "trust", "lost_below", "tries")  # that kernels read
_SHORT_OF = 0.3  # m; probes keep this far from both ends of a beam
_MARGIN = 0.08  # m from a wall at which a probe begins to cost
_INDEPENDENT = 8.0  # the hits of one scan count as this many at the most
_ALLOWANCE = 0.5  # the cost for each of those that still counts as a perfect fit
NEW_VIEW, _NEW_TIME = 0.15, 2.0  # m or rad, and s, after which a scan is wholly new evidence
_KEPT = 24  # hits, and probes, in the trail
_KEPT_HITS, _KEPT_PROBES = 20, 8  # of one scan
_SPACING = 0.5  # m or rad between the scans of the trail
_UNKNOWN = 4.0  # m; a prior wider than this calls for a search
_INTERVAL = 1.6  # m or rad between the searches that follow one
_WALL_EACH, _MOST_PLANNED = 0.25, 12  # one more follows for each so many m of wall a particle
_NEW_BELIEF = 0.5  # the share of newcomers that makes one
_ALARM_DOUBT = 0.1  # see `search_map`; poor fits are more often a crowd than a lost robot
_PAUSE = 1.0  # m or rad before poor fits call for another


class ScanMatching(Config):
    """What the robot needs to know of a scanner, beside its beams."""

    mount: tuple[Offset, Offset] = (0.0, 0.0)
    """m ahead and to the left of the robot's middle"""
    assumed_sigma: Positive = 0.1
    """m by which the filter expects a beam's end to miss the map's wall"""
    give: tuple[Positive, Positive] = (0.05, 0.04)
    """m and rad; the σ of the move by which a particle fits itself to a scan"""
    trust: Share = 0.5
    """the power to which a scan's likelihood is raised"""
    hits: Annotated[int, Field(ge=0, le=limits.BEAMS)] = 0
    """the beams' ends that are weighed in a scan; 0 for three beams in eight, from 3 to 48"""
    probes: Annotated[int, Field(ge=0, le=limits.BEAMS)] = 0
    """the points along its beams that are checked for walls; 0 for one in two, from 4 to 16"""
    lost_below: Share = 0.25
    """the short-run average likelihood under which the map is searched; 0 for never"""
    tries: Positive = 30.0
    """poses that a search tries for each metre of wall, and each metre of the beams' length"""


class Beams(NamedTuple):
    readings: Floats  # (B, K) m
    latest: Floats  # (B, K) each beam's last reading, or infinity
    bearings: Floats  # (K, 2) cos and sin, in the robot's frame
    numbers: Any  # the scanner's settings, and the robot's `radius`


class _Trail(NamedTuple):
    """The last scan points, in m in the frame of dead reckoning. Each is a ring."""

    hits: Floats  # (B, _KEPT, 4) with their beams' directions
    probes: Floats  # (B, _KEPT, 4)
    states: Records  # (B,)


class _Scratch(NamedTuple):
    scan: ScanPoints
    recent: ScanPoints
    costs: Floats  # (M,)
    search: SearchScratch


@stage
def _forget(rows: Ints, particles: Particles, states: Records, latest: Floats) -> None:
    """Empty each trail, and note whether the start is unknown."""
    for row in rows:
        state, points, wide = states[row], particles.points[row], False
        state.x = state.y = state.heading = state.travel = state.unseen = 0.0
        state.hits = state.probes = 0
        latest[row] = math.inf
        state.kept_at = state.searched_at = -math.inf
        for axis in (X, Y):
            wide |= largest(points[axis]) - matching.least(points[axis]) > _UNKNOWN
        state.unplaced, state.searches, state.planned = wide, 0, 0


@inline
def _reckon(state: Any, step: Any) -> None:
    distance, turn = step.speed * step.dt, step.turn_rate * step.dt
    state.x += distance * math.cos(state.heading)
    state.y += distance * math.sin(state.heading)
    state.heading += turn
    state.travel += math.hypot(distance, turn) + NEW_VIEW * step.dt / _NEW_TIME
    state.unseen += math.hypot(distance, turn) / NEW_VIEW + step.dt / _NEW_TIME


@inline
def _mark(beams: Beams, beam: int, length: float, cell: float, out: Floats) -> None:
    out[COS], out[SIN] = beams.bearings[beam, X], beams.bearings[beam, Y]
    out[X] = (beams.numbers.mount[X] + length * out[COS]) / cell
    out[Y] = (beams.numbers.mount[Y] + length * out[SIN]) / cell


@inline
def _clear_length(reading: float, reach: float) -> float:
    return max(min(reading, reach) - 2 * _SHORT_OF, 0.0) if reading > 0 else 0.0


@kernel
def _take_marks(beams: Beams, row: int, cell: float, stream: Stream, out: ScanPoints) -> ScanPoints:
    """An even sample of the scan's hits, and probes evenly spread along all of its beams."""
    readings, reach, ended, clear = beams.readings[row], beams.numbers.reach, 0, 0.0
    for reading in readings:
        ended += 0 < reading < reach
        clear += _clear_length(reading, reach)
    stride, gap = max(ended / len(out.hits), 1.0), max(clear / len(out.probes), _SHORT_OF)
    next_hit, next_probe, hits, probes = stride * uniform(stream), gap * uniform(stream), 0, 0
    for beam, reading in enumerate(readings):
        next_hit -= 0 < reading < reach
        if next_hit < 0 and hits < len(out.hits):
            _mark(beams, beam, reading, cell, out.hits[hits])
            next_hit, hits = next_hit + stride, hits + 1
        length = _clear_length(reading, reach)
        while next_probe < length and probes < len(out.probes):
            _mark(beams, beam, _SHORT_OF + next_probe, cell, out.probes[probes])
            next_probe, probes = next_probe + gap, probes + 1
        next_probe -= length
    return ScanPoints(out.hits[:hits], out.probes[:probes])


@kernel
def _keep(scan_points: Floats, most: int, state: Any, cell: float, ring: Floats, total: int) -> int:
    """Add an even sample of points to a ring that has been given `total`. Returns the new one."""
    count, cos, sin = min(len(scan_points), most), math.cos(state.heading), math.sin(state.heading)
    for k in range(count):
        mark, out = scan_points[k * len(scan_points) // count], ring[(total + k) % _KEPT]
        x, y = turned(mark[X] * cell, mark[Y] * cell, cos, sin)
        out[X], out[Y] = state.x + x, state.y + y
        out[COS], out[SIN] = turned(mark[COS], mark[SIN], cos, sin)
    return total + count


@kernel
def _recall(ring: Floats, total: int, state: Any, cell: float, out: Floats) -> int:
    """Give the ring's scan points as the robot sees them now, the latest first. Count them."""
    count, cos, sin = min(total, _KEPT), math.cos(state.heading), math.sin(state.heading)
    for k in range(count):
        mark = ring[(total - 1 - k) % _KEPT]
        x, y = seen_from(mark[X] - state.x, mark[Y] - state.y, cos, sin)
        out[k, X], out[k, Y] = x / cell, y / cell
        out[k, COS], out[k, SIN] = seen_from(mark[COS], mark[SIN], cos, sin)
    return count


@inline
def _search_is_due(state: Any, status: Any, lost_below: float) -> bool:
    since = state.travel - state.searched_at
    lost = status.short_run < lost_below and since >= _PAUSE
    return state.unplaced or lost or (state.planned > 0 and since >= _INTERVAL)


@inline
def _note_search(state: Any, replaced: float, crowding: float) -> None:
    """A new belief may lack the truth, the more so the more wall a particle has: search again."""
    state.unplaced, state.searches, state.searched_at = False, state.searches + 1, state.travel
    if replaced > _NEW_BELIEF:
        state.planned = min(1 + int(crowding / _WALL_EACH), _MOST_PLANNED)
    else:
        state.planned = max(state.planned - 1, 0)


@kernel
def _match(
    points: Floats,
    field: Ints,
    cell: float,
    scan: ScanPoints,
    numbers: Any,
    block: Block,
    costs: Floats,
) -> None:
    """Move each particle to fit the scan, and give its cost there."""
    share, give = min(_INDEPENDENT / max(len(scan.hits), 1), 1.0), numbers.give
    tolerance = Tolerance(numbers.assumed_sigma / cell, give[0] / cell, give[1], share)
    probe_share = min(_INDEPENDENT / 2 / max(len(scan.probes), 1), 1.0)
    for first in range(0, len(costs), BLOCK):
        count = matching.load_block(block, points, first, 1 / cell)
        matching.keep_clear(block, field, numbers.radius / cell)
        matching.fit_hits(block, field, scan.hits, tolerance)
        matching.score_probes(block, field, scan.probes, probe_share, _MARGIN / cell)
        matching.store_block(block, points, first, cell)
        source, target = block.values[AT_COST:], costs[first:]
        for m in range(count):
            target[m] = source[m]


@inline
def _add_costs(costs: Floats, hits: int, novelty: float, out: Floats) -> None:
    """A scan that adds little to the last parts the particles little, but shows a poor fit."""
    least = matching.least(costs)
    misfit = f32(max(least - _ALLOWANCE * min(hits, _INDEPENDENT), 0.0))
    for m in range(len(costs)):
        out[m] -= f32(novelty) * (costs[m] - least) + misfit


@stage
def _weigh(
    rows: Ints,
    particles: Particles,
    odometry: Records,
    beams: Beams,
    maps: Maps,
    trail: _Trail,
    scratch: _Scratch,
) -> None:
    """Add each scan to its trail, search the map if that is called for, and weigh the scan."""
    for row in rows:
        state, layer, cell, numbers = trail.states[row], maps.layers[row], maps.cell, beams.numbers
        _reckon(state, odometry[row])
        for beam, reading in enumerate(beams.readings[row]):
            beams.latest[row, beam] = reading if reading > 0 else beams.latest[row, beam]
        scan = _take_marks(beams, row, cell, particles.streams[row], scratch.scan)
        if not len(scan.hits) + len(scan.probes):
            continue
        begin_weighing(particles, row)
        field, hits, probes = maps.fields[layer], trail.hits[row], trail.probes[row]
        faces, costs = maps.faces[layer, : maps.face_counts[layer]], scratch.costs
        due = min(len(scan.hits), len(faces)) > 0
        due = due and _search_is_due(state, particles.status[row], numbers.lost_below)
        if due or state.travel - state.kept_at >= _SPACING:
            state.hits = _keep(scan.hits, _KEPT_HITS, state, cell, hits, state.hits)
            state.probes = _keep(scan.probes, _KEPT_PROBES, state, cell, probes, state.probes)
            state.kept_at = state.travel
        if due:
            seen, passed = scratch.recent
            recent = ScanPoints(
                seen[: _recall(hits, state.hits, state, cell, seen)],
                passed[: _recall(probes, state.probes, state, cell, passed)],
            )
            search = Search(field, faces, cell, recent, numbers.tries, numbers.trust)
            doubt = math.inf if state.unplaced else 1.0 if state.planned else _ALARM_DOUBT
            replaced = search_map(particles, row, search, doubt, scratch.search)
            _note_search(state, replaced, len(faces) * cell / len(costs))
        _match(particles.points[row], field, cell, scan, numbers, scratch.search.block, costs)
        novelty = numbers.trust * min(state.unseen, 1.0)
        _add_costs(costs, len(scan.hits), novelty, particles.log_likelihoods[row])
        state.unseen = 0.0


class ScanModel(SensorModel):
    """A reading is each beam's range: NaN if it failed, and infinity if nothing is in reach."""

    state: Names = (*SensorModel.state, "beams.latest", "states", "_trail.hits", "_trail.probes")

    def __init__(
        self, settings: ScanMatching, bearings: Floats, reach: float, maps: Maps, radius: float
    ) -> None:
        size, count = len(maps.layers), len(bearings)
        numbers = Constants(
            {name: getattr(settings, name) for name in _NUMBERS}
            | {"reach": reach, "radius": radius}
        )
        self._counts = (
            settings.hits or min(max(3 * count // 8, 3), 48),
            settings.probes or min(max(count // 2, 4), 16),
        )
        super().__init__("scan", size, count)
        self.beams = Beams(self.readings, np.zeros_like(self.readings), bearings, numbers)
        self._maps = maps
        self.states = records(
            size,
            x=float,  # by dead reckoning
            y=float,
            heading=float,
            travel=float,  # m and rad, and a little for time
            unseen=float,  # how new the next scan is; 1 or more for wholly
            hits=np.int64,  # given to the trail so far
            probes=np.int64,
            kept_at=float,  # the travel at the trail's last scan
            searched_at=float,
            searches=np.int64,  # made so far
            planned=np.int64,  # still to come
            unplaced=np.bool_,  # the particles are still those of a wide prior
        )
        rings = np.zeros((size, _KEPT, POSE)), np.zeros((size, _KEPT, POSE))
        self._trail = _Trail(*rings, self.states)

    def claim(self, fields: Fields) -> None:
        counts, particles = (self._counts, (_KEPT, _KEPT)), fields.particles
        scan, recent = (ScanPoints(*(scratch_array((n, POSE)) for n in pair)) for pair in counts)
        costs = scratch_array((particles,))
        self._scratch = _Scratch(scan, recent, costs, make_search_scratch(particles))

    def reset(self, rows: Ints, particles: Particles) -> None:
        _forget(rows, particles, self.states, self.beams.latest)

    def weigh(self, rows: Ints, particles: Particles, odometry: Records) -> None:
        _weigh(rows, particles, odometry, self.beams, self._maps, self._trail, self._scratch)
