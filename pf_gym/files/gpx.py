"""The tracks and routes of a GPX file."""

import math
from pathlib import Path
from xml.parsers import expat

from pf_gym import limits
from pf_gym.errors import InputError
from pf_gym.files.text import shown

Track = list[tuple[float, float]]  # latitudes and longitudes


def read_gpx(path: Path, text: str) -> list[Track]:
    """Every track, with its segments joined, and every route, in the order of the file."""
    points = text.count("<trkpt") + text.count("<rtept")
    limits.check(f"{path}, points", points, limits.ROUTE_POINTS)
    return _Reader(path).read(text)


class _Reader:
    """Streams the XML, so that a bad point has a line and no tree or entity is ever built."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.tracks: list[Track] = []
        self.open_tags: list[str] = []
        self.skipped_lines = 0
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._open
        self.parser.EndElementHandler = lambda _: self.open_tags.pop()
        self.parser.EntityDeclHandler = self._refuse_entity

    def read(self, text: str) -> list[Track]:
        start = text.index("<")  # XML allows no space before its declaration, but editors do
        self.skipped_lines = text.count("\n", 0, start)
        try:
            self.parser.Parse(text[start:], True)
        except expat.ExpatError as error:
            cause = f"broken XML ({expat.ErrorString(error.code)}). Correct it or export it again."
            raise self._error(cause) from None
        return self.tracks

    def _open(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2].lower()
        if not self.open_tags and tag != "gpx":
            raise self._error(f"this XML is {shown(tag)}, not GPX. Export the route as GPX.")
        self.open_tags.append(tag)
        if len(self.open_tags) > limits.NESTING:
            raise self._error(f"nesting is past the limit of {limits.NESTING} levels.")
        if "extensions" in self.open_tags:
            return
        if tag in ("trk", "rte"):
            self.tracks.append([])
        elif tag in ("trkpt", "rtept") and self.tracks:
            point = self._degrees(attributes, "lat", 90), self._degrees(attributes, "lon", 360)
            self.tracks[-1].append(point)

    def _degrees(self, attributes: dict[str, str], name: str, largest: float) -> float:
        text = attributes.get(name, "")
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not abs(value) <= largest:
            raise self._error(f"{name} {shown(text)} is not in degrees. Correct or remove it.")
        return value

    def _refuse_entity(self, *_: object) -> None:
        raise self._error("GPX needs no XML entities, and they are not read. Remove the DOCTYPE.")

    def _error(self, cause: str) -> InputError:
        line = self.parser.CurrentLineNumber + self.skipped_lines
        return InputError(f"{self.path}, line {line}: {cause}")
