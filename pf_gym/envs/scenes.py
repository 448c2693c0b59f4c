"""From a simulation to what is drawn of it, in the user's frame."""

from contextlib import closing
from typing import Any

import numpy as np

from pf_gym.envs.onboard import Belief
from pf_gym.envs.settings import Settings
from pf_gym.envs.simulation import Simulation
from pf_gym.render.scene import Moment, Scene
from pf_gym.render.shapes import Shape

Moments = dict[str, Any]


def layout_of(simulation: Simulation, row: int = 0) -> list[Shape]:
    """What stands still in this row's present episode."""
    parts: list[Any] = [*simulation.simulators, simulation.true_world]
    return [shape for part in parts for shape in part.picture(row)]


def first_layout(settings: Settings, seed: int) -> list[Shape]:
    """The layout of the episode that this seed starts."""
    with closing(Simulation(settings, 1)) as simulation:
        simulation.seed(simulation.all_rows, [seed])
        simulation.reset(simulation.all_rows)
        return layout_of(simulation)


def moments_of(simulation: Simulation) -> Moments:
    """Copies (B, ...) of the little that trails need: cheap enough to take at every step."""
    tally = simulation.tally
    simulation.onboard.localiser.compressor.catch_up(simulation.all_rows)
    arrays = tally.task_reward.moment() | {
        "time": tally.steps * simulation.settings.dt,
        "truth": tally.true_poses.copy(),
        "estimate": tally.estimates.copy(),
        "entropy": simulation.onboard.localiser.codebooks.entropy[:, 0].astype(float),
    }
    if simulation.onboard.filtering:
        covariances = simulation.onboard.localiser.covariances
        arrays["spread"] = np.sqrt(covariances[:, 0, 0] + covariances[:, 1, 1])
    for simulator in simulation.simulators:
        arrays |= simulator.moment()
    return arrays


def moment_of(arrays: Moments, row: int) -> Moment:
    """One row of `moments_of`."""
    return Moment(**{name: array[row] for name, array in arrays.items()})


def scene_of(simulation: Simulation, row: int, layout: list[Shape]) -> Scene:
    """One row as it is now, on its `layout_of`."""
    tally, settings, onboard = simulation.tally, simulation.settings, simulation.onboard
    believed = {k: v[row] for k, v in onboard.localiser.moment().items()}
    shapes = tally.task_reward.scene(row) + onboard.view.scene(row, tally.estimates[row])
    for simulator in simulation.simulators:
        shapes += simulator.scene(row, tally.true_poses[row])
    label, end = settings.chosen_task().label(), tally.end_of(row)
    return Scene(
        **vars(moment_of(moments_of(simulation), row)) | believed,
        belief=onboard.belief(row) if onboard.filtering else Belief.sure_of(tally.estimates[row]),
        layout=layout,
        shapes=shapes,
        action=simulation.commands[row].copy() if tally.steps[row] else None,
        total=tally.returns.item(row),
        scale=settings.scale,
        title=settings.title,
        subtitle="" if label else settings.description,
        caption=tally.task_reward.caption(row),
        outcome=outcome_of(simulation, row),
        succeeded=end == "success",
    )


def outcome_of(simulation: Simulation, row: int) -> str:
    """How this row's episode ended, in words. It is empty until then."""
    end = simulation.tally.end_of(row)
    return "Out of time" if end == "time" else end.capitalize()
