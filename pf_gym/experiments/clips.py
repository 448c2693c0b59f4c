"""Frames to track colour in, as (height, width, 3) bytes: a user's, or a clip drawn here."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import imageio_ffmpeg
import numpy as np
from PIL import Image, ImageOps

from pf_gym import limits
from pf_gym.errors import InputError
from pf_gym.native.jit import Floats
from pf_gym.render.video import Frame, find_ffmpeg

LONGEST_SIDE = 320  # pixels; larger frames are scaled down
MOST_FRAMES = 20_000
DRAWN_FRAMES, DRAWN_RADIUS = 120, 28
_PICTURES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".ppm"}
_TEXT_CODECS = ("ansi", "bintext", "xbin", "idf")  # FFmpeg would play a text file as a video


def read_frames(source: Path) -> Iterator[Frame]:
    """The frames of a video, or of a folder's pictures in the natural order of their names."""
    if source.is_dir():
        return _read_folder(source)
    if not source.is_file():
        raise InputError(f"{source} is not a file or a folder. Check the path.")
    return _read_video(source)


def drawn_centres(index: int) -> Floats:
    """Where the two blue discs are in a drawn frame, (2, 2) in pixels."""
    wave = math.sin(index / 15)
    return np.array([[30 + 2.2 * index, 65 + 20 * wave], [130 - 0.8 * index, 190 - 15 * wave]])


def draw_frames(seed: int) -> Iterator[Frame]:
    """Two blue discs among discs of other colours and blue specks. One passes behind a post."""
    rng = np.random.default_rng(seed)
    y, x = np.mgrid[:240, :LONGEST_SIDE]
    colours = [(210, 60, 50), (240, 150, 180), (235, 200, 60), (170, 70, 190), (70, 200, 190)]
    places, speeds = rng.uniform(0, (320, 240), (5, 2)), rng.normal(0, 0.7, (5, 2))
    for index in range(DRAWN_FRAMES):
        frame = np.full((*x.shape, 3), (225, 225, 225), np.uint8)
        clutter = zip((places + index * speeds) % (320, 240), colours, strict=True)
        for (a, b), colour in [*clutter, *((each, (30, 80, 220)) for each in drawn_centres(index))]:
            frame[(x - a) ** 2 + (y - b) ** 2 <= DRAWN_RADIUS**2] = colour
        frame[:130, 165:245] = (110, 110, 110)
        frame[rng.random(x.shape) < 0.004] = (30, 80, 220)
        yield frame


def _read_video(path: Path) -> Iterator[Frame]:
    find_ffmpeg()
    side = LONGEST_SIDE
    shrink = f"scale='min({side},iw)':'min({side},ih)':force_original_aspect_ratio=decrease"
    refusal = InputError(f"{path} is not a readable video. Give a video or a folder of pictures.")
    try:
        with closing(
            imageio_ffmpeg.read_frames(str(path.resolve()), output_params=["-vf", shrink])
        ) as reader:
            facts = next(reader)
            if facts["codec"].startswith(_TEXT_CODECS):
                raise refusal
            limits.check(f"Frames in {path}", facts["duration"] * facts["fps"], MOST_FRAMES)
            width, height = facts["size"]
            for count, pixels in enumerate(reader, start=1):
                limits.check(f"Frames in {path}", count, MOST_FRAMES)
                yield np.frombuffer(pixels, np.uint8).reshape(height, width, 3)
    except (OSError, RuntimeError, LookupError):
        raise refusal from None


def _read_folder(folder: Path) -> Iterator[Frame]:
    paths = [
        path
        for path in folder.iterdir()
        if path.suffix.lower() in _PICTURES and not path.name.startswith(".")
    ]
    limits.check(f"Pictures in {folder}", len(paths), MOST_FRAMES)
    paths.sort(key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(30), path.name))
    shape = None
    for path in paths:
        frame = _read_picture(path)
        shape = shape or frame.shape
        if frame.shape != shape:
            raise InputError(f"{path} differs in size from {paths[0].name}. Make them alike.")
        yield frame


def _read_picture(path: Path) -> Frame:
    try:
        with (
            warnings.catch_warnings(action="error", category=Image.DecompressionBombWarning),
            Image.open(path) as picture,
        ):
            picture.thumbnail((LONGEST_SIDE, LONGEST_SIDE))
            return np.asarray(ImageOps.exif_transpose(picture).convert("RGB"))
    except (Image.DecompressionBombWarning, Image.DecompressionBombError):
        raise InputError(f"{path} has over {Image.MAX_IMAGE_PIXELS:,} pixels. Shrink it.") from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"{path} is not a readable picture. Replace or remove it.") from None
