"""Users' own agents: anything with Stable-Baselines3's `predict`."""

import inspect
import re
import sys
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from pf_gym import catalogue
from pf_gym.agents.agent import Agent, Observation, State
from pf_gym.errors import InputError, about, quoted, unknown
from pf_gym.native.jit import Bools, Floats

REFERENCE = re.compile(r"((?!\d)\w[\w.-]*):((?!\d)\w[\w.]*)")  # module:attribute
_PREDICT = "predict(observation, state=None, episode_start=None, deterministic=True)"
_OPTIONS = ("state", "episode_start", "deterministic")


def traits_of(external: Any, name: str | None) -> tuple[str, dict[str, Any]]:
    """Its name and its `env_kwargs`. Without a name of its own, it gets `name` or its class's."""
    name = str(getattr(external, "name", None) or name or type(external).__name__)
    env_kwargs = getattr(external, "env_kwargs", None) or {}
    if not (isinstance(env_kwargs, Mapping) and all(isinstance(key, str) for key in env_kwargs)):
        raise InputError(
            f"{name}.env_kwargs should be a dict of settings, not {quoted(env_kwargs)}."
        )
    return name, dict(env_kwargs)


class ExternalAgent(Agent):
    """Checks what the user's agent gives, and hands it copies, which it may keep or change."""

    def __init__(self, external: Any, name: str | None = None) -> None:
        if not callable(getattr(external, "predict", None)):
            raise InputError(
                f"{name or quoted(external)} is not an agent. Give a name, a path, "
                f"or an object with {_PREDICT}."
            )
        super().__init__(*traits_of(external, name))
        self._external, self.env_steps = external, getattr(external, "env_steps", None)
        # It may leave out the arguments that it does not need, or call them something else.
        self._keywords = [
            key for key in _OPTIONS if takes(external.predict, {key: None}, partly=True)
        ]
        self._by_name = takes(external.predict, dict.fromkeys(self._keywords))
        if len(self._keywords) < len(_OPTIONS) and takes(external.predict, {}, 1 + len(_OPTIONS)):
            self._by_name = False
        elif not self._by_name:
            raise InputError(f"{self.name}.predict takes other arguments. It should be {_PREDICT}.")

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_guest" in state:  # its name in 0.2.0
            state["_external"] = state.pop("_guest")
        vars(self).update(state)

    def act(
        self, observations: Observation, state: State, starts: Bools, deterministic: bool
    ) -> tuple[Floats, State]:
        batch = {key: values.copy() for key, values in observations.items()}
        options = dict(zip(_OPTIONS, (state and state[0], starts, deterministic), strict=True))
        if self._by_name:
            result = self._external.predict(batch, **{key: options[key] for key in self._keywords})
        else:
            result = self._external.predict(batch, *options.values())
        if not (isinstance(result, tuple) and len(result) == 2):
            raise InputError(
                f"{self.name}.predict returned a {type(result).__name__}, "
                "and must return (actions, state). The state may be None."
            )
        return self._checked(result[0], len(starts)), (result[1],)

    def _checked(self, actions: Any, size: int) -> Floats:
        try:
            array = np.asarray(actions, np.float32)
        except (TypeError, ValueError, RuntimeError):
            array = np.empty(0, np.float32)
        if array.shape != (size, 2):
            given = f"the shape {array.shape}" if array.size else quoted(actions)
            raise InputError(
                f"{self.name}.predict gave {given} as actions, and must give an array {size, 2}: "
                "v and ω for each observation of the batch."
            )
        return array


def search_current_folder() -> None:
    """Let modules be imported from it, as they are by `python` itself."""
    if not {"", str(Path.cwd())} & {*sys.path}:
        sys.path.insert(0, str(Path.cwd()))


def imported(reference: str) -> Any:
    """What `module:attribute` names. The module may lie in the current folder."""
    module, attribute = reference.split(":")
    module = module.removesuffix(".py")
    search_current_folder()
    try:
        found = import_module(module)
    except ModuleNotFoundError as error:
        own = f"{module}.".startswith(f"{error.name}.")
        cure = "Put its file in the current folder" if own else "Install it"
        raise InputError(f"{reference}: there is no module {error.name!r}. {cure}.") from None
    except SyntaxError as error:
        raise InputError(f"{error.filename}, line {error.lineno}: {error.msg}.") from None
    for part in attribute.split("."):
        if not hasattr(found, part):
            with about(reference):
                raise unknown("attribute", part, [k for k in dir(found) if k[0] != "_"] or ["none"])
        found = getattr(found, part)
    return found


def built(external: Any, name: str, environment: str) -> Any:
    """A class or a function is called for its agent, with the environment's name if it needs it."""
    if not callable(external) or (hasattr(external, "predict") and not isinstance(external, type)):
        return external
    if takes(external, {}, 0):
        return external()
    first = next(iter(inspect.signature(external).parameters))
    if takes(external, {}) and first.startswith("env"):
        return external(catalogue.versioned(environment))
    raise InputError(
        f"{name} is no agent, and cannot make one: it should take no argument, or just `env`. "
        f"An agent is an object with {_PREDICT}."
    )


def takes(function: Any, keywords: dict[str, Any], count: int = 1, partly: bool = False) -> bool:
    """Whether it can be called with `count` positional arguments and these keywords."""
    try:
        signature = inspect.signature(function)
        (signature.bind_partial if partly else signature.bind)(*[None] * count, **keywords)
    except TypeError:
        return False
    except ValueError:  # compiled functions have no signature
        pass
    return True
