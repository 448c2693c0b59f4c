"""Writing results, so that a crash never leaves half a file and nothing is overwritten unasked."""

import csv
import os
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from pf_gym.errors import InputError


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Give a hidden path with the same suffix to write to. It becomes `path` only on success."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".partial-{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def all_or_none(folder: Path) -> Iterator[Callable[[str], Path]]:
    """Give a draft's path for each name. None replaces an earlier file until all are written."""
    try:
        with ExitStack() as drafts:
            yield lambda name: drafts.enter_context(atomic(folder / name))
    except OSError as error:
        raise OSError(f"{folder}: cannot save the results: {error.strerror or error}.") from None


def write_text(path: Path, text: str) -> None:
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table in which no text cell can be taken for a formula by a spreadsheet."""
    with atomic(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)


def refuse_to_overwrite(path: Path, overwrite: bool) -> None:
    """Stop if `path` is a file, or a folder that holds anything, unless the user allowed it."""
    taken = any(path.iterdir()) if path.is_dir() else path.exists()
    if taken and not overwrite:
        raise InputError(f"{path} already holds results. Choose another path, or add --overwrite.")


def _inert(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell
