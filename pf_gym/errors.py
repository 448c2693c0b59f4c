"""The one error that bad input raises, and help in wording it."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Something that the user gave cannot be used. The message is one line: place, cause, cure."""


@contextmanager
def about(place: object) -> Iterator[None]:
    """Put `place`, such as a file's name, before any refusal from inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def cause_of(error: Exception) -> str:
    """Any error as part of one line: its kind, unless it is a refusal, and its message."""
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return kind + " ".join(str(error).split())[:300].rstrip(".")


def quoted(value: object) -> str:
    """The start of a value's `repr`, on one line."""
    return " ".join(repr(value).split())[:60]


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not one of `valid`, with the nearest that is."""
    by_lower = {choice.lower(): choice for choice in valid}
    text = str(name)[:80]
    nearest = difflib.get_close_matches(text.lower(), by_lower, n=1, cutoff=0.5)
    if nearest:
        return InputError(f"Unknown {kind} {text!r}. Did you mean {by_lower[nearest[0]]!r}?")
    return InputError(f"Unknown {kind} {text!r}. Choose from: {', '.join(by_lower.values())}.")
