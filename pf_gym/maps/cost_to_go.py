"""The path to a goal from every place on a map, found by Dijkstra's search outwards from the goal.

Its nodes are every other cell of the map's, each way. A step costs more near a wall, so that paths
keep to the middle of doors. From a node too tight for the robot, a path first leads into the open.
"""

import math
from typing import NamedTuple

import numpy as np

from pf_gym.maps.distance_field import distance_of
from pf_gym.native.jit import Floats, Ints, index_of, inline, kernel, scratch_array, u32

STRIDE = 2  # cells from one node to the next
ARRIVED = 8  # in place of a step, at the goal's node
EAST = (1, 0, -1, 0, 1, -1, -1, 1)
NORTH = (0, 1, 0, -1, 1, 1, -1, -1)
_STRAIGHT, _DIAGONAL = 5, 7  # the costs of a step in the open
DEAREST = 8  # times those, at a wall
_BUCKETS = 64  # more than any step costs
COMFORT = 0.4  # m of room beyond the robot's radius, from which a wall adds no cost
_DEEPEST = -0.15  # m; no path begins further inside a wall
LOOKAHEAD = 0.6  # m
_UNREACHED = 2**30


class CostToGo(NamedTuple):
    """G goals with the paths to each, and the one that each of B robots has."""

    goals: Floats  # (G, 2)
    lengths: Floats  # (G, h, w) m from each node; infinity if there is no path
    steps: Ints  # (G, h, w) the direction in which the search reached each node
    chosen: Ints  # (B,)
    spacing: float  # m between nodes


class DijkstraScratch(NamedTuple):
    clearances: Floats  # (h × w,)
    tolls: Ints  # (h × w,)
    costs: Ints  # (h × w,)
    after: Ints  # (h × w + buckets,): nodes of one cost form a ring with their bucket
    before: Ints


def make_cost_to_go(count: int, size: int, shape: tuple[int, int], cell: float) -> CostToGo:
    nodes = count, shape[0] // STRIDE, shape[1] // STRIDE
    arrays = np.zeros((count, 2)), np.zeros(nodes, np.float32), np.zeros(nodes, np.uint8)
    return CostToGo(*arrays, np.arange(size) % count, STRIDE * cell)


def make_dijkstra_scratch(cost_to_go: CostToGo) -> DijkstraScratch:
    nodes = cost_to_go.lengths[0].size
    tolls, costs, after, before = (scratch_array((nodes + _BUCKETS,), np.int32) for _ in range(4))
    return DijkstraScratch(scratch_array((nodes,)), tolls, costs, after, before)


@inline
def node_place(index: int, spacing: float) -> float:
    """The x of a column of nodes, or the y of a row."""
    return (index + 0.5 / STRIDE) * spacing


@inline
def node_index(place: float, spacing: float, count: int) -> int:
    return index_of(place / spacing + 0.5 - 0.5 / STRIDE, count)


@inline
def least_clearance(radius: float, spacing: float) -> float:
    """Of a node that a path may cross: the robot fits, and no wall can lie between two."""
    return max(radius, 0.75 * spacing) - 1e-3  # a tie goes one way, however it is rounded


@inline
def _price(
    field: Ints, spacing: float, radius: float, width: int, scratch: DijkstraScratch
) -> None:
    height = len(scratch.clearances) // width
    for j in range(height):
        for i in range(width):
            clearance = distance_of(field[STRIDE * j, STRIDE * i]) * spacing / STRIDE
            tightness = min(max(1 - (clearance - radius) / COMFORT, 0.0), 1.0)
            edge = i == 0 or j == 0 or i == width - 1 or j == height - 1
            scratch.clearances[j * width + i] = _DEEPEST if edge else clearance
            scratch.tolls[j * width + i] = 1 + int((DEAREST - 1) * tightness**2 + 0.5)
            scratch.costs[j * width + i] = 0 if edge or clearance < _DEEPEST else _UNREACHED


@inline
def _unlink(scratch: DijkstraScratch, node: int) -> None:
    before, after = u32(scratch.before[node]), u32(scratch.after[node])
    scratch.after[before], scratch.before[after] = after, before


@inline
def _link(scratch: DijkstraScratch, node: int, cost: int) -> None:
    bucket = u32(len(scratch.clearances) + cost % _BUCKETS)
    first = u32(scratch.after[bucket])
    scratch.after[node], scratch.before[node], scratch.costs[node] = first, bucket, cost
    scratch.after[bucket] = scratch.before[first] = node


@kernel
def fill_cost_to_go(
    field: Ints, radius: float, cost_to_go: CostToGo, goal: int, scratch: DijkstraScratch
) -> None:
    """Fill the lengths and steps of one goal, with Dial's buckets for a queue."""
    (_, height, width), spacing = cost_to_go.lengths.shape, cost_to_go.spacing
    lengths, steps = cost_to_go.lengths[goal].reshape(-1), cost_to_go.steps[goal].reshape(-1)
    clearances, costs, fits = scratch.clearances, scratch.costs, least_clearance(radius, spacing)
    _price(field, spacing, radius, width, scratch)
    lengths[:] = math.inf
    for bucket in range(len(lengths), len(lengths) + _BUCKETS):
        scratch.after[bucket] = scratch.before[bucket] = bucket
    i = node_index(cost_to_go.goals[goal, 0], spacing, width)
    first = node_index(cost_to_go.goals[goal, 1], spacing, height) * width + i
    waiting, cost = int(costs[first] == _UNREACHED), 0
    lengths[first], steps[first] = 0, ARRIVED
    _link(scratch, first, 0)
    while waiting:
        node = u32(scratch.after[len(lengths) + cost % _BUCKETS])
        if node >= len(lengths):
            cost += 1
            continue
        _unlink(scratch, node)
        waiting -= 1
        roomiest = math.inf if clearances[node] >= fits or node == first else clearances[node]
        for step in range(8):
            other = u32(node + NORTH[step] * width + EAST[step])
            offer = cost + scratch.tolls[other] * (_STRAIGHT if step < 4 else _DIAGONAL)
            if offer < costs[other] and clearances[other] < roomiest:
                if costs[other] == _UNREACHED:
                    waiting += 1
                else:
                    _unlink(scratch, other)
                _link(scratch, other, offer)
                lengths[other] = lengths[node] + spacing * (1 if step < 4 else math.sqrt(2))
                steps[other] = step


@kernel
def path_from(cost_to_go: CostToGo, goal: int, x: float, y: float) -> tuple[float, float, float]:
    """The offset from a place to a point a little along its path, and the path's whole length."""
    (_, height, width), spacing = cost_to_go.lengths.shape, cost_to_go.spacing
    i, j = node_index(x, spacing, width), node_index(y, spacing, height)
    if cost_to_go.lengths[goal, j, i] == math.inf:
        return 0.0, 0.0, math.inf
    for _ in range(int(LOOKAHEAD / spacing + 0.5)):
        step = cost_to_go.steps[goal, j, i]
        if step != ARRIVED:
            i, j = i - EAST[step], j - NORTH[step]
    dx, dy = node_place(i, spacing) - x, node_place(j, spacing) - y
    if cost_to_go.steps[goal, j, i] == ARRIVED:
        dx, dy = cost_to_go.goals[goal, 0] - x, cost_to_go.goals[goal, 1] - y
    return dx, dy, cost_to_go.lengths[goal, j, i] + math.sqrt(dx * dx + dy * dy)
