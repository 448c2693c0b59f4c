"""Colour tracking: particles weighed by a mask of blue pixels, one mode to each blue object."""

import copy
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.colors import rgb_to_hsv
from matplotlib.figure import Figure
from numpy.random import Generator
from scipy.ndimage import binary_opening

from pf_gym.belief import MCRL, Mode, Model, ParticleFilter, find_modes
from pf_gym.errors import InputError
from pf_gym.experiments import clips, figures
from pf_gym.experiments.figures import Result
from pf_gym.native.jit import Bools, Floats
from pf_gym.render.video import Frame

_PARTICLES, _WEIGHT_VECTORS = 2000, 30
_HUES = (100, 120)  # in half degrees, as OpenCV counts them
_LEAST_SATURATION, _LEAST_VALUE = 0.3, 0.2  # the hue of grey or black is noise
_MOTION_SIGMA, _LINK, _SMALL_CELL = 5.0, 30.0, 600.0  # pixels, pixels, square pixels
_JUMPING = 0.05  # the share of particles that restart on a blue pixel, to find what reappears
_MISS = 1e-3  # the likelihood off the mask, where on it is 1
_LEAST_MASS = 0.05  # of a mode that counts as an object


class Sighting(NamedTuple):
    """The belief after one frame."""

    number: int
    frame: Frame
    particles: Floats
    weights: Floats
    quantiser: MCRL
    objects: list[Mode]


def blue_mask(frame: Frame) -> Bools:
    """The blue pixels, eroded and then dilated to remove specks."""
    hue, saturation, value = np.moveaxis(rgb_to_hsv(frame / np.float32(255)), -1, 0)
    hue = np.rint(180 * hue)
    vivid = (saturation > _LEAST_SATURATION) & (value > _LEAST_VALUE)
    return binary_opening(vivid & (hue >= _HUES[0]) & (hue <= _HUES[1]), np.ones((3, 3)))


def track(frames: Iterable[Frame], seed: int) -> Iterator[Sighting]:
    rng, belief = np.random.default_rng(seed), None
    for number, frame in enumerate(frames):
        if belief is None:
            particles = rng.uniform(0, frame.shape[1::-1], (_PARTICLES, 2))
            quantiser, model = MCRL(particles[:_WEIGHT_VECTORS]), Model(_move, _log_likelihood)
            belief = ParticleFilter(model, particles, quantiser=quantiser, seed=seed)
        mask = blue_mask(frame)
        belief.step(mask, control=mask)
        modes = find_modes(quantiser.codebook, quantiser.masses, _LINK) if mask.any() else []
        objects = [mode for mode in modes if mode.mass >= _LEAST_MASS]
        yield Sighting(
            number, frame, belief.particles, belief.weights, copy.deepcopy(quantiser), objects
        )


def run(seed: int, source: Path | None = None) -> Result:
    frames = clips.draw_frames(seed) if source is None else clips.read_frames(source)
    rows: list[dict[str, float]] = []
    counts, kept, stride = [], [], 1
    for sighting in track(frames, seed):
        counts.append(len(sighting.objects))
        for (x, y), mass, _ in sighting.objects:
            rows.append({"frame": sighting.number, "x": x, "y": y, "mass": mass})
        # The length is unknown until the end, so keep a few evenly spaced frames to draw from.
        if sighting.number % stride == 0:
            kept.append(sighting)
        if len(kept) > 16:
            kept, stride = kept[::2], 2 * stride
    if not kept:
        raise InputError(f"{source} holds no frames. Give a video or a folder of pictures.")
    numbers = {
        "frames": len(counts),
        "width and height in pixels": kept[0].frame.shape[1::-1],
        "frames by number of objects": {str(n): counts.count(n) for n in sorted(set(counts))},
    }
    shown = sorted({int(share * len(kept)) for share in (0.3, 0.7, 0.99)})
    return Result({"shape": _draw([kept[index] for index in shown])}, numbers, rows)


def _move(particles: Floats, mask: Bools, rng: Generator) -> Floats:
    moved = rng.normal(particles, _MOTION_SIGMA)
    if mask.any():
        jumping = rng.random(len(moved)) < _JUMPING
        moved[jumping] = rng.choice(np.argwhere(mask)[:, ::-1], np.count_nonzero(jumping))
    return np.clip(moved, 0, np.subtract(mask.shape[::-1], 1))


def _log_likelihood(particles: Floats, mask: Bools) -> Floats:
    x, y = np.rint(particles).astype(int).T
    return np.where(mask[y, x], 0, np.log(_MISS))


def _draw(sightings: list[Sighting]) -> Figure:
    size = (9.5, 0.9 + 2.5 * len(sightings))
    title = "Colour tracking: one mode to each blue object in view"
    figure, grid = figures.panels(title, len(sightings), 3, size, squeeze=False)
    for row, sighting in zip(grid, sightings, strict=True):
        height, width, _ = sighting.frame.shape
        row[0].imshow(sighting.frame, interpolation="nearest")
        figures.draw_particles(row[0], sighting.particles[::8], sighting.weights[::8], "lime")
        figures.draw_voronoi(row[1], sighting.quantiser, (0, 0, width, height), _SMALL_CELL)
        figures.draw_delaunay(row[2], sighting.quantiser, _LINK)
        for (x, y), mass, _ in sighting.objects:
            row[2].annotate(
                f"mass {mass:.2f}", (x, y), (0, 26), "data", "offset points", ha="center"
            )
        views = [
            f"Frame {sighting.number}, 1 particle in 8",
            "Voronoi (darker is smaller)",
            "Short Delaunay edges",
        ]
        for axes, view in zip(row, views, strict=True):
            axes.set(xlim=(0, width), ylim=(height, 0), xticks=[], yticks=[], aspect=1)
            axes.set_title(view, fontsize=10)
    figures.add_legend(figure)
    return figure
