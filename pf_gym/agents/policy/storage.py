"""An agent's folder: `agent.toml`, and the safetensors files that it names by their SHA-256.

New tensors get new file names, and replacing `agent.toml` is the one step that makes them the
agent. So a crash at any moment leaves either the old agent or the new one.
"""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import safetensors.numpy
import tomli_w
from numpy.typing import NDArray
from pydantic import Field

from pf_gym import limits
from pf_gym.agents.policy.recipe import Recipe
from pf_gym.config import Config, Positive
from pf_gym.envs.settings import BeliefKind, Hidden
from pf_gym.errors import InputError, cause_of
from pf_gym.files.output import atomic, write_text
from pf_gym.files.toml import read_toml
from pf_gym.filter.estimators import Estimate

MANIFEST = "agent.toml"
Part = Literal["policy", "checkpoint"]
Tensors = Mapping[str, NDArray[Any]]
_TENSOR_FILE = re.compile(r"(policy|checkpoint)-[0-9a-f]{12}\.safetensors")


class ObservationSettings(Config):
    """The settings that shape an observation."""

    belief: BeliefKind
    estimate: Estimate
    hide: tuple[Hidden, ...]
    scale: Positive


class Manifest(Config):
    """The contents of `agent.toml`."""

    format: Literal[1, 2, 3] = 1
    """2 if the policy corrects a baseline, and 3 for belief-ppo"""
    seed: Annotated[int, Field(ge=0)]
    steps: Annotated[int, Field(ge=0, le=2**62)]
    """the learner's, so far"""
    env_steps: Annotated[int, Field(ge=0, le=2**62)] | None = None
    """the environments', from format 3 on"""
    encoder: Annotated[str, Field(pattern=r"^\w{1,200}$")] | None = None
    """the name of the user's features extractor. Nothing is imported by it"""
    mirrored: bool | None = None
    """whether belief-ppo treats left and right alike"""
    starts: Annotated[int, Field(ge=0, lt=2**16)]
    """1, and one more for each resume"""
    sha256: dict[Part, Annotated[str, Field(pattern="^[0-9a-f]{64}$")]]
    versions: dict[str, str]
    env_kwargs: ObservationSettings
    observation: dict[str, int]
    """the numbers under each key, or under each member of a set"""
    recipe: Recipe
    trained_on: dict[str, Any]
    """the environment's settings"""

    @property
    def recurrent(self) -> bool:
        return self.recipe.recurrent(self.env_kwargs.belief)


def folder_of(path: Path) -> Path:
    """An agent's folder may be named by its manifest."""
    return path.parent if path.name == MANIFEST and not path.is_dir() else path


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} holds no {MANIFEST}. Give the --out folder of `pf-gym train`.")
    values = read_toml(path, newest=3)
    try:
        return Manifest.checked(values)
    except InputError as error:
        raise InputError(f"{path} is damaged: {cause_of(error)}.") from None


def read_tensors(folder: Path, manifest: Manifest, part: Part) -> Tensors:
    if part not in manifest.sha256:
        raise InputError(f"{folder} holds no {part}. Train into a new folder.")
    path = folder / _file_name(part, manifest.sha256[part])
    if not path.is_file():
        raise InputError(f"{path} is missing. Copy the agent's whole folder.")
    limits.check(f"{path}, size in bytes", path.stat().st_size, limits.FILE_BYTES)
    data = path.read_bytes()
    damaged = InputError(f"{path} is damaged or cut short. Copy it again, or train again.")
    if hashlib.sha256(data).hexdigest() != manifest.sha256[part]:
        raise damaged
    try:
        return safetensors.numpy.load(data)  # it checks each shape against the file's length
    except (safetensors.SafetensorError, KeyError, RuntimeError, TypeError, ValueError):
        raise damaged from None


def checked_tensor(
    tensors: Tensors, name: str, shape: tuple[int, ...], folder: Path, dtype: Any = np.float32
) -> NDArray[Any]:
    """A copy of one saved tensor, which must have this shape."""
    saved = tensors.get(name)
    if saved is None or (saved.shape, saved.dtype) != (shape, dtype):
        raise InputError(f"{folder}: the saved {name} does not fit the recipe. Train again.")
    if not np.isfinite(saved).all():
        raise InputError(f"{folder}: the saved {name} is not finite. Train again.")
    return saved.copy()


def write_agent(folder: Path, manifest: Manifest, parts: Mapping[Part, Tensors]) -> None:
    """Make `folder` this agent, in place of any that it holds."""
    digests = {}
    try:
        for part, tensors in parts.items():
            plain = {name: np.asarray(each, order="C") for name, each in tensors.items()}
            data = safetensors.numpy.save(plain)
            limits.check(f"The {part}'s size in bytes", len(data), limits.FILE_BYTES)
            digests[part] = hashlib.sha256(data).hexdigest()
            with atomic(folder / _file_name(part, digests[part])) as draft:
                draft.write_bytes(data)
        write_text(folder / MANIFEST, tomli_w.dumps(_written(manifest) | {"sha256": digests}))
    except OSError as error:
        raise OSError(f"{folder}: cannot save the agent: {error.strerror}.") from None
    current = {_file_name(part, digest) for part, digest in digests.items()}
    for path in folder.iterdir():
        if _TENSOR_FILE.fullmatch(path.name) and path.name not in current:
            path.unlink()


def _written(manifest: Manifest) -> dict[str, Any]:
    """Keys newer than 0.1.0 are left out if unused, as studies know agents by their bytes."""
    values, recipe = manifest.model_dump(exclude_none=True), manifest.recipe
    unused = [] if recipe.corrects else ["baseline", "correction", "scaling"]
    unused += [key for key in ("critic_sees_truth", "mirror") if not getattr(recipe, key)]
    for key in unused:
        del values["recipe"][key]
    return values


def export_policy(source: Path, target: Path) -> None:
    """Copy just the part of a trained folder that is needed to act."""
    manifest = read_manifest(source)
    weights = read_tensors(source, manifest, "policy")
    write_agent(target, manifest, {"policy": weights})


def _file_name(part: Part, digest: str) -> str:
    return f"{part}-{digest[:12]}.safetensors"
