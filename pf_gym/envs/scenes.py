"""From a simulation to what is drawn of it, in the user's frame."""

from typing import Any

import numpy as np

from pf_gym.envs.settings import Settings
from pf_gym.envs.simulation import Simulation
from pf_gym.render.scene import Layout, Moment, Scene
from pf_gym.robot.sensors.gnss import Gnss
from pf_gym.robot.sensors.gnss_errors import MULTIPATH, OUTAGE
from pf_gym.robot.sensors.ranges import Ranges
from pf_gym.tasks.docking import Docking
from pf_gym.tasks.following import Following

Snapshot = dict[str, Any]


def layout_of(simulation: Simulation, row: int = 0) -> Layout:
    """What stands still in this row's present episode. A user's own task has nothing."""
    task = simulation.onboard.task
    if isinstance(task, Following):
        return _route_layout(task, row, simulation.settings)
    if isinstance(task, Docking):
        return _docking_layout(task, row, simulation.settings)
    return Layout()


def snapshot(simulation: Simulation) -> Snapshot:
    """Copies (B, ...) of the little that trails need: cheap enough to take at every step."""
    referee, onboard = simulation.referee, simulation.onboard
    arrays = {
        "steps": referee.steps.copy(),
        "truth": referee.true_poses.copy(),
        "estimate": referee.estimates.copy(),
        "entropy": onboard.localiser.entropy.copy(),
    }
    for sensor in onboard.sensors:
        if isinstance(sensor, Gnss):
            arrays["fix"] = sensor.readings.copy()
            arrays["condition"] = sensor.receivers["condition"].copy()
        elif isinstance(sensor, Ranges):
            arrays["range"] = sensor.readings.copy()
    if isinstance(onboard.task, Docking):
        arrays["kidnapped"] = onboard.task.runs["kidnapped"].copy()
    return arrays


def moment_of(simulation: Simulation, arrays: Snapshot, row: int) -> Moment:
    """One row of a snapshot."""
    own, origin = (
        {name: array[row] for name, array in arrays.items()},
        simulation.onboard.task.origin,
    )
    return Moment(
        time=own["steps"] * simulation.settings.dt,
        truth=own["truth"],
        estimate=own["estimate"],
        entropy=own["entropy"].item(),
        fix=own["fix"][:2] + origin if "fix" in own else None,
        multipath=own.get("condition") == MULTIPATH,
        outage=own.get("condition") == OUTAGE,
        range=own["range"] + (0, *origin) if "range" in own else None,
        kidnapped=own.get("kidnapped", False),
    )


def scene_of(simulation: Simulation, row: int, layout: Layout) -> Scene:
    """One row as it is now, on its `layout_of`."""
    referee, settings = simulation.referee, simulation.settings
    return Scene(
        **vars(moment_of(simulation, snapshot(simulation), row)),
        belief=simulation.onboard.belief(row),
        layout=layout,
        scale=settings.scale,
        title=settings.name,
        subtitle="" if settings.task else settings.description,
        outcome=outcome_of(simulation, row),
        succeeded=bool(referee.terminated[row] and referee.succeeded[row]),
    )


def outcome_of(simulation: Simulation, row: int) -> str:
    """How this row's episode ended, in words. It is empty until then."""
    referee, task = simulation.referee, simulation.onboard.task
    if not referee.terminated[row]:
        return "Out of time" if referee.truncated[row] else ""
    if referee.succeeded[row]:
        return "Success"
    if isinstance(task, Docking):
        return "Wrong door or crash" if task.arenas.doors.size else "Crash"
    return "Off the route" if isinstance(task, Following) else "Failure"


def _route_layout(task: Following, row: int, settings: Settings) -> Layout:
    assert settings.following
    plan = task.courses.plans[row]
    closed = settings.route.closed if settings.route else settings.following.circle_radius > 0
    first, last = (round(plan[end] / plan["spacing"]) for end in ("start", "finish"))
    span = (
        slice(first, first + (last - first) // settings.following.laps) if closed else slice(last)
    )
    track = task.courses.tracks[plan["track"], span].astype(np.float64)
    track = np.vstack([track, track[0 if closed else -1]])
    if not closed:
        track[-1, :2] += plan["spacing"] * track[-1, 2:4]
    route = track[:, :2] + task.origin
    left = track[:, [3, 2]] * (-1, 1)
    edges = route - left * track[:, 4:5], route + left * track[:, 5:6]
    return Layout(route=route, corridor=np.array(edges))


def _docking_layout(task: Docking, row: int, settings: Settings) -> Layout:
    assert settings.docking
    arenas, origin = task.arenas, task.origin
    light = arenas.lights[row, :2] + origin if settings.docking.lights else None
    return Layout(
        bounds=np.array(settings.docking.map),
        walls=arenas.walls[row] + np.tile(origin, 2),
        dock=arenas.docks[row] + origin,
        dock_radius=settings.docking.dock_radius,
        dock_reach=settings.dock_sensor.reach if settings.dock_sensor else 0.0,
        doors=arenas.doors[row] + origin,
        door_reach=settings.door_sensor.reach if settings.door_sensor else 0.0,
        beacons=arenas.beacons[row] + origin,
        beacon_reach=settings.ranges.reach if settings.ranges else 0.0,
        light=light,
        light_radius=settings.docking.light_radius,
    )
