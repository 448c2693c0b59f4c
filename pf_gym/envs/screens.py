"""Rendering for every front. pygame is imported, and a picture built, only on first use."""

from typing import Any

from pf_gym.envs.simulation import Simulation
from pf_gym.errors import unknown

RENDER_MODES = ["human", "rgb_array"]


class Screens:
    def __init__(self, simulation: Simulation, mode: str | None) -> None:
        if mode is not None and mode not in RENDER_MODES:
            raise unknown("render_mode", mode, RENDER_MODES)
        self._simulation, self._mode = simulation, mode

    def metadata(self) -> dict[str, Any]:
        """A new dict for one environment's `metadata`."""
        fps = max(round(1 / self._simulation.settings.dt), 1)
        return {"render_modes": list(RENDER_MODES), "render_fps": fps}

    def update(self) -> None:
        """Follow a reset or a step."""

    def render(self) -> tuple[Any, ...] | None:
        """One frame for each environment in `rgb_array` mode."""
        return None

    def close(self) -> None:
        pass
