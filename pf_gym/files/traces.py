"""Reading a recorded trace of GNSS errors and outages."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from pf_gym import limits
from pf_gym.errors import InputError
from pf_gym.files.columns import TIME, Quantity, Schema, axis
from pf_gym.files.table import Floats, Table
from pf_gym.files.text import read_text
from pf_gym.files.units import LENGTH

_ERROR = "error{} {}error err{} {}err e{} d{} {}"
_SCHEMA = Schema(
    {
        "t": TIME,
        "error_x": Quantity(LENGTH, axis("x", _ERROR)),
        "error_y": Quantity(LENGTH, axis("y", _ERROR)),
    },
    limits.LOG_ROWS,
    example="t=1,error_x=2,error_y=3",
)
_SHORTEST_STEP = 1e-6  # s


@dataclass(frozen=True, eq=False)
class Trace:
    """A receiver's errors at regular times."""

    period: float  # s from one row to the next
    errors: Floats  # (T, 2) m, fix minus truth; NaN in an outage


def read_trace(path: str | PathLike[str], *, columns: str | None = None) -> Trace:
    """Read a trace, in which a missing row or an empty one is an outage."""
    table = Table(Path(path), read_text(Path(path)), _SCHEMA, columns)
    if not table.columns and not any(table.headings) and len(table.headings) >= 3:
        table.assume("t", "error_x", "error_y")
    table.require("t", "error_x", "error_y")
    t, errors = table.times(), table.readings("error_x", "error_y")
    if np.isfinite(errors[:, 0]).sum() < 2:
        raise InputError(f"{path} holds fewer than two fixes. Give a longer trace.")
    period, slots = _regular_times(table, np.diff(t))
    regular = np.full((slots[-1] + 1, 2), np.nan)
    regular[slots] = errors
    return Trace(period, regular)


def _regular_times(table: Table, steps: Floats) -> tuple[float, list[int]]:
    """The usual step, and how many of them lie before each row."""
    usual = max(np.quantile(steps, 0.5, method="lower"), _SHORTEST_STEP)
    counts = np.rint(steps / usual)
    cause = "this fix comes under half the usual step after the last. Remove one of the two."
    table.refuse(np.insert(counts == 0, 0, False), cause)
    period = steps[counts == 1].mean()  # averages out the jitter of the clock
    slots = np.insert(np.rint(steps / period).clip(min=1).cumsum(), 0, 0)
    limits.check(f"{table.path}, rows with outages filled in", slots[-1] + 1, limits.LOG_ROWS)
    return round(float(period), 9), slots.astype(int).tolist()
