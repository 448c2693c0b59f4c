"""The environments and agents that come with pf-gym."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent  # wheel, or checkout
ENVS_FOLDER, AGENTS_FOLDER = _DATA / "envs", _DATA / "agents"

ENVIRONMENTS = ("Circle", "Route", "Urban", "Street", "LightDark", "Ghosts", "Doors", "Beacon")


def agent_path(agent: str, environment: str = "") -> Path:
    """A baseline's file of gains, or the folder of an environment's `ppo`."""
    return AGENTS_FOLDER / (f"ppo/{environment}" if agent == "ppo" else f"{agent}.toml")


def env_id(name: str) -> str:
    return f"pf_gym/{name}-v0"
