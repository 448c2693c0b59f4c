"""Buildings as a world: a new floor plan for each episode, or the user's one map."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from pf_gym import limits
from pf_gym.belief.kernels.streams import Stream, between, open_stream, uniform
from pf_gym.config import Box, Config, Positive, Span
from pf_gym.errors import InputError
from pf_gym.files.maps import FREE, OCCUPIED, UNKNOWN
from pf_gym.maps import cost_to_go, distance_field, goal_sampling, grids
from pf_gym.maps.cost_to_go import CostToGo, DijkstraScratch
from pf_gym.maps.distance_field import FieldScratch, Maps
from pf_gym.maps.static_map import free_place, static_map_of
from pf_gym.maps.world import Landmarks, Setup, World, new_landmarks
from pf_gym.native.chain import stage
from pf_gym.native.jit import Floats, Ints, Records, inline, scratch_array
from pf_gym.render.shapes import Area, Cells, Marks, Shape, circle
from pf_gym.render.styles import Style
from pf_gym.robot import stream_ids
from pf_gym.robot.poses import X, Y
from pf_gym.state import below
from pf_gym.tasks.rooms import floor_plans

_LEAST_AREA = 10.0  # m² of starts, so that no goal is in a closed corner
_WIDEST_ROBOT, _LONGEST_WAY = 0.35, 12.0  # m; what every plan has room for
_WALL_CELLS = 2  # of the outer wall; the cells beyond are drawn as unknown


class BuildingSettings(Config):
    radius: Annotated[float, Field(ge=0.05, le=0.7)]
    """m, of the round robot"""
    way: Span
    """m; the shortest and the longest path from a start to the goal"""
    beacons: Annotated[tuple[Box, ...], Field(max_length=1000)] = ()
    """a box for each beacon, within which it is drawn"""
    goal_radius: Positive
    """m"""


class Building(World):
    """B maps and goals. Local coordinates start at a map's lower left corner."""

    maps: Maps  # as the robot's body meets them
    echoes: Maps  # as beams do
    cost_to_go: CostToGo

    def __init__(self, settings: BuildingSettings, size: int, origin: Floats) -> None:
        super().__init__(size, origin, goal_sampling.MODES)
        self.radius, self._goal_radius = settings.radius, settings.goal_radius
        self.landmarks = new_landmarks(size, docks=1, beacons=len(settings.beacons))
        self._boxes = np.reshape(settings.beacons, (-1, 2, 2)) - origin
        self._streams = np.zeros((size, 2), np.uint64)

    def locate(self, name: str, place: Any) -> Floats:
        return free_place(name, place, self.origin, self.maps, self.radius)

    def aim(self, goal: Floats) -> None:
        found = self.cost_to_go
        found.goals[0] = self.landmarks.docks[0, 0] = self.locate("goal", goal)
        scratch = cost_to_go.make_dijkstra_scratch(found)
        cost_to_go.fill_cost_to_go(self.maps.fields[0], self.radius, found, 0, scratch)

    def can_reach(self, points: Floats) -> bool:
        lengths, spacing = self.cost_to_go.lengths[0], self.cost_to_go.spacing
        i, j = (points[: Y + 1] / spacing).clip(0, np.subtract(lengths.shape[::-1], 1)[:, None])
        return bool(np.isfinite(lengths[j.astype(int), i.astype(int)]).any())

    def picture(self, row: int) -> list[Shape]:
        goal = self.landmarks.docks[row] + self.origin
        rim = circle(goal[0], self._goal_radius)
        return [Area(Style.GOAL, rim, 0.3, 2), Marks(Style.GOAL, goal, 2.5)]


@stage
def _place_marks(
    rows: Ints, found: CostToGo, boxes: Floats, streams: Stream, marks: Landmarks
) -> None:
    """Make each goal a dock, for a dock sensor to see, and draw the beacons."""
    for row in rows:
        for axis in (X, Y):
            marks.docks[row, 0, axis] = found.goals[found.chosen[row], axis]
            for k, (low, high) in enumerate(boxes[:, :, axis]):
                marks.beacons[row, k, axis] = between(streams[row], low, high)


class Drawing(NamedTuple):
    solid: Ints  # (H, W)
    field: FieldScratch
    cost_to_go: DijkstraScratch


@inline
def store_plan(scratch: Drawing, maps: Maps, row: int) -> None:
    """Work out the distances and the faces of the plan that has just been drawn."""
    distance_field.fill_field(scratch.solid, maps.cell, scratch.field, maps.fields[row])
    maps.face_counts[row] = distance_field.list_faces(scratch.solid, scratch.solid, maps.faces[row])


@stage
def _draw_plans(
    rows: Ints, maps: Maps, episodes: Stream, streams: Stream, scratch: Drawing
) -> None:
    """Draw each episode's plan."""
    for row in rows:
        open_stream(streams[row], episodes[row], stream_ids.LAYOUT)
        floor_plans.draw_plan(scratch.solid, streams[row])
        store_plan(scratch, maps, row)


@stage
def _draw_goals(
    rows: Ints,
    maps: Maps,
    found: CostToGo,
    rules: Any,
    streams: Stream,
    priors: Records,
    scratch: Any,
) -> None:
    """Draw goals until one has enough starts."""
    for row in rows:
        field, area = maps.fields[row], 0.0
        least = _LEAST_AREA
        while area <= least:
            if goal_sampling.draw_goal(field, found, rules.radius, streams[row], found.goals[row]):
                cost_to_go.fill_cost_to_go(field, rules.radius, found, row, scratch)
                nearest = rules.way[0] if least else 0.0  # at last, any start will do
                area = goal_sampling.fill_prior(field, found, row, rules, nearest, priors[row])
                least = math.floor(least / 2) if area <= least else least


class Generated(Building):
    state = (
        *World.state,
        "_streams",
        *below("maps", "fields faces face_counts layers"),
        *below("cost_to_go", "goals lengths steps chosen"),
    )

    shape, most_faces = floor_plans.SHAPE, 4096

    def __init__(self, settings: BuildingSettings, setup: Setup) -> None:
        if settings.radius > _WIDEST_ROBOT or settings.way[0] > _LONGEST_WAY or settings.way[1] < 1:
            raise InputError(
                f"Generated plans need a radius of at most {_WIDEST_ROBOT} m, and a way that "
                f"begins by {_LONGEST_WAY:g} m and ends after 1 m. Change them, or give a map."
            )
        size, shape, cell = setup.size, self.shape, floor_plans.CELL
        limits.check("Environments with plans of their own", size, limits.PLANS)
        super().__init__(settings, size, -cell * np.array(shape[::-1]) / 2)
        self.maps = distance_field.make_maps(np.arange(size), shape, self.most_faces, cell)
        self.echoes = self.maps
        self.cost_to_go = cost_to_go.make_cost_to_go(size, size, shape, cell)
        solid, field = scratch_array(shape, np.uint8), distance_field.make_field_scratch(shape)
        self._scratch = Drawing(solid, field, cost_to_go.make_dijkstra_scratch(self.cost_to_go))
        self._rules = settings.record()

    def draw(self, rows: Ints, episodes: Stream) -> None:
        maps, streams, scratch = self.maps, self._streams, self._scratch
        self._draw_plans(rows, episodes)
        _draw_goals(
            rows, maps, self.cost_to_go, self._rules, streams, self.priors, scratch.cost_to_go
        )
        _place_marks(rows, self.cost_to_go, self._boxes, streams, self.landmarks)

    def _draw_plans(self, rows: Ints, episodes: Stream) -> None:
        _draw_plans(rows, self.maps, episodes, self._streams, self._scratch)

    def picture(self, row: int) -> list[Shape]:
        from scipy.ndimage import binary_fill_holes

        depths = distance_field.distances_of(self.maps.fields[row])
        built = binary_fill_holes(depths > -_WALL_CELLS)
        cells = np.select([depths > 0, built], [FREE, OCCUPIED], UNKNOWN)
        grid = grids.Grid(cells.astype(np.uint8), floor_plans.CELL, self.origin)
        return [Cells(grid), *super().picture(row)]


@stage
def _choose_goals(
    rows: Ints, found: CostToGo, known: Records, episodes: Stream, streams: Stream, priors: Records
) -> None:
    """Draw one of the map's goals, and take its prior."""
    for row in rows:
        open_stream(streams[row], episodes[row], stream_ids.LAYOUT)
        goal = found.chosen[row] = int(uniform(streams[row]) * len(known))
        for k in range(priors.shape[1]):
            priors[row, k] = known[goal, k]


class Mapped(Building):
    state = (*World.state, "_streams", "maps.layers", "cost_to_go.chosen")

    def __init__(self, settings: BuildingSettings, setup: Setup) -> None:
        assert setup.map
        self.static_map = static_map = static_map_of(
            setup.map, settings.radius, settings.way, setup.goal, setup.start
        )
        super().__init__(settings, setup.size, static_map.grid.corner)
        self.maps = static_map.maps._replace(layers=np.zeros(setup.size, np.int64))
        self.echoes = static_map.echoes._replace(layers=self.maps.layers)
        self.cost_to_go = static_map.cost_to_go._replace(chosen=np.zeros(setup.size, np.int64))
        self._priors = static_map.priors
        if setup.real:  # it has one goal, in arrays of its own, as `aim` changes them
            self.state, self._priors = (*World.state, "_streams"), self._priors[:1]
            own: Any = (array[:1].copy() for array in self.cost_to_go[:3])
            self.cost_to_go = CostToGo._make((*own, *self.cost_to_go[3:]))

    def draw(self, rows: Ints, episodes: Stream) -> None:
        _choose_goals(rows, self.cost_to_go, self._priors, episodes, self._streams, self.priors)
        _place_marks(rows, self.cost_to_go, self._boxes, self._streams, self.landmarks)

    def picture(self, row: int) -> list[Shape]:
        return [Cells(self.static_map.grid, self.static_map.box), *super().picture(row)]
