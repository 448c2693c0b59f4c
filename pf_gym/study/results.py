"""What a store holds of each cell of a study, and the statistics of that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from pf_gym.agents.rollout import Episodes
from pf_gym.evaluation import intervals
from pf_gym.evaluation.commands import play_command
from pf_gym.evaluation.intervals import Interval
from pf_gym.evaluation.runs import curve_of, worst
from pf_gym.native.jit import Floats
from pf_gym.study.jobs import Training
from pf_gym.study.plan import Cell, Given, nearby
from pf_gym.study.store import Evaluated, Store, Trained, policy_folder


class Run(NamedTuple):
    """Only an agent that the study trained has `trained` and `policy`."""

    evaluated: Evaluated
    source: str | Path  # what `--agent` takes for it
    encoder: type | None
    seed: int | None
    env_steps: int | None
    curve: Floats | None  # environment steps, return and success (K, 3)
    trained: Trained | None = None
    policy: str | None = None


@dataclass(frozen=True, eq=False)
class Result:
    """A cell with at least one finished run."""

    cell: Cell
    runs: list[Run]

    @cached_property
    def returns(self) -> Floats:
        return np.array([run.evaluated.returns for run in self.runs])

    @cached_property
    def mean(self) -> Interval:
        return intervals.bootstrap_mean(self.returns)

    @cached_property
    def interquartile_mean(self) -> Interval:
        return intervals.interquartile_mean(self.returns)

    @cached_property
    def success(self) -> Interval:
        successes = np.array([run.evaluated.successes for run in self.runs])
        return intervals.widened(intervals.bootstrap_mean(successes), successes)

    @property
    def trainings(self) -> list[Trained]:
        return [run.trained for run in self.runs if run.trained]

    @property
    def effort(self) -> list[float | None]:
        """The mean steps, seconds and environment steps of a training, where they are known."""
        known = [t.steps for t in self.trainings], [t.seconds for t in self.trainings]
        steps = [run.env_steps for run in self.runs if run.env_steps]
        return [fmean(values) if values else None for values in (*known, steps)]

    @cached_property
    def episodes(self) -> list[Episodes]:
        return [run.evaluated.episodes for run in self.runs]

    @property
    def command(self) -> str:
        """It plays the worst episode."""
        ((k, i),) = worst(self.episodes)
        cell, run = self.cell, self.runs[k]
        return play_command(cell.words, nearby(run.source, cell.base), cell.seeds[i], run.encoder)


class Pair(NamedTuple):
    cell: Cell
    other: Cell
    difference: Interval
    improvement: Interval


def gather(cells: Sequence[Cell], store: Store) -> list[Result]:
    return [Result(cell, runs) for cell in cells if (runs := list(_finished_runs(cell, store)))]


def pairs(results: Sequence[Result]) -> Iterator[Pair]:
    """Every two results of one environment. A policy comes before a baseline."""
    for one, other in combinations(sorted(results, key=lambda r: r.cell.is_baseline), 2):
        difference = intervals.paired_difference(one.returns, other.returns)
        improvement = intervals.probability_of_improvement(one.returns, other.returns)
        yield Pair(one.cell, other.cell, difference, improvement)


def _finished_runs(cell: Cell, store: Store) -> Iterator[Run]:
    for run in cell.runs:
        if isinstance(run, Training) and run not in store:
            continue
        if (job := cell.evaluation(run, store)) not in store:
            continue
        evaluated = store.evaluated(job)
        if isinstance(run, Given):
            curve = curve_of(run.source)
            yield Run(evaluated, run.source, run.encoder, run.seed, run.env_steps, curve)
            continue
        trained, policy = store.trained(run), policy_folder(run)
        curve = np.reshape(trained.curve, (-1, 3))
        # An earlier release counted only decisions, each of at most `hold` steps.
        curve[:, 0] = trained.curve_env_steps or curve[:, 0] * run.recipe.hold
        facts = store.folder / policy, run.encoder, run.seed, trained.env_steps
        yield Run(evaluated, *facts, curve if len(curve) else None, trained, policy)
