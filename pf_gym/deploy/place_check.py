"""Whether a robot on a map really is where it believes, before it says that it has arrived.

Its last scan must agree with that place, and no other place may fit its whole journey as well. A
filter cannot be trusted with the second: of two like places, chance in the end leaves it one.
Places here are complex numbers.
"""

import cmath
import math
from typing import Any

import numpy as np

from pf_gym.envs.onboard import Onboard
from pf_gym.maps.distance_field import distances_of
from pf_gym.native.jit import Floats
from pf_gym.robot.poses import COS, POSE, SIN, X, Y
from pf_gym.sensors.lidar import matching
from pf_gym.sensors.lidar.matching import BLOCK, ScanPoints, Tolerance
from pf_gym.sensors.lidar.scan_model import ScanModel
from pf_gym.sensors.lidar.search import Search, find_newcomers, make_search_scratch
from pf_gym.sensors.lidar.tracking import share_through
from pf_gym.state import Stateful

_THROUGH = 0.15  # the share of a scan's beams that may pass through walls
_UNMAPPED, _MAPPED = 0.5, 0.2  # with over the first share on no wall, it needs the second on one
_ON_WALL, _OFF_WALL = 0.15, 0.3  # m
_ELSEWHERE, _DOUBT = 1.0, 0.03  # m to another place; the belief that may lie there
_SPACING, _EACH, _SCANS = 0.6, 48, 48  # m or rad between the scans kept; points of each; how many
_BETTER, _TELLING = 0.1, 3  # m by which a point must fit one place better; how many, beyond chance
_SOUGHT, _CANDIDATES, _TRIES = 24, 512, 40.0  # a search's points, poses, and tries for each metre


class PlaceCheck(Stateful):
    """It is `unique` if it was told its place, or has found no twin, until its estimate leaps."""

    state = ("unique", "_pose", "_estimate", "_travel", "_hits", "_probes", "_kept")

    def __init__(self, onboard: Onboard, told: bool) -> None:
        world: Any = onboard.world
        self._maps, self._localiser = world.echoes, onboard.localiser
        self._model = next(model for model in onboard.sensors if isinstance(model, ScanModel))
        self.unique, self._travel, self._kept = told, math.inf, 0
        self._pose, self._estimate = (0j, 1 + 0j), self._mean()  # each a place and a facing
        self._hits = np.full((_SCANS, _EACH, 2), np.nan, complex)  # with their beams' directions
        self._probes = self._hits.copy()

    def note(self, speed: float, turn_rate: float, dt: float) -> None:
        """Follow a step of the filter, and keep some of its scan."""
        (before, faced), (place, facing) = self._estimate, self._mean()
        step = (place - before) * faced.conjugate(), facing * faced.conjugate()
        driven = cmath.rect(speed * dt, turn_rate * dt / 2), cmath.rect(1.0, turn_rate * dt)
        gap, settled = abs(step[0] - driven[0]), self._share_elsewhere() < _DOUBT
        move, turn = step if settled and gap + abs(step[1] - driven[1]) < 0.2 else driven
        self._pose = self._pose[0] + move * self._pose[1], self._pose[1] * turn
        self._estimate, self.unique = (place, facing), self.unique and gap < _ELSEWHERE
        self._travel += math.hypot(speed, turn_rate) * dt
        if self._travel >= _SPACING and (self._model.readings[0] > 0).any():
            self._keep()
            if self._kept % (_SCANS // 2) == 0 and settled:  # before what tells it apart is gone
                self._look_for_a_twin()

    def scan_agrees(self) -> bool:
        (place, facing), beams = self._mean(), self._model.beams
        scan, pose = self._model.readings[0], (place.real, place.imag, facing.real, facing.imag)
        through = share_through(self._field, self._maps.cell, pose, scan, beams, 0, 1)
        valid, ends = np.count_nonzero(scan > 0), self._ends()[:, 0]
        mapped = np.count_nonzero(np.abs(self._distances(place + facing * ends)) < _OFF_WALL)
        crowded = len(ends) - mapped > _UNMAPPED * valid and mapped < _MAPPED * valid
        return through <= _THROUGH and not crowded

    def is_alone(self) -> bool:
        """Whether no other place fits as well. One that does joins the belief."""
        if self._share_elsewhere() >= _DOUBT:
            return False
        self._look_for_a_twin()
        return self.unique

    def prepare(self) -> None:
        """Compile what it may need."""
        self.scan_agrees()
        self._rivals(np.ones((_EACH, 2), complex), np.ones((_EACH, 2), complex), 0.01)

    @property
    def _field(self) -> Any:
        return self._maps.fields[0]

    def _mean(self) -> tuple[complex, complex]:
        x, y, cos, sin = self._localiser.means[0].tolist()
        return complex(x, y), complex(cos, sin)

    def _share_elsewhere(self) -> float:
        (x, y, *_), weights = self._localiser.particles.points[0], self._localiser.particles.weights
        return float(weights[0] @ (np.abs(x + 1j * y - self._mean()[0]) > _ELSEWHERE))

    def _ends(self) -> Any:
        """(E, 2) of this step's beams that met something, and their directions."""
        scan, beams = self._model.readings[0], self._model.beams
        met = (scan > 0) & (scan < beams.numbers["reach"])
        directions = beams.bearings[met] @ [1, 1j]
        return np.column_stack(
            [complex(*beams.numbers["mount"]) + scan[met] * directions, directions]
        )

    def _keep(self) -> None:
        scan, beams = self._model.readings[0], self._model.beams
        random = np.random.default_rng(self._kept)
        chosen = random.choice(np.flatnonzero(scan > 0), _EACH)
        lengths = (scan[chosen].clip(max=beams.numbers["reach"]) - 2 * _OFF_WALL).clip(0)
        directions = beams.bearings[chosen] @ [1, 1j]
        passed = complex(*beams.numbers["mount"]) + random.random(_EACH) * lengths * directions
        samples = random.permutation(self._ends())[:_EACH], np.column_stack([passed, directions])
        for ring, points in zip((self._hits, self._probes), samples, strict=True):
            ring[self._kept % _SCANS] = np.nan
            ring[self._kept % _SCANS, : len(points)] = points * self._pose[1] + np.array(
                [self._pose[0], 0]
            )
        self._travel, self._kept = 0.0, self._kept + 1

    def _recall(self, ring: Any) -> Any:
        """Its points (P, 2) as the robot sees them now, the latest first."""
        points = ring[(self._kept - 1 - np.arange(_SCANS)) % _SCANS].reshape(-1, 2)
        points = points[np.isfinite(points[:, 0])]
        return (points - np.array([self._pose[0], 0])) / self._pose[1]

    def _distances(self, places: Any) -> Floats:
        (height, width), cell = self._field.shape, self._maps.cell
        rows = (places.imag / cell).clip(0, height - 1).astype(int)
        columns = (places.real / cell).clip(0, width - 1).astype(int)
        return distances_of(self._field[rows, columns]) * cell

    def _rivals(self, hits: Any, probes: Any, tries: float) -> tuple[Any, Any]:
        """Places and facings that fit the last scans, fitted to all. Its own comes first."""
        cell, scratch = self._maps.cell, make_search_scratch(_CANDIDATES)
        costs = np.zeros(_CANDIDATES, np.float32)
        hits, probes = (
            (p * [1 / cell, 1]).astype(np.complex64).view(np.float32) for p in (hits, probes)
        )
        faces = self._maps.faces[0, : self._maps.face_counts[0]]
        search = Search(
            self._field, faces, cell, ScanPoints(hits[:_SOUGHT], probes[:_SOUGHT]), tries, 1.0
        )
        if len(faces):
            find_newcomers(search, np.array([self._kept, 1], np.uint64), scratch, costs)
        place, facing = self._mean()
        costs[np.abs(scratch.poses[X] + 1j * scratch.poses[Y] - place) < _ELSEWHERE] = np.inf
        poses = np.ascontiguousarray(scratch.poses[:, costs.argsort()[:BLOCK]])
        poses[:, 0], poses[:, -1] = (
            (place.real, place.imag, facing.real, facing.imag),
            poses[:, 0].copy(),
        )
        matching.load_block(scratch.block, poses, 0, 1 / cell)
        for sigma in (0.4, 0.25, 0.15, 0.1):
            matching.fit_hits(
                scratch.block, self._field, hits, Tolerance(sigma / cell, 0.3 / cell, 0.1, 1.0)
            )
        matching.store_block(scratch.block, poses, 0, cell)
        best = np.r_[0, 1 + scratch.block.values[matching.AT_COST :][1:BLOCK].argsort()[:24]]
        return poses[X, best] + 1j * poses[Y, best], poses[COS, best] + 1j * poses[SIN, best]

    def _look_for_a_twin(self) -> None:
        hits, probes = self._recall(self._hits), self._recall(self._probes)
        if self.unique or not len(hits):
            return
        places, facings = self._rivals(hits, probes, _TRIES)
        ends, passed = (
            self._distances(places[:, None] + facings[:, None] * p[:, 0]) for p in (hits, probes)
        )
        misfits = np.hstack([np.abs(ends), (_ON_WALL - passed).clip(0) * (passed < 0)])
        own = ((misfits[0] < _ON_WALL) & (misfits > misfits[0] + _BETTER)).sum(axis=1)
        other = ((misfits < _ON_WALL) & (misfits[0] > misfits + _BETTER)).sum(axis=1)
        leads = own - other - 2 * np.sqrt(own + other)  # a sign test
        twins = np.flatnonzero((leads < _TELLING) & (np.abs(places - places[0]) > _ELSEWHERE))
        self.unique = not len(twins)
        for twin in twins[leads[twins].argsort()[:1]]:
            self._share_with(places[0], places[twin], facings[twin] / facings[0])

    def _share_with(self, place: complex, twin: complex, turn: complex) -> None:
        """Resample, so that it is half of the weight, and move every other particle to the twin."""
        particles = self._localiser.particles
        count = particles.weights.shape[1]
        ancestors = particles.weights[0].cumsum().searchsorted((np.arange(count) + 0.5) / count)
        particles.points[0] = particles.points[0][:, ancestors.clip(max=count - 1)]
        particles.weights[0], particles.log_weights[0] = 1 / count, -math.log(count)
        points = particles.points[0, :POSE, ::2]
        moved = twin + (points[X] + 1j * points[Y] - place) * turn
        turned = (points[COS] + 1j * points[SIN]) * turn
        points[:] = moved.real, moved.imag, turned.real, turned.imag
