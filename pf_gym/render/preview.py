"""Showing what was read from a route file: as characters, or as a picture."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pf_gym.errors import InputError
from pf_gym.files.output import atomic
from pf_gym.files.routes.reader import RouteFile
from pf_gym.files.tabular.table import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BRAILLE_BITS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])  # a character's 4 × 2 dots
_SAMPLES = 20_000
_ARROWS = 12
_COLUMNS, _ROWS = 60, 15  # of a sketch
PICTURE_TYPES = (".png", ".pdf", ".svg", ".jpg")


def characters(x: Any, y: Any, columns: int, braille: bool) -> list[list[str]]:
    """Rows of characters that show dots at whole x and y, counted from the top left."""
    dots = np.zeros((y.max() // 4 + 1, columns), dtype=int)
    np.bitwise_or.at(dots, (y // 4, x // 2), _BRAILLE_BITS[y % 4, x % 2])
    return [[(chr(0x2800 + d) if braille else "*") if d else " " for d in row] for row in dots]


@contextmanager
def picture(title: str, path: Path, height: float) -> Iterator["Axes"]:
    """Axes in metres to draw on, which are then saved."""
    from matplotlib.figure import Figure

    if path.suffix.lower() not in PICTURE_TYPES:
        raise InputError(f"{path}: end the picture's name in one of {', '.join(PICTURE_TYPES)}.")
    figure = Figure(figsize=(8, height), layout="constrained")
    axes = figure.subplots()
    yield axes
    axes.set_aspect("equal", adjustable="datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.set_title(title, parse_math=False)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    with atomic(path) as draft:
        figure.savefig(draft, dpi=150)


def sketch(route: RouteFile, *, braille: bool) -> str:
    """The route to scale in characters, with S at its start and E at the end of an open one."""
    points = _along(route, route.points, np.linspace(0, 1, _SAMPLES))
    points = (points - [points[:, 0].min(), points[:, 1].max()]) * [1, -1]
    scale = (np.ptp(points, axis=0) / [2 * _COLUMNS - 1, 4 * _ROWS - 1]).max()
    x, y = np.rint(points / (scale or 1)).astype(int).T
    grid = characters(x, y, _COLUMNS, braille)
    if not route.closed:
        grid[y[-1] // 4][x[-1] // 2] = "E"
    grid[y[0] // 4][x[0] // 2] = "S"
    return "\n".join("".join(row).rstrip() for row in grid)


def save_picture(route: RouteFile, title: str, path: Path) -> None:
    """Draw the route with its corridor, its start and its direction."""
    with picture(title, path, height=6) as axes:
        _draw_corridor(axes, route)
        axes.plot(*_lap(route, route.points).T, color="C0", linewidth=1, label="route")
        _draw_direction(axes, route)
        axes.plot(*route.points[0], "o", color="C2", markersize=9, label="start")
        if not route.closed:
            axes.plot(*route.points[-1], "s", color="C3", label="end")
        x, y = ("east of the start", "north of the start") if route.origin else ("x", "y")
        axes.set(xlabel=f"{x} (m)", ylabel=f"{y} (m)")


def _draw_corridor(axes: "Axes", route: RouteFile) -> None:
    if route.widths is None:
        return
    shares = np.linspace(0, 1, _SAMPLES)
    points, widths = _along(route, route.points, shares), _along(route, route.widths, shares)
    dx, dy = np.gradient(points, axis=0).T
    heading = np.arctan2(dy, dx)
    rightwards = np.column_stack([np.sin(heading), -np.cos(heading)])
    right, left = points + widths[:, :1] * rightwards, points - widths[:, 1:] * rightwards
    axes.fill(*np.vstack([right, left[::-1]]).T, color="0.8", linewidth=0, label="corridor")


def _draw_direction(axes: "Axes", route: RouteFile) -> None:
    shares = (np.arange(_ARROWS) + 0.5) / _ARROWS
    tails, tips = _along(route, route.points, shares), _along(route, route.points, shares + 1e-3)
    style = {"arrowstyle": "-|>", "color": "C0", "shrinkA": 0, "shrinkB": 0, "mutation_scale": 14}
    for tail, tip in zip(tails, tips, strict=True):
        axes.annotate("", tip, tail, arrowprops=style)


def _lap(route: RouteFile, values: Floats) -> Floats:
    return np.vstack([values, values[:1]]) if route.closed else values


def _along(route: RouteFile, values: Floats, shares: Floats) -> Floats:
    """Values (P, 2) of the route's points, interpolated at shares of its length."""
    steps = np.hypot(*np.diff(_lap(route, route.points), axis=0).T)
    along = np.insert(steps.cumsum(), 0, 0) / steps.sum()
    return np.column_stack([np.interp(shares, along, column) for column in _lap(route, values).T])
