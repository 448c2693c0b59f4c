"""Writing a set of files that belong together."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from pf_gym.files.output import atomic


@contextmanager
def all_or_none(folder: Path) -> Iterator[Callable[[str], Path]]:
    """Give a draft's path for each name. None replaces an earlier file until all are written."""
    try:
        with ExitStack() as drafts:
            yield lambda name: drafts.enter_context(atomic(folder / name))
    except OSError as error:
        raise OSError(f"{folder}: cannot save the results: {error.strerror or error}.") from None
