"""The parts of the observation that need no filter: odometry, readings and the possible starts."""

from typing import ClassVar

import numpy as np

from pf_gym.envs.observation.belief_parts import show_poses
from pf_gym.envs.observation.parts import Key, Part, about_half, against_even, unchanged
from pf_gym.envs.observation.readings import Reckoner, show_log, show_odometry
from pf_gym.envs.settings import Settings
from pf_gym.filter.estimators import Estimator
from pf_gym.native.chain import copy_rows, stage
from pf_gym.native.jit import Floats, Ints
from pf_gym.robot.poses import POSE
from pf_gym.sensors.lidar.scan_model import Beams, ScanModel
from pf_gym.tasks.task import Mirror, View


class _UnfilteredPart(Part):
    def __init__(self, settings: Settings, view: View, estimator: Estimator) -> None:
        assert isinstance(estimator, Reckoner)
        self.reckoner = estimator
        self.most = settings.robot.max_speed, settings.robot.max_turn_rate
        super().__init__(settings, view, estimator)


class ReadingsPart(_UnfilteredPart):
    """It also has a key for each sensor."""

    keys: ClassVar = {"odometry": Key(rescale=unchanged)}

    def names(self) -> list[str]:
        names = [f"reading_{sensor.name}" for sensor in self.localiser.sensors]
        twice = {name for name in names if names.count(name) > 1}
        return [*self.keys, *(f"{n}_{k}" if n in twice else n for k, n in enumerate(names))]

    def shapes(self, settings: Settings) -> list[tuple[int, ...]]:
        return [(2,), *(log.last.shape[1:] for log in self.reckoner.logs)]

    def show(self, rows: Ints, frames: Floats) -> None:
        odometry, *readings = self.arrays.values()
        show_odometry(rows, self.localiser.odometry, self.most, odometry)
        for log, out in zip(self.reckoner.logs, readings, strict=True):
            show_log(rows, log, frames, self.scale, out)


class FixPart(_UnfilteredPart):
    keys: ClassVar = {"fix_task": Key()}
    remembers = True

    def names(self) -> list[str]:
        return list(self.keys) if self.reckoner.fix_view else []

    def shapes(self, settings: Settings) -> list[tuple[int, ...]]:
        return [(self.view.width,)] if self.names() else []

    def show(self, rows: Ints, frames: Floats) -> None:
        if view := self.reckoner.fix_view:
            view.describe(rows, self.reckoner.fixed, self.arrays["fix_task"])


class StartsPart(_UnfilteredPart):
    keys: ClassVar = {
        "starts": Key(role="member"),
        "starts_task": Key(role="member"),
        "start_masses": Key(0, "share", against_even),
    }

    def names(self) -> list[str]:
        return list(self.keys) if self.reckoner.starts.size else []

    def shapes(self, settings: Settings) -> list[tuple[int, ...]]:
        count = self.reckoner.starts.shape[1]
        return [(count, POSE), (count, self.view.pose_width), (count,)] if count else []

    def show(self, rows: Ints, frames: Floats) -> None:
        if self.arrays:
            (poses, task, masses), starts = self.arrays.values(), self.reckoner.starts
            _show_starts(rows, starts, frames, self.scale, poses)
            self.view.view(rows, starts, task)
            copy_rows(rows, self.reckoner.masses, masses)


@stage
def _show_starts(rows: Ints, starts: Floats, frames: Floats, scale: float, out: Floats) -> None:
    """Where each of the prior's modes has come to."""
    show_poses(rows, starts, frames, scale, out)


@stage
def _show_scan(rows: Ints, beams: Beams, out: Floats) -> None:
    """Each range as a share of the reach. It is 1 until a beam has met something."""
    for row in rows:
        for beam, reading in enumerate(beams.latest[row]):
            out[row, beam] = min(reading / beams.numbers.reach, 1.0)


def _opposite_beams(settings: Settings, _: View) -> Mirror | None:
    """Each beam changes places with the one that points as far to the other side, if any."""
    assert settings.scanner
    bearings = settings.scanner.bearings()
    fits = bearings * (1, -1) @ bearings.T
    if fits.max(axis=1).min() < 1 - 1e-6:
        return None
    return Mirror(tuple(np.argmax(fits, axis=1).tolist()), (1,) * len(bearings))


class ScanPart(Part):
    keys: ClassVar = {"scan": Key(0, rescale=about_half, mirror=_opposite_beams)}

    def __init__(self, settings: Settings, view: View, estimator: Estimator) -> None:
        super().__init__(settings, view, estimator)
        self._beams = next(s.beams for s in self.localiser.sensors if isinstance(s, ScanModel))

    def shapes(self, settings: Settings) -> list[tuple[int, ...]]:
        return [(settings.scanner.beams if settings.scanner else 0,)]

    def show(self, rows: Ints, frames: Floats) -> None:
        _show_scan(rows, self._beams, self.arrays["scan"])
