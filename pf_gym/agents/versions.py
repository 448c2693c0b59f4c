"""The versions that a policy or a result is stored with."""

from importlib.metadata import version
from platform import python_version

_PACKAGES = ("pf-gym", "gymnasium", "numba", "numpy", "stable-baselines3", "torch")


def versions() -> dict[str, str]:
    return {"python": python_version()} | {name: version(name) for name in _PACKAGES}
