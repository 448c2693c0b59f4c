"""From a study file to its cells. Whatever can be refused is refused here, before any job runs."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_origin

from pf_gym import catalogue, limits, notices
from pf_gym.agents.baselines.registry import BASELINES, suits
from pf_gym.agents.loading import AGENTS, load_agent
from pf_gym.agents.policy.recipe import Recipe, build_recipe
from pf_gym.agents.policy.residual import baseline_of
from pf_gym.config import Config, merged
from pf_gym.envs.loading import load_settings
from pf_gym.envs.settings import Settings
from pf_gym.errors import InputError, about, unknown
from pf_gym.evaluation.commands import environment_words
from pf_gym.evaluation.encoders import TAKES_ENCODER, encoder_of
from pf_gym.evaluation.runs import SEED, matches
from pf_gym.study.entries import AgentEntry, EnvironmentEntry, RecipeEntry, StudyFile
from pf_gym.study.jobs import Evaluation, Files, Training, agent_files
from pf_gym.study.store import Store

_BUILT_IN = "SetEncoder"


class Given(NamedTuple):
    """An agent that the study does not train."""

    files: Files
    source: str | Path
    seed: int | None = None
    encoder: type | None = None
    env_steps: int | None = None


@dataclass(frozen=True, eq=False)
class Cell:
    """An agent or a recipe in an environment."""

    environment: str  # its label
    title: str  # the same, but an id has its version
    agent: str
    settings: Settings
    words: list[str] | None  # that give those settings to a command
    base: Path  # the folder from which that command is run
    seeds: range
    runs: Sequence[Given | Training]
    is_baseline: bool = False

    def evaluation(self, run: Given | Training, store: Store) -> Evaluation:
        """The job that tries a run. A training must be in the store."""
        files = store.policy(run) if isinstance(run, Training) else run.files
        return Evaluation(self.settings, files, self.seeds, encoder=run.encoder)


class Study:
    def __init__(self, path: Path, encoders: Sequence[type] = ()) -> None:
        self.name, self.file = path.stem, StudyFile.read(path)
        self._folder, self._encoders = path.parent, encoders
        # Paths from here tell nothing of the folders round a study.
        self.base = Path() if path.resolve().is_relative_to(Path.cwd()) else path.parent
        self._seeds = range(self.file.seed, self.file.seed + self.file.episodes)
        self._entries = {entry.title: entry for entry in self.file.environment}
        self._settings: dict[str, Settings] = {}
        for label, entry in self._entries.items():
            with about(f"{path}, {label!r}"):
                _refuse_lists(entry.set, Settings)
                source, overrides = self._described(entry)
                self._settings[label] = load_settings(source, **overrides)
        self.cells = [cell for label in self._entries for cell in self._cells(label, path)]
        if not self.cells:
            raise InputError(f"{path} has nothing to run. Add an [[agent]] or a [[recipe]].")
        used = {run.encoder for cell in self.cells for run in cell.runs}
        for name in [each.__name__ for each in encoders if each not in used]:
            cure = f'Give a [[recipe]] algo = "belief-ppo" and encoder = "{name}"'
            raise InputError(f"{path}: nothing uses the encoder {name}. {cure}.")

    def _described(self, entry: EnvironmentEntry) -> tuple[str | Path, dict[str, Any]]:
        names = {"route": entry.route, "gnss_errors": entry.trace, "map": entry.map}
        files = {key: self._folder / name for key, name in names.items() if name is not None}
        source = self._folder / entry.name if entry.name.lower().endswith(".toml") else entry.name
        return source, entry.set | files

    def _cell(
        self,
        label: str,
        agent: str,
        settings: Settings,
        changes: dict[str, Any],
        runs: Sequence[Given | Training],
        is_baseline: bool = False,
    ) -> Cell:
        source, overrides = self._described(entry := self._entries[label])
        values = merged(merged({}, overrides), changes)
        values |= {k: nearby(v, self.base) for k, v in values.items() if isinstance(v, Path)}
        command = environment_words(nearby(source, self.base), values), self.base
        return Cell(label, entry.shown, agent, settings, *command, self._seeds, runs, is_baseline)

    def _cells(self, label: str, path: Path) -> Iterator[Cell]:
        entries: list[RecipeEntry | AgentEntry] = [*self.file.recipe, *self.file.agent]
        for entry in entries:
            if not entry.enters(self._entries[label]):
                continue
            with about(f"{path}, {entry.title!r} on {label!r}"):
                if isinstance(entry, RecipeEntry):
                    yield self._recipe_cell(label, entry)
                elif entry.name not in BASELINES or suits(entry.name, self._settings[label]):
                    yield self._agent_cell(label, entry)

    def _agent_cell(self, label: str, entry: AgentEntry) -> Cell:
        settings, name = self._settings[label], entry.name
        cell = partial(self._cell, label, entry.title, settings, {})
        if entry.training_seeds and SEED not in name:
            raise InputError(f"training_seeds need {SEED} in the name, as in runs/mine-{SEED}.")
        if name in AGENTS:
            agent, shipped = load_agent(name, settings), catalogue.agent_path(name, settings.name)
            files = {} if name == "random" else agent_files(shipped)
            return cell([Given(files, name)], agent.is_baseline)
        if name.replace("-", "_").isidentifier() and not (self._folder / name).exists():
            raise unknown("agent", name, AGENTS)
        stated = (
            self.file.training_seeds if "training_seeds" in self.file.model_fields_set else None
        )
        found = matches(name, settings.title, self._folder, entry.training_seeds or stated)
        runs = []
        for seed, match in found.items():
            encoder = encoder_of(path := self._folder / match, self._encoders)
            agent = load_agent(path, settings, encoder=encoder)
            steps = getattr(agent, "env_steps", None)
            runs.append(Given(agent_files(path), path, seed, encoder, steps))
        return cell(runs, agent.is_baseline)

    def _encoder(self, entry: RecipeEntry) -> type | None:
        """The one that it names. If no recipe names any, a single one serves all that can."""
        by_name = {encoder.__name__: encoder for encoder in self._encoders}
        if entry.encoder and entry.encoder not in (*by_name, _BUILT_IN):
            raise InputError(f"Give its encoder to the command: --encoder module:{entry.encoder}.")
        if entry.encoder in by_name and entry.name != TAKES_ENCODER:
            raise InputError(f'An encoder is for algo = "{TAKES_ENCODER}", not "{entry.name}".')
        named = any(each.encoder in by_name for each in self.file.recipe)
        if entry.encoder or named or len(by_name) != 1 or entry.name != TAKES_ENCODER:
            return by_name.get(entry.encoder or "")
        ((name, encoder),) = by_name.items()
        cure = f'For the built-in one, give a recipe encoder = "{_BUILT_IN}"'
        notices.give(f"{TAKES_ENCODER} trains with the encoder {name}. {cure}.")
        return encoder

    def _recipe_cell(self, label: str, entry: RecipeEntry) -> Cell:
        home = self._entries[label].trained_on or label
        for table, model in (entry.changes, Recipe), (entry.set, Settings):
            _refuse_lists(table, model)
        settings = load_settings(self._settings[home], **entry.set)
        recipe = build_recipe(entry.name, settings.name, None, entry.changes, entry.general)
        recipe = recipe.giving_way(None, self._entries[home].set | entry.set)
        particles = recipe.environments * load_settings(settings, **recipe.env).particles
        limits.check("environments × particles", particles, limits.TOTAL_PARTICLES)
        if recipe.corrects:
            baseline_of(recipe, settings)
        runs = [
            Training(settings, recipe, seed, entry.seconds, encoder=self._encoder(entry))
            for seed in entry.training_seeds or self.file.training_seeds
        ]
        tried_on = load_settings(self._settings[label], **entry.set)
        return self._cell(label, entry.title, tried_on, entry.set, runs)


def nearby(path: str | Path, base: Path) -> str:
    """A name as it is, or a path from `base`."""
    if isinstance(path, str):
        return path
    with suppress(ValueError):  # on another of Windows' drives
        path = Path(os.path.relpath(path, base))
    return str(path) if len(path.parts) > 1 or path.suffix else f".{os.sep}{path}"


def _refuse_lists(changes: dict[str, Any], model: type[Config]) -> None:
    """A list where one value belongs was probably meant as a sweep."""
    for key, value in merged({}, changes).items():
        kind = model.model_fields[key].annotation if key in model.model_fields else tuple
        if isinstance(value, list) and (kind in (int, float, bool) or get_origin(kind) is Literal):
            cure = f"To try each, write sweep = {{ {key} = {json.dumps(value, default=str):.60} }}"
            raise InputError(f"{key} takes one value. {cure}.")
