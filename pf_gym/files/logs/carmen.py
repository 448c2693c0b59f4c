"""CARMEN logs: text with one message a line, plain or compressed with bzip2, gzip or xz.

    FLASER K range... x y θ odom_x odom_y odom_θ sent host logged
    ROBOTLASER1 type first field step reach accuracy mode K range... R remission... x y θ odom_x ...
    PARAM name value ...

Each scan has the laser's pose and then the robot's, both by odometry. FLASER does not give its
angles, so they come from other lines.
"""

import bz2
import codecs
import gzip
import lzma
import math
import re
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from io import TextIOWrapper
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pf_gym import limits
from pf_gym.errors import InputError
from pf_gym.files.logs.scans import ScanLog, stacked
from pf_gym.files.text import listed, tallied

_OPENERS: dict[bytes, Any] = {b"BZh": bz2.open, b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_KINDS = ("ROBOTLASER1", "FLASER")  # a log may have each scan in both
_MESSAGE = re.compile(r"[A-Z][A-Z0-9_-]{2,30}")
_MOST_NAMED = 30  # kinds of message
# Degrees between the beams of SICK's LMS in each of its modes, as CARMEN's player takes them.
_STEPS = {180: 1.0, 181: 1.0, 360: 0.5, 361: 0.5, 400: 0.25, 401: 0.25}
_FIELDS = math.radians(95), math.radians(361)  # a narrower or wider one is from a stale parameter
_LONGEST_LINE = 1_000_000  # characters
_LOOKED_AT = 2000  # lines; the parameters come first
_NO_ECHO = 80.0  # m; SICK's scanners say 81.8 or more when nothing comes back
_LARGEST = 1e12  # far above any real value, and far from overflow
_RIGID = 0.01  # m and rad by which a fixed laser's pose on the robot may seem to vary


class _Scan(NamedTuple):
    t: float
    poses: list[float]  # the laser's x, y, θ and the robot's
    ranges: NDArray[np.float32]
    angles: tuple[float, float] | None  # the first and the last


def is_carmen(path: Path) -> bool:
    """Whether a file has a laser's line near its start."""
    with suppress(InputError):
        lines = islice(_lines(path), _LOOKED_AT) if path.is_file() else iter(())
        return any(line.lstrip().upper().startswith(_KINDS) for line in lines)
    return False


def read_carmen(path: Path) -> ScanLog:
    """One scan for each ROBOTLASER1 line, or for each FLASER line if there are more of those."""
    found: dict[str, list[_Scan]] = {kind: [] for kind in _KINDS}
    others: Counter[str] = Counter()
    stated, notes, readings = _Stated(), [], 0
    for number, line in enumerate(_lines(path), 1):
        words = line.split()
        kind = words[0].upper() if words else ""
        stated.take(kind, words)
        if kind not in found:
            named = kind in others or (len(others) < _MOST_NAMED and _MESSAGE.fullmatch(kind))
            if named and kind != "PARAM":
                others[kind] += 1
            continue
        try:
            scan = _front_laser(words) if kind == "FLASER" else _robot_laser(words)
        except OverflowError:
            cause = f"a pose or an angle is NaN, or past {_LARGEST:g}"
            raise InputError(f"{path}, line {number}: {cause}. Mend or remove the line.") from None
        except (ValueError, IndexError):
            if line.endswith("\n"):
                raise InputError(
                    f"{path}, line {number}: this {kind} lacks the numbers that its count of beams "
                    "calls for. Mend or remove the line."
                ) from None
            notes.append(f"Line {number}, the last, is cut short and was left out.")
            break
        found[kind].append(scan)
        readings += len(scan.ranges)
        limits.check(f"{path}, scans", len(found[kind]), limits.LOG_ROWS)
        limits.check(f"{path}, ranges", readings, limits.LOG_RANGES)
    if not (scans := found.pop(max(found, key=lambda kind: len(found[kind])))):
        raise InputError(f"{path} has no FLASER or ROBOTLASER1 line. Give a CARMEN log or a bag.")
    others.update({kind: len(rest) for kind, rest in found.items()})
    if unused := tallied({f"{kind} line": count for kind, count in others.items()}):
        notes.append(f"Not used: {listed(unused)}.")
    return _gather(scans, stated, notes)


class _Stated:
    """What a log's other lines say of its front laser."""

    def __init__(self) -> None:
        self.parameters = dict.fromkeys(("robot_front_laser_max", "robot_frontlaser_offset"), 0.0)
        for laser in ("front_laser", "laser1"):
            self.parameters |= {f"laser_{laser}_resolution": 0.0, f"laser_{laser}_fov": 0.0}
        self._beams = 0, 0.0, 0.0  # their count, the first's angle, and the step

    def take(self, kind: str, words: list[str]) -> None:
        with suppress(ValueError, IndexError, OverflowError):
            if kind == "PARAM" and words[1].lower() in self.parameters:
                self.parameters[words[1].lower()] = _finite(words[2])
            elif kind in ("RAWLASER1", "ROBOTLASER1"):
                self._beams = int(words[8]), _finite(words[2]), _finite(words[4])

    def angles(self, count: int, notes: list[str]) -> tuple[float, float]:
        """Of the first and the last of FLASER's `count` beams."""
        known, first, step = self._beams
        if count == known and step:
            return first, first + step * (count - 1)
        steps = max(count - count % 2, 1)  # 180 and 360 beams stop a step short of +90°
        name, field = self._field(steps)
        if not name:
            field = math.radians(_STEPS.get(count, 180 / steps) * steps)
        if not (_STEPS.get(count) and math.isclose(field, math.pi, rel_tol=1e-3)):
            source = f"as PARAM {name} says" if name else "which the log does not state"
            notes.append(
                f"The {count:,} beams are taken to span {math.degrees(field):.0f}°, {source}."
            )
        return -field / 2, -field / 2 + field / steps * (count - 1)

    def _field(self, steps: int) -> tuple[str, float]:
        """The first parameter that gives a likely field of view, and that field (rad)."""
        for name, value in self.parameters.items():
            field = math.radians(value * steps if name.endswith("resolution") else value)
            if name.endswith("fov") and value < _FIELDS[1]:  # it is in radians
                field = value
            if name.startswith("laser") and _FIELDS[0] < field < _FIELDS[1]:
                return name, field
        return "", 0.0


def _finite(word: str) -> float:
    if not abs(value := float(word)) < _LARGEST:
        raise OverflowError
    return value


def _lines(path: Path) -> Iterator[str]:
    try:
        with path.open("rb") as raw:
            head, size = raw.peek(8), 0
            opener = next((use for mark, use in _OPENERS.items() if head.startswith(mark)), None)
            data = opener(raw) if opener else raw
            wide = data.peek(2).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            with TextIOWrapper(data, "utf-16" if wide else "utf-8-sig", "replace") as text:
                while line := text.readline(_LONGEST_LINE):
                    size += len(line)
                    limits.check(f"{path}, bytes once unpacked", size, limits.LASER_LOG_BYTES)
                    yield line
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if cause := getattr(error, "strerror", None):
            raise InputError(f"{path}: {cause}. Check the path.") from None
        raise InputError(f"{path} is damaged or cut short. Unpack what is left of it.") from None


def _front_laser(words: list[str]) -> _Scan:
    count = int(words[1])
    if len(words) - count not in (8, 11):  # with or without the stamps
        raise ValueError
    return _scan(words[2:], count, count, None)


def _robot_laser(words: list[str]) -> _Scan:
    first, step, reach = (_finite(words[k]) for k in (2, 4, 5))
    count = int(words[8])
    angles = first, first + step * (count - 1)
    scan = _scan(words[9:], count, count + 1 + int(words[9 + count]), angles)
    scan.ranges[scan.ranges >= (reach or math.inf)] = np.nan
    return scan


def _scan(words: list[str], count: int, poses_at: int, angles: tuple[float, float] | None) -> _Scan:
    """From the words that begin with the ranges."""
    poses, rest = [_finite(word) for word in words[poses_at : poses_at + 6]], words[poses_at + 6 :]
    # The stamps are three words, and ROBOTLASER1 has four or five others before them.
    t = float(rest[-1]) if len(rest) == 3 or len(rest) > 6 else math.nan
    if not 0 < count <= poses_at or len(poses) < 6:
        raise ValueError
    with np.errstate(over="ignore"):
        ranges = np.array(words[:count], np.float32)
    return _Scan(t, poses, ranges, angles)


def _gather(scans: list[_Scan], stated: _Stated, notes: list[str]) -> ScanLog:
    ranges, usual = stacked([scan.ranges for scan in scans], notes)
    reach, angles = _NO_ECHO, scans[usual].angles
    if not angles:
        angles = stated.angles(ranges.shape[1], notes)
        reach = min(stated.parameters["robot_front_laser_max"] or reach, reach)
    first, last = angles
    ranges[~((ranges > 0) & (ranges < reach))] = np.nan
    longest = ranges == np.nanmax(ranges, initial=0)
    if longest.sum() > len(scans):  # another scanner's way of saying that nothing came back
        ranges[longest] = np.nan
    lasers, robots = np.hsplit(np.array([scan.poses for scan in scans]), 2)
    offset = stated.parameters["robot_frontlaser_offset"]
    ahead, left, yaw = _mount(lasers, robots) or (offset, 0, 0)
    t = np.array([scan.t for scan in scans])
    return ScanLog(t, robots, ranges, (first + yaw, last + yaw), (ahead, left), tuple(notes))


def _mount(lasers: NDArray[Any], robots: NDArray[Any]) -> list[float] | None:
    """The laser's pose on the robot. A log that SLAM has corrected no longer tells it."""
    offsets = ((lasers - robots)[:, :2] @ [1, 1j]) * np.exp(-1j * robots[:, 2])
    yaws = np.exp(1j * (lasers - robots)[:, 2])
    if max(offsets.std(), yaws.std()) > _RIGID:
        return None
    return np.round([offsets.mean().real, offsets.mean().imag, np.angle(yaws.mean())], 4).tolist()
