"""The environments and agents that come with pf-gym."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent  # wheel, or checkout
ENVS_FOLDER, AGENTS_FOLDER = _DATA / "envs", _DATA / "agents"

ENVIRONMENTS = ("Circle", "Route", "Urban", "Street", "LightDark", "Ghosts", "Doors", "Beacon")


def env_id(name: str) -> str:
    return f"pf_gym/{name}-v0"
