"""Showing an occupancy map: as characters, or with matplotlib."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pf_gym.files.maps import FREE, KINDS, UNKNOWN, MapFile
from pf_gym.render.preview import characters, picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHADES = np.array([255, 60, 222], np.uint8)  # of the kinds of cell
_MOST_PIXELS = 1500  # along a side
_COLUMNS, _ROWS = 70, 24  # of a sketch


def sketch(found: MapFile, *, braille: bool) -> str:
    """The outline of the free space, as the image has it, without the unknown margin."""
    free = found.cells[::-1] == FREE
    edges = np.diff(free, axis=0, prepend=free[:1]) | np.diff(free, axis=1, prepend=free[:, :1])
    y, x = np.nonzero(edges)
    if not len(x):
        return "Every cell is free."
    scale = max(np.ptp(x) / (2 * _COLUMNS - 1), np.ptp(y) / (4 * _ROWS - 1), 1)
    x, y = (np.rint((place - place.min()) / scale).astype(int) for place in (x, y))
    return "\n".join("".join(row).rstrip() for row in characters(x, y, _COLUMNS, braille))


def draw_cells(axes: "Axes", cells: NDArray[Any], cell: float, origin: Any, yaw: float = 0) -> None:
    """Draw cells (H, W) whose lower left corner is at `origin`. They do not set the view."""
    from matplotlib.image import AxesImage
    from matplotlib.transforms import Affine2D

    step = math.ceil(max(cells.shape) / _MOST_PIXELS)
    shades = _SHADES[cells]
    for axis in range(2):  # the darkest of each block, so that no thin wall is lost
        shades = np.minimum.reduceat(shades, np.arange(0, cells.shape[axis], step), axis)
    height, width = np.multiply(shades.shape, step * cell)
    image = AxesImage(axes, cmap="gray", origin="lower", extent=(0, width, 0, height))
    image.set(data=shades, clim=(0, 255))
    image.set_transform(Affine2D().rotate(yaw).translate(*origin[:2]) + axes.transData)
    axes.add_image(image).set_clip_path(axes.patch)
    axes.set_facecolor(str(_SHADES[UNKNOWN] / 255))


def save_picture(found: MapFile, title: str, path: Path) -> None:
    """Draw the map in its own frame, turned by its origin's yaw."""
    x, y, yaw = found.origin
    rows, columns = (np.flatnonzero((found.cells != UNKNOWN).any(axis=axis)) for axis in (1, 0))
    corners = np.add.outer([columns[0], columns[-1] + 1], [1j * rows[0], 1j * (rows[-1] + 1)])
    corners = complex(x, y) + found.resolution * corners.ravel() * np.exp(1j * yaw)
    with picture(title, path, height=7) as axes:
        draw_cells(axes, found.cells, found.resolution, (x, y), yaw)
        axes.plot(corners.real, corners.imag, linestyle="none")
        axes.set(xlabel="x (m)", ylabel="y (m)")
        for name, kind in KINDS.items():  # for the legend
            axes.fill([], [], fc=str(_SHADES[kind] / 255), ec="0.5", label=name)
