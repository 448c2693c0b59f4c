"""From a name, a path or the user's own object to an agent."""

import sys
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from pf_gym import catalogue
from pf_gym.agents.agent import Agent
from pf_gym.agents.baselines.registry import BASELINES, load_baseline, load_shipped
from pf_gym.agents.external import REFERENCE, ExternalAgent, built, imported
from pf_gym.agents.policy.loading import load_folder
from pf_gym.agents.policy.network import Encoder
from pf_gym.agents.policy.storage import MANIFEST, folder_of
from pf_gym.agents.trivial import Random
from pf_gym.envs.loading import EnvSource, load_settings
from pf_gym.envs.settings import Settings
from pf_gym.errors import InputError, unknown

AGENTS = (*BASELINES, *catalogue.POLICIES, "random")


def load_agent(agent: object, env: EnvSource, *, encoder: object = None, **overrides: Any) -> Agent:
    """An agent for `env`. Give the `overrides` with which you will make the environment.

    `agent` is a built-in name, tuned gains (.toml), a trained folder, an SB3 .zip, an object with
    SB3's `predict`, or "module:attribute" for such an object. A folder that was trained with your
    own `encoder` needs it again; other agents ignore it.
    """
    settings, name = load_settings(env, **overrides), None
    if isinstance(agent, str) and REFERENCE.fullmatch(agent) and not Path(agent).exists():
        agent, name = built(imported(agent), agent, settings.name), agent
    else:
        agent = built(agent, getattr(agent, "__name__", "The agent"), settings.name)
    if isinstance(agent, str | PathLike):
        return _load_stored(agent, settings, encoder)
    if isinstance(agent, Agent):
        return agent
    sb3 = sys.modules.get("stable_baselines3.common.base_class")
    if sb3 and isinstance(agent, sb3.BaseAlgorithm):
        from pf_gym.agents.learning.models import adopt_model

        return adopt_model(agent, settings, name)
    return ExternalAgent(agent, name)


def shipped_policy(name: str, environment: str) -> Path:
    """The folder of one of `catalogue.POLICIES`."""
    path = catalogue.agent_path(name, environment)
    if environment not in catalogue.ENVIRONMENTS or not path.is_dir():
        shown = catalogue.shown(environment)
        raise InputError(f"No policy is shipped for {shown!r} as {name}. Run `pf-gym train`.")
    return path


def _load_stored(agent: str | PathLike[str], settings: Settings, encoder: object) -> Agent:
    if agent == "random":
        return Random()
    name, path = str(agent), Path(agent)
    if isinstance(agent, str) and name in BASELINES:
        return load_shipped(name, settings)
    if agent in catalogue.POLICIES:
        path = shipped_policy(name, settings.name)
    elif not path.exists():
        if path.suffix or len(path.parts) > 1:
            raise InputError(f"{path}: there is no such agent file or folder.")
        raise unknown("agent", name, AGENTS)
    if path.is_dir() or path.name == MANIFEST:
        own = None if encoder is None else partial(_load_encoder, encoder)
        return load_folder(folder_of(path), settings, name, own)
    if path.suffix.lower() == ".toml":
        return load_baseline(path, settings, name)
    if path.suffix.lower() != ".zip":
        raise InputError(f"{path} is not an agent. Give a trained folder, or an SB3 .zip.")
    from pf_gym.agents.learning.models import load_zip  # imports torch

    return load_zip(path, settings, name)


def _load_encoder(*arguments: Any) -> Encoder:
    from pf_gym.agents.learning.models import load_encoder  # imports torch

    return load_encoder(*arguments)
