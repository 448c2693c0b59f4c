"""One score for an agent: on average, how far it gets from the floor to the ceiling."""

from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from os import PathLike
from pathlib import Path

import numpy as np

from pf_gym.agents.loading import AGENTS
from pf_gym.agents.rollout import Episodes, run_episodes
from pf_gym.envs.loading import load_settings
from pf_gym.errors import InputError, about
from pf_gym.evaluation.comparison import changes_to_the_world, check_whole, sees_truth
from pf_gym.evaluation.encoders import load_encoders
from pf_gym.evaluation.intervals import RESAMPLES, Interval, percentile_interval
from pf_gym.evaluation.protocol import (
    BUDGET,
    CEILING,
    FLOOR,
    PROTOCOLS,
    REFERENCES,
    SEEDS,
    Entry,
    learnt_within,
    shipped_entries,
)
from pf_gym.evaluation.runs import EPISODE_COLUMNS, SEED, Run, episode_rows, load_runs
from pf_gym.evaluation.tables import LATEX_FILES, Page, Table, figure
from pf_gym.files.output import all_or_none, as_path, claimed, write_csv
from pf_gym.native.jit import Floats
from pf_gym.progress import Progress

ALL = "all"


def benchmark(
    agent: object,
    episodes: int | None = None,
    out: str | PathLike[str] | None = None,
    *,
    protocol: int = 1,
    encoder: object = None,
    threads: int = 1,
    overwrite: bool = False,
) -> "Benchmark":
    """Score an agent on a protocol's first `episodes` of each task, and save that in `out`.

    `agent` is whatever `load_agent` takes. A path may hold {env}, and in protocol 2 {seed}.
    """
    check_whole("protocol", protocol, 1, len(PROTOCOLS))
    if episodes is not None:
        check_whole("episodes", episodes, 1, len(SEEDS))
    with nullcontext() if out is None else claimed(as_path("out", out), overwrite):
        result = Benchmark(Entrant(agent, protocol, encoder), episodes or len(SEEDS), threads)
        if out is not None:
            result.write(Path(out))
    return result


class Entrant:
    """`runs` for the environments where `source` gives any, and `reasons` for the others."""

    def __init__(self, source: object, protocol: int, encoder: object = None) -> None:
        text = str(source) if isinstance(source, str | PathLike) else ""
        if SEED in text and protocol == 1:
            raise InputError(f"{text}: protocol 1 takes no {SEED}. Add --protocol 2.")
        self.protocol, encoders = protocol, load_encoders(encoder)
        self.runs: dict[str, list[Run]] = {}
        self.reasons: dict[str, str] = {}
        for task in PROTOCOLS[protocol]:
            try:
                self.runs[task] = load_runs(source, load_settings(task), encoders)
            except InputError as error:
                self.reasons[task] = str(error)
        if not self.runs:
            raise InputError(next(iter(self.reasons.values())))
        agents = [(task, run.agent) for task, runs in self.runs.items() for run in runs]
        names = {agent.name for _, agent in agents}
        by_source = "{" in text or len(names) > 1
        self.name = (text or getattr(source, "__name__", "yours")) if by_source else names.pop()
        self.is_built_in, self.is_ceiling = text in AGENTS, False
        for task, agent in agents:
            with about(self.name):
                self.is_ceiling |= sees_truth(agent, load_settings(task, **agent.env_kwargs))
            if keys := changes_to_the_world(agent):
                raise InputError(
                    f"{self.name} sets {keys[0]}, which the benchmark fixes. "
                    "Its env_kwargs may change only the filter and the observation."
                )


def scores_of(tasks: Mapping[str, Mapping[str, Floats]]) -> dict[str, dict[str, Interval]]:
    """From returns (E,) or (S, E) by task and agent, to scores by agent and task or `ALL`.

    Where an agent did not run, it stood still. Each resample draws a task's episodes once, for
    the agent, the floor and the ceiling alike, and then each agent's S training runs.
    """
    agents = list(dict.fromkeys(name for returns in tasks.values() for name in returns))
    generator, draws = np.random.default_rng(0), {}

    def shares(count: int, generator: np.random.Generator) -> Floats:
        """(1 + RESAMPLES, count); the first is the sample itself."""
        even = np.full(count, 1 / count)
        return np.vstack([even, generator.multinomial(count, even, RESAMPLES) / count])

    for place, (task, returns) in enumerate(tasks.items()):
        count, means = returns[FLOOR].shape[-1], {}
        episodes = shares(count, generator)
        for name in agents:
            gains = np.atleast_2d(returns.get(name, returns[FLOOR]) - returns[FLOOR])
            runs = shares(len(gains), np.random.default_rng([1, place]))
            means[name] = (episodes @ gains.T * runs).sum(axis=1)
        draws[task] = np.array([*means.values()]) / np.maximum(means[CEILING], 1e-3)
    draws[ALL] = np.mean(list(draws.values()), axis=0)

    def interval(values: Floats) -> Interval:
        return percentile_interval(values[0], values[1:], count)

    return {
        name: {task: interval(v[k]) for task, v in draws.items()} for k, name in enumerate(agents)
    }


class Benchmark:
    """Runs the entrant on the protocol's first `episodes`, and takes the shipped agents' same."""

    def __init__(self, entrant: Entrant, episodes: int, threads: int = 1) -> None:
        self._protocol, self._seeds = entrant.protocol, SEEDS[:episodes]
        self._tasks = {
            task: shipped_entries(task, self._protocol) for task in PROTOCOLS[self._protocol]
        }
        self._results: dict[str, dict[int | None, Episodes]] = {}
        with Progress(sum(map(len, entrant.runs.values())) * episodes) as bar:
            for task, runs in entrant.runs.items():
                bar.update(text=task)
                settings, results = load_settings(task), self._results.setdefault(task, {})
                for run in runs:
                    with about(task):
                        results[run.seed] = run_episodes(
                            run.agent, settings, self._seeds, threads=threads, on_finish=bar.advance
                        )
        # A user's agent never takes a shipped one's place, least of all the floor's.
        name, self._shipped = entrant.name, {name for each in self._tasks.values() for name in each}
        if self._protocol > 1 and name in REFERENCES:
            name += " (shipped)" if entrant.is_built_in else " (yours)"
        elif name in self._shipped and not entrant.is_built_in:
            name += " (yours)"
        self.name = name
        self._notes = [f"Not run on {task}: {why}" for task, why in entrant.reasons.items()]
        if entrant.is_ceiling:
            self._notes.append(f"{name} sees the true pose: it is a ceiling.")
        for task, results in self._results.items():
            try:
                env_steps = learnt_within([run.agent for run in entrant.runs[task]])
            except InputError as error:
                env_steps, self._why_not = None, f"on {task}, {error}"
            returns = np.array([result.returns for result in results.values()])
            self._tasks[task][name] = Entry(returns, env_steps)
        self._scores = scores_of(
            {
                task: {name: entry.returns[:, :episodes] for name, entry in entries.items()}
                for task, entries in self._tasks.items()
            }
        )

    def __repr__(self) -> str:
        return str(self.page())

    def _repr_html_(self) -> str:
        return self.page().html()

    @property
    def scores(self) -> list[dict[str, object]]:
        """The rows of scores.csv."""
        return list(self._rows())

    def page(self) -> Page:
        """The entrant on each task, beside the best shipped agent there; and every aggregate."""
        count = f"{len(self._seeds)} of its " * (len(self._seeds) < len(SEEDS)) + str(len(SEEDS))
        title = f"Benchmark {self._protocol}: {count} episodes of each environment"
        ranked = sorted(self._scores, key=lambda name: -self._scores[name][ALL].value)
        rows = {n: [n, figure(self._scores[n][ALL]), str(len(self._entries(n)))] for n in ranked}
        heading = "agent" if self._protocol == 1 else "open track"
        tables = [self._by_task(), Table([heading, "score", "environments"], [*rows.values()])]
        notes = [
            f"0 is standing still, and 1 is {CEILING}. Brackets hold 95% intervals.",
            "Where an agent does not run, it scores 0.",
            *self._notes,
        ]
        if self._protocol == 1:
            return Page(title, tables, notes)
        if learners := [rows[n] + self._effort(n) for n in ranked if self._env_steps(n)]:
            header = ["learning track", "score", "environments", "seeds", "most steps"]
            tables.append(Table(header, learners))
        notes.append(f"The learning track is from nothing, within {BUDGET:,} environment steps.")
        if self._shipped & {*REFERENCES}:
            notes.append("Beside a reference's score are its environment steps, in millions (M).")
        if not self._env_steps(self.name):
            notes.append(f"{self.name} is not in it: {self._why_not}")
        notes.append("Intervals take in the training seeds only where an agent has several.")
        for name in REFERENCES:
            lacking = [task for task, entries in self._tasks.items() if name not in entries]
            if lacking:
                where = ", ".join(lacking) if name in self._scores else "any environment"
                notes.append(f"The reference {name} has not been measured on {where}.")
        return Page(title, tables, notes)

    def write(self, out: Path) -> None:
        """Save the results in a folder that is claimed."""
        more = self._protocol > 1
        episodes = (
            (task, *row, *[seed] * more)
            for task, results in self._results.items()
            for seed, own in results.items()
            for row in episode_rows(own)
        )
        columns, scores = ("environment", *EPISODE_COLUMNS, *["training_seed"] * more), self.scores
        with all_or_none(out, *LATEX_FILES) as draft:
            write_csv(draft("scores.csv"), [*scores[0]], ([*row.values()] for row in scores))
            write_csv(draft("episodes.csv"), columns, episodes)
            self.page().save(draft)

    def _by_task(self) -> Table:
        scores, rows = self._scores, []
        references = [name for name in REFERENCES if name in self._shipped]
        for task, entries in self._tasks.items():
            rivals = [name for name in entries if name != CEILING and name in self._shipped]
            best = max(rivals, key=lambda name: scores[name][task].value)
            own = figure(scores[self.name][task]) if task in self._results else "not run"
            others = (self._reference(name, task) for name in references)
            rows.append([task, own, f"{best} {scores[best][task].value:.2f}", *others])
        return Table(["environment", self.name, "best shipped", *references], rows)

    def _reference(self, name: str, task: str) -> str:
        if not (entry := self._tasks[task].get(name)):
            return "–"
        return f"{self._scores[name][task].value:z.2f} ({(entry.env_steps or 0) / 1e6:.2g}M)"

    def _entries(self, name: str) -> dict[str, Entry]:
        return {task: entries[name] for task, entries in self._tasks.items() if name in entries}

    def _env_steps(self, name: str) -> int | None:
        """The most that any of its runs took, if they are all in the learning track."""
        steps = [entry.env_steps or 0 for entry in self._entries(name).values()]
        return max(steps) if all(steps) else None

    def _effort(self, name: str) -> list[str]:
        counts = [len(entry.returns) for entry in self._entries(name).values()]
        seeds = " to ".join(map(str, sorted({min(counts), max(counts)})))
        return [seeds, f"{self._env_steps(name):,}"]

    def _rows(self) -> Iterator[dict[str, object]]:
        for name in dict.fromkeys([self.name, *self._scores]):
            entries = self._entries(name)
            for task, interval in self._scores[name].items():
                own = [entry for each, entry in entries.items() if task in (each, ALL)]
                figures = (None if np.isnan(value) else round(value, 4) + 0.0 for value in interval)
                row: dict[str, object] = {"agent": name, "environment": task}
                row |= dict(zip(("score", "low", "high"), figures, strict=True))
                row |= {"episodes": len(own) * len(self._seeds), "protocol": self._protocol}
                if self._protocol > 1:
                    learnt = self._env_steps(name)
                    row["track"] = "learning" if learnt else "open"
                    row["runs"] = sum(len(entry.returns) for entry in own)
                    row["env_steps"] = learnt and max((e.env_steps or 0 for e in own), default=None)
                yield row
