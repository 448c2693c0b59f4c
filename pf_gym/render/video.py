"""Writing frames to a GIF or an MP4 file, one at a time, so that memory does not grow."""

import subprocess
import tempfile
from collections.abc import Iterable
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pf_gym.errors import InputError
from pf_gym.files.output import atomic

Frame = NDArray[np.uint8]
_MP4 = {"codec": "libx264", "output_params": ["-crf", "20", "-preset", "veryfast"]}
_LOSSLESS = {
    "codec": "libx264rgb",
    "pixelformat": "rgb24",
    "output_params": ["-qp", "0", "-preset", "ultrafast"],
}


def check_video_path(path: Path) -> None:
    if path.suffix.lower() not in (".gif", ".mp4") or path.is_dir():
        raise InputError(f"{path} cannot hold a video. Name a file that ends in .gif or .mp4.")


def write_video(path: Path, frames: Iterable[Frame], fps: float, colours: int = 128) -> None:
    """Write RGB frames (H, W, 3), whole or not at all. A GIF loops, and has this many `colours`."""
    check_video_path(path)
    with atomic(path) as draft:
        if path.suffix.lower() == ".mp4":
            _encode(draft, frames, fps, _MP4)
            return
        # A GIF's palette depends on every frame, so they wait on disk until it is known.
        with tempfile.TemporaryDirectory() as folder:
            film, palette = Path(folder, "film.mkv"), Path(folder, "palette.png")
            _encode(film, frames, fps, _LOSSLESS)
            _ffmpeg("-i", film, "-vf", f"palettegen=max_colors={colours}", palette)
            use = "paletteuse=dither=none:diff_mode=rectangle"
            _ffmpeg("-i", film, "-i", palette, "-lavfi", use, draft.absolute())


def _encode(path: Path, frames: Iterable[Frame], fps: float, options: dict[str, Any]) -> None:
    import imageio.v2 as imageio

    rest = iter(frames)
    if (first := next(rest, None)) is None:
        raise InputError("There is nothing to show: a video needs at least one frame.")
    path.touch()  # a folder that cannot be written fails here, in one line
    writer: Any = imageio.get_writer(
        path.absolute(), fps=fps, quality=None, macro_block_size=2, **options
    )
    with closing(writer):  # its own `with` leaves ffmpeg running after an error
        for frame in chain([first], rest):
            writer.append_data(frame)


def _ffmpeg(*arguments: str | Path) -> None:
    from imageio_ffmpeg import get_ffmpeg_exe

    command = [get_ffmpeg_exe(), "-nostdin", "-loglevel", "error", "-y", *arguments]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        raise OSError(f"ffmpeg could not write the GIF: {' '.join(result.stderr.split())[:200]}")
