"""A policy that reads the beams themselves, as on Rooms-v0, on a robot with another lidar."""

import math
from os import PathLike
from pathlib import Path

import numpy as np

from pf_gym import catalogue
from pf_gym.agents.agent import Agent, Observation, State
from pf_gym.agents.policy.storage import MANIFEST, folder_of, read_manifest
from pf_gym.envs.settings import Settings
from pf_gym.native.jit import Bools, Floats
from pf_gym.sensors.lidar.scanner import ScannerSettings

_SHAPE = "beams", "angles", "reach"


def lidar_in_training(agent: object, settings: Settings) -> ScannerSettings | None:
    """The scanner whose beams a stored policy reads, if it is not that of the `settings`."""
    if not isinstance(agent, str | PathLike):
        return None
    shipped = agent in catalogue.POLICIES
    path = catalogue.agent_path(str(agent), settings.name) if shipped else Path(agent)
    folder = folder_of(path)
    if not (folder / MANIFEST).is_file():
        return None
    manifest = read_manifest(folder)
    if "scan" not in manifest.observation or manifest.env_kwargs.belief == "readings":
        return None
    lidar = ScannerSettings.checked(manifest.trained_on.get("scanner", {}))
    same = all(getattr(lidar, name) == getattr(settings.scanner, name) for name in _SHAPE)
    return None if same else lidar


class ScanAdapter(Agent):
    """Shows `policy` what its own `lidar` would read. Where the `real` one is blind, it is free."""

    def __init__(self, policy: Agent, lidar: ScannerSettings, real: ScannerSettings) -> None:
        super().__init__(policy.name, policy.env_kwargs)
        cosines = lidar.bearings() @ real.bearings().T
        self._policy, self._beams = policy, cosines.argmax(axis=1)
        self._covered = cosines.max(axis=1) > math.cos(math.pi / max(lidar.beams, 2))
        self._stretch = real.reach / lidar.reach

    def act(
        self, observations: Observation, state: State, starts: Bools, deterministic: bool
    ) -> tuple[Floats, State]:
        shares = observations["scan"][:, self._beams]
        scan = np.where(self._covered & (shares < 1), (shares * self._stretch).clip(max=1), 1)
        shown = observations | {"scan": np.ascontiguousarray(scan, np.float32)}
        return self._policy.act(shown, state, starts, deterministic)
