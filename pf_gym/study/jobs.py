"""The units of a study's work. A job and its outcome are values: they name no file."""

import inspect
import json
import re
import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pf_gym.agents.loading import load_agent
from pf_gym.agents.policy.normaliser import find_normaliser
from pf_gym.agents.policy.recipe import Recipe
from pf_gym.agents.policy.storage import MANIFEST, export_policy, folder_of
from pf_gym.agents.rollout import run_episodes
from pf_gym.agents.versions import digest, file_digests, versions
from pf_gym.envs.settings import Settings
from pf_gym.errors import cause_of

Files: TypeAlias = dict[str, bytes]  # an agent's one file, or the files of its folder
COLUMNS = "seeds", "returns", "successes", "steps", "position_errors", "ends"  # of `Episodes`


class Outcome(NamedTuple):
    result: dict[str, Any]
    policy: Files
    versions: dict[str, str]


class Failure(NamedTuple):
    cause: str


@dataclass(frozen=True, eq=False)
class Job(ABC):
    settings: Settings
    encoder: type | None = field(default=None, kw_only=True)

    @cached_property
    def key(self) -> str:
        """The same for any two jobs that do the same, whatever their labels.

        It leaves defaults out, so a later release with more settings still finds stored jobs.
        """
        return _key(self.definition(exclude_defaults=True))

    @property
    def keys(self) -> list[str]:
        """That key, and any under which an earlier release stored the job."""
        return [self.key]

    def definition(self, exclude_defaults: bool = False) -> dict[str, Any]:
        """All that decides the outcome, as JSON. Of a file, it holds a digest of what was read."""
        values = self.settings.model_dump(
            mode="json",
            exclude_none=True,
            exclude={"description"},
            exclude_defaults=exclude_defaults,
        )
        values |= file_digests(self.settings)
        if not self.encoder:
            return {"settings": values}
        source = inspect.getsource(sys.modules[self.encoder.__module__])
        own = {"class": self.encoder.__name__, "module": digest(source.encode())}
        return {"settings": values, "encoder": own}

    @abstractmethod
    def run(self, scratch: Path) -> tuple[dict[str, Any], Files]:
        """The result, and the policy if one was trained. `scratch` is an empty folder."""


@dataclass(frozen=True, eq=False)
class Training(Job):
    recipe: Recipe
    seed: int
    seconds: float | None

    def definition(self, exclude_defaults: bool = False) -> dict[str, Any]:
        recipe = self.recipe.model_dump(mode="json", exclude_defaults=exclude_defaults)
        own = {"recipe": recipe, "seed": self.seed, "seconds": self.seconds}
        return super().definition(exclude_defaults) | own

    def run(self, scratch: Path) -> tuple[dict[str, Any], Files]:
        from pf_gym.agents.learning.training import train  # imports torch

        summary = train(
            self.settings,
            self.recipe,
            seed=self.seed,
            out=scratch,
            progress=False,
            max_seconds=self.seconds,
            encoder=self.encoder,
        )
        result = {"steps": summary.steps, "seconds": summary.seconds, "curve": summary.curve}
        result |= {"env_steps": summary.env_steps, "curve_env_steps": summary.curve_env_steps}
        return result, agent_files(scratch)


@dataclass(frozen=True, eq=False)
class Evaluation(Job):
    agent: Files
    seeds: range

    @cached_property
    def keys(self) -> list[str]:
        """Up to 0.2.0, the line ends of Windows made another key."""
        return [self.key, _key(self.definition(True) | {"agent": self._digests(b"\r\n")})]

    def _digests(self, line_end: bytes) -> dict[str, str]:
        return {
            name: digest(re.sub(rb"\r?\n", line_end, data) if name.endswith(".toml") else data)
            for name, data in self.agent.items()
        }

    def definition(self, exclude_defaults: bool = False) -> dict[str, Any]:
        agent = self._digests(b"\n")
        episodes = {"first_seed": self.seeds.start, "episodes": len(self.seeds)}
        return super().definition(exclude_defaults) | {"agent": agent} | episodes

    def run(self, scratch: Path) -> tuple[dict[str, Any], Files]:
        for name, data in self.agent.items():
            (scratch / name).write_bytes(data)
        path = scratch if MANIFEST in self.agent else scratch / next(iter(self.agent), "")
        agent = load_agent(path if self.agent else "random", self.settings, encoder=self.encoder)
        episodes = run_episodes(agent, self.settings, self.seeds)
        return {name: np.asarray(getattr(episodes, name)).tolist() for name in COLUMNS}, {}


def attempt(job: Job) -> Outcome | Failure:
    """What a worker does with a job."""
    try:
        with TemporaryDirectory(prefix="pf-gym-") as scratch:
            result, policy = job.run(Path(scratch))
    except Exception as error:  # whatever it is, the other jobs go on
        return Failure(cause_of(error))
    return Outcome(result, policy, versions())


def agent_files(path: Path) -> Files:
    """The contents of a file of gains or a .zip, or what a trained folder needs to act."""
    if path.is_file() and path.name != MANIFEST:
        normaliser = find_normaliser(path) if path.suffix.lower() == ".zip" else None
        beside = {"file.pkl": normaliser.read_bytes()} if normaliser else {}
        return {f"file{path.suffix.lower()}": path.read_bytes()} | beside
    with TemporaryDirectory(prefix="pf-gym-") as export:
        export_policy(folder_of(path), Path(export))
        return {file.name: file.read_bytes() for file in Path(export).iterdir()}


def _key(definition: dict[str, Any]) -> str:
    return digest(json.dumps(definition, sort_keys=True).encode())
