"""An agent's training runs: finding them by a pattern, loading them, and pooling their episodes."""

import csv
import glob
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pf_gym import limits
from pf_gym.agents.agent import Agent
from pf_gym.agents.loading import AGENTS, load_agent
from pf_gym.agents.rollout import Episodes
from pf_gym.envs.settings import Settings
from pf_gym.errors import InputError
from pf_gym.evaluation.encoders import encoder_of
from pf_gym.files.text import read_text
from pf_gym.native.jit import Floats

SEED = "{seed}"
MOST_RUNS = 50
EPISODE_COLUMNS = ("seed", "return", "success", "steps", "position_error", "end")


class Run(NamedTuple):
    agent: Agent
    source: str | None  # what `--agent` takes for it, if anything
    seed: int | None  # of its training, if a pattern gave it
    encoder: type | None


def load_runs(source: object, settings: Settings, encoders: Sequence[type] = ()) -> list[Run]:
    """The agent that `load_agent` makes of `source`, or one for each match of a pattern."""
    if not isinstance(source, str | PathLike):
        return [Run(load_agent(source, settings), None, None, None)]
    runs = []
    for seed, path in matches(str(source), settings.title).items():
        encoder = encoder_of(Path(path), encoders)
        own = f"./{path}" if path in AGENTS and isinstance(source, PathLike) else path
        agent = load_agent(
            path if isinstance(source, str) else Path(path), settings, encoder=encoder
        )
        runs.append(Run(agent, own, seed, encoder))
    return runs


def matches(
    pattern: str, environment: str, folder: Path = Path(), seeds: Sequence[int] | None = None
) -> dict[int | None, str]:
    """Paths from `folder` by training seed: those of `seeds`, or else all that there are.

    In a pattern, {env} stands for the environment and {seed} for a number. With no {seed}, the one
    path is that of None.
    """
    if (folder / pattern).exists():
        return {None: pattern}
    if re.search(r"[{}*?]", pattern.replace(SEED, "").replace("{env}", "")):
        raise InputError(f"{pattern}: a pattern takes {SEED} and {{env}}, as in runs/mine-{SEED}.")
    pattern = pattern.replace("{env}", environment)
    if SEED not in pattern:
        return {None: pattern}
    first, *rest = parts = str(Path(pattern)).split(SEED)
    form = re.escape(first) + "(?P<n>[0-9]+)" + "(?P=n)".join(map(re.escape, rest))
    found: dict[int, str] = {}
    for path in sorted(glob.glob("[0-9]*".join(map(glob.escape, parts)), root_dir=folder)):  # noqa: PTH207
        if (match := re.fullmatch(form, path)) and found.setdefault(int(match["n"]), path) != path:
            raise InputError(f"{found[int(match['n'])]} and {path} have one seed. Rename either.")
    for seed in seeds or found or [0]:
        if seed not in found:
            cause = f"there is no such agent as {pattern.replace(SEED, str(seed))}"
            raise InputError(f"{pattern}: {cause}. {SEED} stands for each training seed.")
    limits.check(f"{pattern}, training seeds", len(seeds or found), MOST_RUNS)
    return {seed: found[seed] for seed in seeds or sorted(found)}


def curve_of(source: str | Path) -> Floats | None:
    """A trained folder's environment steps, return and success (K, 3), if it still has them."""
    if source in AGENTS:  # a built-in agent is not the folder of its name
        return None
    with suppress(KeyError, TypeError, ValueError, csv.Error):
        rows = csv.DictReader(read_text(Path(source, "curve.csv"), limits.FILE_BYTES).splitlines())
        curve = np.array(
            [[float(row[k]) for k in ("env_steps", "return", "success")] for row in rows]
        )
        return curve if len(curve) and np.isfinite(curve).all() else None
    return None


def episode_rows(episodes: Episodes) -> Iterator[tuple[object, ...]]:
    """A row of `EPISODE_COLUMNS` for each episode."""
    successes = episodes.successes.astype(int)
    columns = episodes.seeds, episodes.returns, successes, episodes.steps, episodes.position_errors
    return zip(*(column.tolist() for column in columns), episodes.endings(), strict=True)


def failures(runs: Iterable[Episodes]) -> str:
    """Such as `3 crash, 2 time`."""
    counts = Counter(end for run in runs for end in run.endings() if end != "success")
    return ", ".join(f"{count:,} {end}" for end, count in counts.most_common()) or "none"


def worst(runs: Sequence[Episodes], count: int = 1) -> list[tuple[int, int]]:
    """The indices of the run and of the episode, for each of the worst."""
    ranked = sorted((run.rank(i), k, i) for k, run in enumerate(runs) for i in run.worst(count))
    return [(k, i) for _, k, i in ranked[:count]]
