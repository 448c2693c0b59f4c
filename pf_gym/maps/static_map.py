"""A user's map with its goals, worked out once and shared by all environments that use it."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pf_gym.errors import InputError, about
from pf_gym.files.maps import FREE, MapFile
from pf_gym.maps import cost_to_go, goal_sampling, grids
from pf_gym.maps.cost_to_go import STRIDE, CostToGo
from pf_gym.maps.distance_field import Maps, distances_of, nearest_wall
from pf_gym.maps.grids import Grid
from pf_gym.native.constants import Constants
from pf_gym.native.jit import Floats, Records
from pf_gym.robot.poses import Pose
from pf_gym.robot.priors import MODE

Place = tuple[float, float]
Mask = NDArray[np.bool_]
_MOST_GOALS, _ALL_NODES = 64, 32_000_000  # a large map has fewer goals; a node takes 5 bytes
_BESIDE = 0.2  # m; a robot with less room than this is beside a wall
_SHORTEST = 1.0  # m; a map with no path this long is refused
_LEAST_AREA = 20.0  # m² indoors
START_SIGMAS = 0.05, 0.05, 0.05  # m, m and rad


class StaticMap(NamedTuple):
    grid: Grid
    maps: Maps
    echoes: Maps
    cost_to_go: CostToGo
    priors: Records  # (G, MODES)
    box: Floats  # (2, 2) the corners of the floor that the robot can reach, in the user's frame


@lru_cache(maxsize=2)
def static_map_of(
    source: MapFile, radius: float, way: tuple[float, float], goal: Place | None, start: Pose | None
) -> StaticMap:
    """Without a `goal`, the map has a fixed set of them, spread over its floor."""
    grid = grids.upright_grid(source)
    solid = grid.cells != FREE
    maps = grids.map_of(solid, grid.cell)
    with about(source.name):
        places = {"start": start, "goal": goal}
        given = {
            name: free_place(name, p, grid.corner, maps, radius) for name, p in places.items() if p
        }
        floor, clearances = _floor(maps, radius, given)
        floor = _indoors(floor, solid, grid.cell, list(given.values()))
        count = min(_ALL_NODES // floor.size, _MOST_GOALS)
        ends = _at_a_distance(maps, radius, given["start"], way, floor) if start else floor
        goals = [given["goal"]] if goal else _spread_goals(ends, clearances, radius, count, maps)
        found = cost_to_go.make_cost_to_go(len(goals), 1, solid.shape, grid.cell)
        found.goals[:] = goals
        near = _around(floor, radius, grid)
        priors = _plan_goals(maps, near, found, Constants({"radius": radius, "way": way}))
    if start:
        priors[:] = np.zeros((), MODE)
        priors[:, 0] = 1.0, *given["start"], start[2], *START_SIGMAS, False
    return StaticMap(
        grid, maps, grids.echoes_of(grid, near & ~solid), found, priors, grids.box_of(grid, near)
    )


def free_place(name: str, place: Any, corner: Floats, maps: Maps, radius: float) -> Floats:
    """A user's place on the first of the maps, in local coordinates, if the robot fits there."""
    local, high = place[:2] - corner, np.multiply(maps.fields.shape[:0:-1], maps.cell)
    what = f"the {name} ({place[0]:g}, {place[1]:g})"
    if not ((local >= 0) & (local < high)).all():
        (left, foot), (right, top) = corner, corner + high
        spans = f"x from {left:.1f} to {right:.1f} m, y from {foot:.1f} to {top:.1f} m"
        raise InputError(f"{what} is off the known map, which has {spans}. Choose a free place.")
    clearance = nearest_wall(maps.fields[0], maps.cell, *local)[0]
    if clearance < maps.cell / 2:
        raise InputError(f"{what} is in a wall, or in unknown cells. Choose a free place.")
    if clearance < radius:
        raise InputError(
            f"{what} is {clearance:.2f} m from a wall, and the robot's radius is {radius:g} m. "
            "Choose a place with more room."
        )
    return local


def _floor(maps: Maps, radius: float, given: dict[str, Floats]) -> tuple[Mask, Floats]:
    """The nodes that the robot can reach, and every node's clearance.

    Without a start, that is the part with the most wall: a building has more inside than out.
    """
    from scipy.ndimage import label

    spacing, (height, width) = STRIDE * maps.cell, np.floor_divide(maps.fields.shape[1:], STRIDE)
    clearances = distances_of(maps.fields[0, ::STRIDE, ::STRIDE][:height, :width]) * maps.cell
    parts, count = label(clearances >= cost_to_go.least_clearance(radius, spacing), np.ones((3, 3)))
    if not count:
        raise InputError(f"no place has room for a robot of radius {radius:g} m. Lower the radius.")
    rim = math.ceil((radius + _BESIDE) / spacing) + grids.BORDER  # the image's own edge
    beside = np.where(clearances < radius + _BESIDE, parts, 0)[rim:-rim, rim:-rim]
    walls = (
        np.bincount(beside.ravel(), minlength=count + 1) + np.bincount(parts.ravel()) / parts.size
    )

    def part_at(place: Floats) -> int:
        i, j = (
            cost_to_go.node_index(at, spacing, n)
            for at, n in zip(place, (width, height), strict=True)
        )
        return int(parts[j, i] or parts[j - 1 : j + 2, i - 1 : i + 2].max())

    part = part_at(given["start"]) if "start" in given else 1 + int(walls[1:].argmax())
    if not part:
        raise InputError("the start is too tight a place to drive from. Choose one with more room.")
    if "goal" in given and part_at(given["goal"]) != part:
        whence = "the start" if "start" in given else "the map's main floor"
        raise InputError(
            f"a robot of radius {radius:g} m cannot reach the goal from {whence}. "
            "Move the goal, set a start that can reach it, or lower the radius."
        )
    return parts == part, clearances


def _indoors(floor: Mask, solid: Mask, cell: float, given: list[Floats]) -> Mask:
    """The part of the floor with a wall on all four sides, however far off, if that will do.

    On some maps a door stands open, and all the world outside is free.
    """
    walls = np.pad(solid[grids.BORDER : -grids.BORDER, grids.BORDER : -grids.BORDER], grids.BORDER)
    inside = np.ones_like(walls)
    for axis in (0, 1):
        inside &= np.maximum.accumulate(walls, axis)
        inside &= np.flip(np.maximum.accumulate(np.flip(walls, axis), axis), axis)
    part = floor & inside[::STRIDE, ::STRIDE][: floor.shape[0], : floor.shape[1]]
    outside = any(not inside[int(y / cell), int(x / cell)] for x, y in given)
    return floor if outside or part.sum() * (STRIDE * cell) ** 2 < _LEAST_AREA else part


def _at_a_distance(
    maps: Maps, radius: float, start: Floats, way: tuple[float, float], floor: Mask
) -> Mask:
    """The nodes of the floor whose path from the start is as long as asked, or else all."""
    found = cost_to_go.make_cost_to_go(1, 1, maps.fields[0].shape, maps.cell)
    found.goals[0] = start
    cost_to_go.fill_cost_to_go(
        maps.fields[0], radius, found, 0, cost_to_go.make_dijkstra_scratch(found)
    )
    fitting = floor & (way[0] <= found.lengths[0]) & (found.lengths[0] <= way[1])
    return fitting if fitting.any() else floor


def _spread_goals(floor: Mask, clearances: Floats, radius: float, count: int, maps: Maps) -> Any:
    least = min(radius + goal_sampling.ELBOW_ROOM, clearances[floor].max())
    nodes = np.random.default_rng(0).choice(np.flatnonzero(floor & (clearances >= least)), count)
    rows, columns = np.divmod(nodes, floor.shape[1])
    return (np.column_stack([columns, rows]) + 0.5 / STRIDE) * STRIDE * maps.cell


def _plan_goals(maps: Maps, near: Mask, found: CostToGo, rules: Any) -> Records:
    """On a map too small for the shortest path that was asked for, starts come nearer."""
    field, scratch = maps.fields[0], cost_to_go.make_dijkstra_scratch(found)
    starts = field * near
    priors = np.zeros((len(found.goals), goal_sampling.MODES), MODE)
    for goal, prior in enumerate(priors):
        cost_to_go.fill_cost_to_go(field, rules["radius"], found, goal, scratch)
        nearest = float(rules["way"][0])
        while not goal_sampling.fill_prior(starts, found, goal, rules, nearest, prior):
            if nearest <= _SHORTEST:
                raise InputError(
                    f"a robot of radius {rules['radius']:g} m cannot drive even {_SHORTEST:g} m "
                    "on this map. Check its resolution, or lower the radius."
                )
            nearest = max(nearest / 2, _SHORTEST)
    return priors


def _around(floor: Mask, radius: float, grid: Grid) -> Mask:
    """The cells that a robot on the `floor` could touch, or nearly."""
    from scipy.ndimage import maximum_filter

    near = maximum_filter(floor, 2 * math.ceil((radius + _BESIDE) / (STRIDE * grid.cell)) + 1)
    cells = near.repeat(STRIDE, axis=0).repeat(STRIDE, axis=1)
    return np.pad(cells, [(0, side % STRIDE) for side in grid.cells.shape])
