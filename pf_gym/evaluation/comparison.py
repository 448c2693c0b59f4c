"""Several agents on the same episodes of one environment."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pf_gym import catalogue
from pf_gym.agents.agent import Agent
from pf_gym.agents.baselines.registry import BASELINES, suits
from pf_gym.agents.rollout import TUNING_SEEDS, Episodes, run_episodes
from pf_gym.envs.loading import EnvSource, load_settings
from pf_gym.envs.settings import Settings
from pf_gym.errors import InputError, about
from pf_gym.evaluation import intervals, plots
from pf_gym.evaluation.commands import environment_words, play_command
from pf_gym.evaluation.encoders import load_encoders
from pf_gym.evaluation.runs import (
    EPISODE_COLUMNS,
    Run,
    curve_of,
    episode_rows,
    failures,
    load_runs,
    worst,
)
from pf_gym.evaluation.tables import Page, Table, figure, percentage, printable
from pf_gym.files.output import all_or_none, as_path, claimed, write_csv
from pf_gym.native.jit import Floats
from pf_gym.progress import Progress

MOST_EPISODES = 1_000_000
_PATHS = 2
# Settings of the robot's own side, which leave every episode's world and rewards as they are.
_ONBOARD = {"belief", "estimate", "hide", "scale", "particles", "resampling", "filter"}
_ONBOARD |= {"codebook_size", "compressor"}


def sees_truth(agent: Agent, settings: Settings) -> bool:
    return agent.env_kwargs.get("belief", settings.belief) == "truth"


def changes_to_the_world(agent: Agent) -> list[str]:
    """Those of its `env_kwargs` under which it may meet other episodes than its rivals do."""
    return [key for key in agent.env_kwargs if key.partition(".")[0] not in _ONBOARD]


def check_whole(name: str, value: object, low: int, high: int) -> None:
    if not (isinstance(value, Integral) and low <= int(value) <= high):
        raise InputError(f"{name} is a whole number from {low} to {high:,}, not {value!r:.40}.")


def compare(
    env: EnvSource,
    agents: Sequence[object] = (),
    episodes: int = 100,
    seed: int = 0,
    *,
    threads: int = 1,
    encoder: object = None,
    **overrides: Any,
) -> "Comparison":
    """Run `agents` on the same episodes of `env`.

    Each is whatever `load_agent` takes, or a pattern such as "runs/mine-{seed}", which is pooled.
    """
    check_whole("episodes", episodes, 1, MOST_EPISODES)
    check_whole("seed", seed, 0, TUNING_SEEDS - 1)
    settings = load_settings(env, **overrides)
    given = agents if isinstance(agents, list | tuple) else [agents]
    loaded, seeds = load_agents(given, settings, encoder), range(seed, seed + episodes)
    return Comparison(settings, loaded, seeds, threads, environment_words(env, overrides))


def load_agents(
    sources: Sequence[object], settings: Settings, encoder: object = None
) -> dict[str, list[Run]]:
    """The agents, each once and under a name of its own. By default, all built-in that suit."""
    if not sources:
        if not (suited := [name for name in BASELINES if suits(name, settings)]):
            raise InputError(
                f"No built-in agent knows {settings.title}. Give the agents to compare."
            )
        shipped = (*suited, *catalogue.POLICIES)
        sources = [name for name in shipped if catalogue.agent_path(name, settings.name).exists()]
        if not sources:
            raise InputError(
                f"No agent is shipped for {settings.title}. Give the agents to compare."
            )
    agents: dict[str, list[Run]] = {}
    encoders = load_encoders(encoder)
    for source in {each if isinstance(each, str) else id(each): each for each in sources}.values():
        runs = load_runs(source, settings, encoders)
        name = first = runs[0].agent.name if runs[0].seed is None else str(source)
        for run in runs:
            with about(name):  # refuses now what would fail in its turn
                load_settings(settings, **run.agent.env_kwargs)
        numbers = itertools.count(2)
        while name in agents:
            name = f"{first} ({next(numbers)})"
        agents[name] = runs
    return agents


def fresh_folder(settings: Settings) -> Path:
    """Make a folder that no other run has."""
    name = re.sub(r"\W+", "-", settings.title)[:40]
    Path("runs").mkdir(exist_ok=True)
    for number in itertools.count(1):
        with suppress(FileExistsError):
            (folder := Path("runs", f"compare-{name}-{number}")).mkdir()
            break
    return folder


class Comparison:
    """Runs each agent for one episode on each seed. `words` give the environment to a command."""

    def __init__(
        self,
        settings: Settings,
        agents: Mapping[str, Sequence[Run]],
        seeds: range,
        threads: int = 1,
        words: Sequence[str] | None = None,
    ) -> None:
        self.settings, self.seeds = settings, seeds
        self._runs: dict[str, list[Episodes]] = {}
        with Progress(sum(map(len, agents.values())) * len(seeds)) as bar:
            options: dict[str, Any] = {
                "paths": _PATHS,
                "threads": threads,
                "on_finish": bar.advance,
            }
            for name, runs in agents.items():
                bar.update(text=printable(name)[-30:])
                self._runs[name] = [run_episodes(r.agent, settings, seeds, **options) for r in runs]
        self._pooled = {k: [r.seed for r in v] for k, v in agents.items() if v[0].seed is not None}
        self.ceilings = [
            k for k, v in agents.items() if any(sees_truth(r.agent, settings) for r in v)
        ]
        self._changes = {name: changes_to_the_world(runs[0].agent) for name, runs in agents.items()}
        self._baselines = [name for name, runs in agents.items() if runs[0].agent.is_baseline]
        rivals = [name for name in self._baselines if name not in self.ceilings]
        self.best = max(rivals, key=lambda name: self._returns(name).mean(), default=None)
        self._curves: dict[str, list[Floats]] = {}
        self._commands: list[str] = []
        for name, runs in agents.items():
            curves = [curve_of(run.source) for run in runs if run.source]
            if found := [curve for curve in curves if curve is not None]:
                self._curves[name] = found
            ((k, i),) = worst(self._runs[name])
            if runs[k].source != "random":  # its actions depend on the batch
                self._commands.append(
                    play_command(words, runs[k].source, seeds[i], runs[k].encoder)
                )

    def __setstate__(self, state: dict[str, Any]) -> None:
        if results := state.pop("results", None):  # as 0.2.0 stored it
            state |= {"_runs": {name: [own] for name, own in results.items()}, "_pooled": {}}
            state |= {"_baselines": [], "_curves": {}, "_commands": []}
        for name, value in state.items():
            setattr(self, name, value)

    def __repr__(self) -> str:
        return str(self.page())

    def _repr_html_(self) -> str:
        curves = plots.html(self._learning(), "Learning curves") if self._curves else ""
        return self.page().html() + curves

    @cached_property
    def episodes(self) -> list[dict[str, Any]]:
        """The rows of episodes.csv."""
        return [dict(zip(self._columns, row, strict=True)) for row in self._rows()]

    def page(self) -> Page:
        first, last = self.seeds[0], self.seeds[-1]
        span = f"{len(self.seeds)} episodes, seeds {first} to {last}"
        title = f"{self.settings.title}: {span if last > first else f'seed {first}'}"
        header = ["agent", "return", "success", *(["difference"] if self.best else []), "failures"]
        notes = ["Brackets hold 95% intervals."]
        if self.best:
            notes.append(f"The difference is in return, seed by seed, from {self.best}.")
        notes += [f"{name} sees the true pose: it is a ceiling." for name in self.ceilings]
        notes += [
            f"{name} pools the training seeds {', '.join(map(str, seeds))}: "
            f"its failures are of {len(seeds) * len(self.seeds):,} episodes."
            for name, seeds in self._pooled.items()
        ]
        notes += [
            f"{name} sets {', '.join(keys)}, so its episodes may differ."
            for name, keys in self._changes.items()
            if keys
        ]
        return Page(title, [Table(header, list(map(self._row, self._runs)))], notes, self._commands)

    def save(self, out: str | PathLike[str], overwrite: bool = False) -> None:
        """Write the table, the figures and episodes.csv into a folder."""
        with claimed(as_path("out", out), overwrite):
            self.write(Path(out))

    def write(self, out: Path) -> None:
        """The same, into a folder that is claimed."""
        page = self.page()
        returns = {
            k: (self._returns(k), intervals.pooled_mean(self._returns(k))) for k in self._runs
        }
        with all_or_none(out, "curves.png", "curves.pdf") as draft:
            write_csv(draft("episodes.csv"), self._columns, self._rows())
            page.save(draft)
            plots.save(plots.returns({page.title: returns}), "returns", draft)
            plots.save(plots.paths(self.settings, self._runs), "paths", draft)
            if self._curves:
                plots.save(self._learning(), "curves", draft)

    @property
    def _columns(self) -> tuple[str, ...]:
        return "agent", *EPISODE_COLUMNS, *(["training_seed"] if self._pooled else [])

    def _rows(self) -> Iterator[tuple[object, ...]]:
        for name, runs in self._runs.items():
            for seed, run in zip(self._pooled.get(name, [None]), runs, strict=True):
                more = [seed] if self._pooled else []
                yield from ((name, *row, *more) for row in episode_rows(run))

    def _returns(self, name: str) -> Floats:
        return np.array([run.returns for run in self._runs[name]])

    def _row(self, name: str) -> list[str]:
        runs, returns = self._runs[name], self._returns(name)
        successes = intervals.pooled_share(np.array([run.successes for run in runs]))
        row = [name, figure(intervals.pooled_mean(returns)), percentage(successes)]
        if self.best:
            difference = intervals.pooled_mean(returns - self._returns(self.best).mean(axis=0))
            row.append("best baseline" if name == self.best else figure(difference, "+"))
        return [*row, failures(runs)]

    def _learning(self) -> "plots.Figure":
        levels = {name: self._returns(name).mean() for name in (*self._curves, *self._baselines)}
        return plots.curves({self.settings.title: plots.Curves(self._curves, levels)})
