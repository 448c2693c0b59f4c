"""A warehouse as it is: with pallets, poles, shut doors and people that its map lacks.

Half of the pallets and poles stand on the shortest path from the start, and the rest within a few
metres of it. Doors are shut where that path is narrow. Each is left out if it would close the last
path to the goal. People stroll about a place on the path, and never walk into the robot.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pf_gym.belief.kernels.streams import Stream, between, open_stream, uniform
from pf_gym.maps import detours
from pf_gym.maps.cost_to_go import CostToGo, path_from
from pf_gym.maps.detours import DetourScratch
from pf_gym.maps.distance_field import Maps, cast, nearest_wall
from pf_gym.maps.obstacles import (
    ABSENT,
    DOOR,
    PALLET,
    PERSON,
    POLE,
    clearance_of,
    distance_to,
    new_obstacles,
)
from pf_gym.maps.world import Setup, World
from pf_gym.native.chain import stage
from pf_gym.native.jit import Floats, Ints, Records, inline, kernel, scratch_array
from pf_gym.render.shapes import Area, Shape, circle, outline
from pf_gym.render.styles import Style
from pf_gym.robot import stream_ids
from pf_gym.robot.poses import X, Y
from pf_gym.tasks.rooms.world import Building

_PURPOSE = stream_ids.named("obstacles")
_PALLET, _POLE, _PERSON, _LEAF = (0.6, 0.4), 0.05, 0.2, 0.05  # m: half sides, and radii
_ON_PATH, _OFF_PATH = 0.5, 5.0  # m from the path at the most
_DOORWAY = 1.5  # m; a door is narrower
_ELBOW_ROOM = 0.9  # m between any thing and the robot, at the start or at the goal
_BERTH = 0.3  # m beyond the robot's radius that the last path has to spare
_LONGEST_DETOUR = 12.0  # m more than the shortest path
_STRIDE, _TRIES = 0.1, 8  # m between the points of the path; places that each thing may try
_PACES, _ROAMING, _SHY = (0.4, 1.0), 3.0, 0.5  # m/s; m from home; m kept from the robot


class _Truth(NamedTuple):
    things: Records  # (B, T): the doors, the pallets, the poles and then the people
    kinds: Ints  # (T,)
    streams: Stream  # (B, 2)
    maps: Maps
    cost_to_go: CostToGo
    numbers: Any


class _Scratch(NamedTuple):
    path: Floats  # (P, 2) the shortest
    detour: Floats
    search: DetourScratch


@kernel
def _list_path(found: CostToGo, goal: int, start: Floats, path: Floats) -> int:
    x, y = start[X], start[Y]
    for count in range(len(path)):
        path[count, X], path[count, Y] = x, y
        dx, dy, length = path_from(found, goal, x, y)
        if not _STRIDE < length < math.inf:
            return count + 1
        share = _STRIDE / max(math.hypot(dx, dy), _STRIDE)
        x, y = x + share * dx, y + share * dy
    return len(path)


@kernel
def _shut_door(thing: Any, field: Ints, cell: float, path: Floats, first: int) -> bool:
    """At the first narrow place of the path, from its point `first` on and round again."""
    for k in range(len(path)):
        x, y = path[(first + k) % len(path), X], path[(first + k) % len(path), Y]
        gap, cos, sin = nearest_wall(field, cell, x, y)
        size = math.hypot(cos, sin)
        if 0 < gap < _DOORWAY / 2 and size > 0.5:
            cos, sin = cos / size, sin / size
            across = cast(field, cell, x, y, cos, sin, _DOORWAY - gap)
            if across < math.inf:
                thing.x, thing.y = x + cos * (across - gap) / 2, y + sin * (across - gap) / 2
                thing.cos, thing.sin, thing.radius = cos, sin, 0.0
                thing.half[0], thing.half[1] = (across + gap) / 2, _LEAF
                return True
    return False


@kernel
def _put_down(thing: Any, kind: int, beside: Floats, spread: float, stream: Stream) -> None:
    thing.x = thing.home[X] = beside[X] + between(stream, -spread, spread)
    thing.y = thing.home[Y] = beside[Y] + between(stream, -spread, spread)
    angle, thing.pace = between(stream, 0.0, math.tau), between(stream, _PACES[0], _PACES[1])
    thing.cos, thing.sin = math.cos(angle), math.sin(angle)
    thing.half[0], thing.half[1] = _PALLET if kind == PALLET else (0.0, 0.0)
    thing.radius = 0.0 if kind == PALLET else _POLE if kind == POLE else _PERSON


@kernel
def _leaves_a_path(row: int, start: Floats, truth: _Truth, scratch: _Scratch) -> bool:
    found, radius, lowest = truth.cost_to_go, truth.numbers.radius, math.inf
    goal, field = found.chosen[row], truth.maps.fields[truth.maps.layers[row]]
    for thing in truth.things[row]:
        if thing.kind != ABSENT:
            pose, half = (thing.x, thing.y, thing.cos, thing.sin), (thing.half[0], thing.half[1])
            berth = thing.radius + radius + _BERTH
            lowest = min(lowest, detours.cover(found, goal, pose, half, berth, scratch.search))
    robot, path = (start[X], start[Y], radius), scratch.detour
    outcome, at = detours.find_detour(field, found, goal, robot, lowest, path, scratch.search)
    longest = path_from(found, goal, start[X], start[Y])[2] + _LONGEST_DETOUR
    return outcome == detours.CLEAR or (
        outcome == detours.FOUND and path[at, detours.LEFT] < longest
    )


@stage
def _furnish(
    rows: Ints, episodes: Stream, starts: Floats, truth: _Truth, scratch: _Scratch
) -> None:
    """Find a place for each thing in turn."""
    for row in rows:
        things, stream, start, cell = (
            truth.things[row],
            truth.streams[row],
            starts[row],
            truth.maps.cell,
        )
        open_stream(stream, episodes[row], _PURPOSE)
        field, chosen = truth.maps.fields[truth.maps.layers[row]], truth.cost_to_go.chosen[row]
        path = scratch.path[: _list_path(truth.cost_to_go, chosen, start, scratch.path)]
        goal, room = truth.cost_to_go.goals[chosen], truth.numbers.radius + _ELBOW_ROOM
        for k in range(len(things)):
            things[k].kind = ABSENT
        for k, kind in enumerate(truth.kinds):
            thing, placed = things[k], False
            for _ in range(2 if kind == DOOR else _TRIES):
                point = int(uniform(stream) * len(path))
                if kind == DOOR:
                    placed = _shut_door(thing, field, cell, path, point)
                else:
                    _put_down(thing, kind, path[point], _OFF_PATH if k % 2 else _ON_PATH, stream)
                    placed = nearest_wall(field, cell, thing.x, thing.y)[0] > 0.3
                near = min(
                    distance_to(thing, start[X], start[Y]), distance_to(thing, goal[X], goal[Y])
                )
                placed = placed and near > room and clearance_of(things, thing.x, thing.y) > 0.6
                if placed:
                    break
            thing.kind = kind if placed else ABSENT
            if placed and kind != PERSON and not _leaves_a_path(row, start, truth, scratch):
                thing.kind = ABSENT


@inline
def _may_step(person: Any, x: float, y: float, robot: Floats, radius: float) -> bool:
    """Not too far from home, and not towards a robot that is near."""
    gap, away = (
        math.hypot(x - robot[X], y - robot[Y]),
        math.hypot(x - person.home[X], y - person.home[Y]),
    )
    before = math.hypot(person.x - robot[X], person.y - robot[Y])
    return gap >= min(radius + _PERSON + _SHY, before) and away <= _ROAMING


@stage
def _stroll(rows: Ints, robots: Floats, truth: _Truth) -> None:
    """Each person walks straight on, and where that will not do, turns."""
    for row in rows:
        things, field = truth.things[row], truth.maps.fields[truth.maps.layers[row]]
        for k in range(len(things)):
            person = things[k]
            if person.kind != PERSON:
                continue
            angle, stride = (
                between(truth.streams[row], 0.0, math.tau),
                person.pace * truth.numbers.dt,
            )
            x, y = person.x + stride * person.cos, person.y + stride * person.sin
            person.kind = ABSENT
            room = min(nearest_wall(field, truth.maps.cell, x, y)[0], clearance_of(things, x, y))
            person.kind = PERSON
            if room >= _PERSON and _may_step(person, x, y, robots[row], truth.numbers.radius):
                person.x, person.y = x, y
            else:
                person.cos, person.sin = math.cos(angle), math.sin(angle)


class TrueFloor(World):
    """It shares the robot's map, and adds its `obstacles` (B, T)."""

    state = ("obstacles", "_truth.streams")

    def __init__(self, settings: Any, known: Building, setup: Setup) -> None:
        super().__init__(setup.size, known.origin)
        self.landmarks, self.maps, self.echoes = known.landmarks, known.maps, known.echoes
        self.cost_to_go, self._known = known.cost_to_go, known
        counts = settings.doors, settings.pallets, settings.poles, settings.people
        kinds = np.repeat([DOOR, PALLET, POLE, PERSON], counts)
        self.obstacles = new_obstacles(setup.size, len(kinds))
        streams = np.zeros((setup.size, 2), np.uint64)
        numbers = settings.record(dt=setup.dt)
        self._truth = _Truth(self.obstacles, kinds, streams, self.maps, self.cost_to_go, numbers)
        search = detours.make_detour_scratch(self.cost_to_go)
        self._scratch = _Scratch(scratch_array((2048, 2), float), scratch_array((256, 3)), search)

    def draw(self, rows: Ints, episodes: Stream) -> None:
        """The robot's own world draws the floor."""

    def furnish(self, rows: Ints, episodes: Stream, truth: Floats) -> None:
        _furnish(rows, episodes, truth, self._truth, self._scratch)

    def advance(self, rows: Ints, truth: Floats) -> None:
        _stroll(rows, truth, self._truth)

    def picture(self, row: int) -> list[Shape]:
        return self._known.picture(row) + self.shapes_of(row, (PALLET, POLE, DOOR), Style.OBSTACLE)

    def shapes_of(self, row: int, kinds: tuple[int, ...], style: Style) -> list[Shape]:
        shapes: list[Shape] = []
        for thing in self.obstacles[row][np.isin(self.obstacles[row]["kind"], kinds)]:
            cos, sin = thing["cos"], thing["sin"]
            box = outline([-thing["half"], thing["half"]]) @ [[cos, sin], [-sin, cos]]
            rim = circle(np.zeros(2), thing["radius"]) if thing["radius"] else box
            shapes.append(Area(style, rim + np.add((thing["x"], thing["y"]), self.origin), 0.7, 2))
        return shapes
