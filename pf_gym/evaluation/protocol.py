"""The benchmark's fixed protocols, and the shipped agents' results under them.

Any change to the environments, the seeds, the score or the budget needs a new protocol.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pf_gym import catalogue
from pf_gym.agents.agent import Agent
from pf_gym.agents.baselines.registry import BASELINES, suits
from pf_gym.agents.loading import load_agent
from pf_gym.agents.policy.storage import MANIFEST
from pf_gym.agents.rollout import run_episodes
from pf_gym.agents.trivial import Still
from pf_gym.envs.loading import load_settings
from pf_gym.errors import InputError
from pf_gym.files.output import write_text
from pf_gym.native.jit import Floats

_FIRST_TEN = (*(f"{name}-v1" for name in catalogue.FIRST_EIGHT), "Mower-v0", "Rooms-v0")
PROTOCOLS = {1: _FIRST_TEN, 2: (*_FIRST_TEN, "Warehouse-v0")}
SEEDS = range(900_000_000, 900_000_200)  # far from those of `compare`, of tuning and of training
FLOOR, CEILING = "still", "pid-truth"
BUDGET = 20_000_000  # environment steps for one run of the learning track
REFERENCES = ("belief-ppo", "sb3-ppo")  # of that track
FOLDER = catalogue.AGENTS_FOLDER / "benchmark"


class Entry(NamedTuple):
    """An agent on one task."""

    returns: Floats  # (S, E) for S training runs
    env_steps: int | None = None  # the most of any run, if all are in the learning track


def learnt_within(agents: Sequence[Agent]) -> int:
    """The most environment steps that any took. It refuses one outside the learning track."""
    steps = []
    for agent in agents:
        count = getattr(agent, "env_steps", None)
        if agent.is_baseline or getattr(agent, "baseline", None):
            raise InputError("it is a baseline, or corrects one.")
        if agent.env_kwargs.get("belief") == "truth":
            raise InputError("it sees the true pose.")
        if not isinstance(count, Integral) or int(count) < 1:
            raise InputError("it does not state the env_steps of its training.")
        if int(count) > BUDGET:
            raise InputError(f"a run took {count:,} environment steps.")
        steps.append(int(count))
    return max(steps)


def shipped_entries(environment: str, protocol: int) -> dict[str, Entry]:
    """Each shipped agent's returns on the `SEEDS`, and after protocol 1 each reference's."""
    if not (stored := _read(_path(environment))):
        raise InputError(f"{_path(environment)} is missing or damaged. Install pf-gym again.")
    stored |= _read(_path(environment, "references")) if protocol > 1 else {}
    return {k: Entry(np.atleast_2d(v["returns"]), v.get("env_steps")) for k, v in stored.items()}


def outdated(environment: str) -> list[str]:
    """The agents whose results are missing, or are those of other settings, gains or weights."""
    stored, now = _read(_path(environment)), _sources(environment)
    names = [name for name in now | stored if stored.get(name, {}).get("source") != now.get(name)]
    references = _read(_path(environment, "references")).items()
    return names + [name for name, entry in references if entry["source"] != now[FLOOR]]


def renew(environment: str, everything: bool = False) -> list[str]:
    """Run the shipped agents that are `outdated`, or all, and store their returns."""
    stored, sources = _read(_path(environment)), _sources(environment)
    names = [name for name in sources if everything or name in outdated(environment)]
    for name in names:
        agent: Agent = Still() if name == FLOOR else load_agent(name, environment)
        stored[name] = {"source": sources[name], "returns": _returns(agent, environment)}
    first = min(number for number, tasks in PROTOCOLS.items() if environment in tasks)
    _write(_path(environment), first, {name: stored[name] for name in sources})
    return names


def store_reference(name: str, environment: str, paths: Mapping[int | None, str]) -> int:
    """Run trained agents, given by their training seeds, and store them as the reference `name`.

    It gives the most environment steps that any took.
    """
    agents = [load_agent(Path(path), environment) for path in paths.values()]
    entry: dict[str, Any] = {"env_steps": (env_steps := learnt_within(agents))}
    entry |= {"source": _sources(environment)[FLOOR], "training_seeds": list(paths)}
    entry["returns"] = [_returns(agent, environment) for agent in agents]
    path = _path(environment, "references")
    _write(path, 2, _read(path) | {name: entry})
    return env_steps


def _returns(agent: Agent, environment: str) -> list[float]:
    return run_episodes(agent, load_settings(environment), SEEDS).returns.round(4).tolist()


def _path(environment: str, part: str = "") -> Path:
    return FOLDER / part / f"{environment}.json"


def _read(path: Path) -> dict[str, Any]:
    try:
        values = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return values["agents"] if values["format"] == 1 else {}


def _write(path: Path, protocol: int, agents: Mapping[str, Any]) -> None:
    lines = ",\n".join(f'"{name}": {json.dumps(entry)}' for name, entry in agents.items())
    write_text(path, f'{{"format": 1, "protocol": {protocol}, "agents": {{\n{lines}\n}}}}\n')


def _sources(environment: str) -> dict[str, str]:
    """For each shipped agent that suits, a digest of the settings and of its own file."""
    settings = load_settings(environment)
    files = {n: catalogue.agent_path(n, settings.name) for n in BASELINES if suits(n, settings)}
    files["ppo"] = catalogue.agent_path("ppo", settings.name) / MANIFEST
    texts = {name: path.read_text("utf-8") for name, path in files.items() if path.exists()}
    world = settings.model_dump(mode="json", exclude={"description"}, exclude_defaults=True)
    return {
        name: hashlib.sha256(json.dumps([world, text], sort_keys=True).encode()).hexdigest()[:12]
        for name, text in ({FLOOR: "", "random": ""} | texts).items()
    }
