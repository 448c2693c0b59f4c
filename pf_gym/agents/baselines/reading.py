"""Reading an observation back into geometry.

A place is a complex number, ahead + i·left of the robot, in units of the environment's `scale`.
"""

from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pf_gym.agents.agent import Observation
from pf_gym.envs.observation.belief_parts import HEADING_SCALE, SIGMA_SCALE
from pf_gym.native.jit import Floats, Ints
from pf_gym.tasks.following.task import AHEAD, PREVIEW
from pf_gym.tasks.scaling import unsquash

Places: TypeAlias = NDArray[Any]


def pair(values: Floats, start: int | Ints) -> Places:
    """Two numbers of the last axis as one complex number."""
    return values[..., start] + 1j * values[..., start + 1]


def place(values: Floats, start: int | Ints) -> Places:
    return unsquash(pair(values, start), 1.0)


def chord(task: Floats, distance: float) -> tuple[Places, Places]:
    """The route's point (B,) nearest to the robot, and the one `distance` further on."""
    starts, share = _in_preview(distance)
    nearest, before, after = place(task, starts).T
    return nearest, before + share * (after - before)


@lru_cache
def _in_preview(distance: float) -> tuple[Ints, float]:
    """Where the task has the nearest point and the two about `distance`, and how far between."""
    position = float(np.interp(distance, PREVIEW, range(len(PREVIEW))))
    before = min(int(position), len(PREVIEW) - 2)
    return AHEAD + 2 * np.array([0, before, before + 1]), position - before


def spread(observations: Observation, heading_weight: float) -> Floats:
    """The belief's σ of position, plus its σ of heading times a weight."""
    sigmas = unsquash(observations["covariance"][:, :3], 1.0)
    position = SIGMA_SCALE * np.hypot(sigmas[:, 0], sigmas[:, 1])
    return position + heading_weight * HEADING_SCALE * sigmas[:, 2]
