"""A short-range dock sensor. A reading is where the dock lies: (ahead, left) of the robot."""

import math
from typing import Any

from pf_gym.belief.kernels.streams import normal_pair
from pf_gym.config import Config, Positive
from pf_gym.filter.particles import Particles
from pf_gym.filter.sensing import SensorModel, add_fit, add_silence, begin_weighing
from pf_gym.maps.world import Setup, World
from pf_gym.native.chain import stage
from pf_gym.native.jit import Floats, Ints, Records, f32
from pf_gym.render.shapes import Line, Shape, circle
from pf_gym.render.styles import Style
from pf_gym.robot import stream_ids
from pf_gym.robot.poses import COS, SIN, X, Y, seen_from
from pf_gym.sensors.sensor import Device, Sensor, Simulator

_AHEAD, _LEFT = range(2)


class DockSensorSettings(Config, Sensor):
    reach: Positive
    """m within which the dock is seen, at every step"""
    sigma: Positive
    """m of noise on each axis"""

    def missing(self, landmarks: set[str]) -> str | None:
        return (
            None
            if "docks" in landmarks
            else "has no dock. It needs [docking], [rooms] or [warehouse]"
        )

    def make_model(self, world: World, setup: Setup) -> SensorModel:
        return _Model(self, world.landmarks.docks)

    def make_simulator(self, world: World, setup: Setup, readings: Floats) -> Simulator:
        return _Simulator(self.records(setup.size), world, setup, readings)


@stage
def _read(rows: Ints, truth: Floats, device: Device, docks: Floats) -> None:
    """See the dock with noise, or else nothing."""
    for row in rows:
        sensor, pose = device.numbers[row], truth[row]
        dx, dy = docks[row, 0, X] - pose[X], docks[row, 0, Y] - pose[Y]
        place, noise = seen_from(dx, dy, pose[COS], pose[SIN]), normal_pair(device.streams[row])
        for axis in (_AHEAD, _LEFT):
            seen = place[axis] + sensor.sigma * noise[axis]
            device.readings[row, axis] = seen if dx * dx + dy * dy <= sensor.reach**2 else math.inf


class _Simulator(Simulator):
    purpose = stream_ids.DOCK

    def read(self, rows: Ints, truth: Floats) -> None:
        _read(rows, truth, self.device, self.world.landmarks.docks)

    def picture(self, row: int) -> list[Shape]:
        dock = self.world.landmarks.docks[row, 0] + self.world.origin
        return [Line(Style.DOCK_REACH, circle(dock, self.device.numbers["reach"][row]))]


@stage
def _weigh(rows: Ints, particles: Particles, readings: Floats, docks: Floats, sensor: Any) -> None:
    """Weigh by where each particle would see the dock, or by its not seeing it."""
    precision, (squares, trust) = f32(sensor.sigma**-2), particles.scratch
    for row in rows:
        seen_ahead, seen_left = f32(readings[row, _AHEAD]), f32(readings[row, _LEFT])
        if math.isnan(seen_ahead + seen_left):
            continue
        begin_weighing(particles, row)
        own, out, dock = particles.points[row], particles.log_likelihoods[row], docks[row, 0]
        if math.isinf(seen_ahead + seen_left):
            add_silence(own, dock[X], dock[Y], sensor.reach, out)
            continue
        x, y = f32(dock[X]), f32(dock[Y])
        for m in range(len(out)):
            ahead, left = seen_from(x - own[X, m], y - own[Y, m], own[COS, m], own[SIN, m])
            squares[m] = ((ahead - seen_ahead) ** 2 + (left - seen_left) ** 2) * precision
        add_fit(squares, 2, 0.0, 0.0, out, trust)


class _Model(SensorModel):
    def __init__(self, settings: DockSensorSettings, docks: Floats) -> None:
        super().__init__("dock_sensor", len(docks), 2)
        self._sensor, self._docks = settings.record(), docks

    def weigh(self, rows: Ints, particles: Particles, odometry: Records) -> None:
        _weigh(rows, particles, self.readings, self._docks, self._sensor)
