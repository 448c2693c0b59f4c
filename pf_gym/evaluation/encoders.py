"""Users' own encoders. A file holds at most a class's name; the class itself is always given."""

from collections.abc import Sequence
from pathlib import Path

from pf_gym.agents.policy.storage import MANIFEST, folder_of, read_manifest
from pf_gym.errors import InputError

TAKES_ENCODER = "belief-ppo"


def load_encoders(given: object) -> list[type]:
    """From None, a class or "module:Class", or a list of those."""
    if given is None:
        return []
    from pf_gym.agents.learning.encoder import encoder_class  # imports torch

    encoders: dict[str, type] = {}
    for encoder in map(encoder_class, given if isinstance(given, list | tuple) else [given]):
        if encoders.setdefault(encoder.__name__, encoder) is not encoder:
            raise InputError(f"Two encoders are called {encoder.__name__}. Rename one.")
    return list(encoders.values())


def encoder_of(path: Path, encoders: Sequence[type]) -> type | None:
    """The one that a trained folder names, if it names any. Loading refuses a wrong one."""
    folder = folder_of(path)
    if not (encoders and (folder / MANIFEST).is_file() and (name := read_manifest(folder).encoder)):
        return None
    return next((encoder for encoder in encoders if encoder.__name__ == name), encoders[0])
