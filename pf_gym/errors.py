"""The one error that bad input raises, and help in wording it."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something that the user gave cannot be used. The message is one line: place, cause, cure."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not one of `valid`, with the nearest that is."""
    by_lower = {choice.lower(): choice for choice in valid}
    text = str(name)[:80]
    nearest = difflib.get_close_matches(text.lower(), by_lower, n=1, cutoff=0.5)
    if nearest:
        return InputError(f"Unknown {kind} {text!r}. Did you mean {by_lower[nearest[0]]!r}?")
    return InputError(f"Unknown {kind} {text!r}. Choose from: {', '.join(by_lower.values())}.")
