"""Timers for the benchmarks. A timer runs something once, and returns how long it took."""

import ctypes
import os
import re
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import pf_gym
from pf_gym.native.chain import Chain, record

ROOT = Path(__file__).resolve().parents[2]
PAGE = ROOT / "docs" / "speed.md"
Timer = Callable[[], float]
PEAK = """
peak = lambda: int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
"""
PARTS = {  # of a step, by the stage with which each begins
    "": "Robot and sensors",
    "_resample": "Resampling and prediction",
    "_receive": "Likelihood",
    "_weigh": "Likelihood",
    "_reweight": "Weights and moments",
    "_mcrl": "mCRL",
    "_centre": "Weights and moments",
    "_summarise": "Weights and moments",
    "_score": "Task and observation",
}
_CHAIN = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64)


def batch(count: int, name: str = "Urban-v0", **overrides: Any) -> Any:
    return gym.make_vec(f"pf_gym/{name.removeprefix('pf_gym/')}", count, **overrides)


def stepper(envs: Any, steps: int = 300) -> Timer:
    """A timer of µs for each environment step, replaying what pid-mmse did in any adapter."""
    single, sb3 = isinstance(envs, gym.Env), hasattr(envs, "step_wait")
    agent = pf_gym.load_agent("pid-mmse", envs.unwrapped.settings)

    def start() -> Any:
        return (envs.seed(0), envs.reset())[1] if sb3 else envs.reset(seed=0)[0]

    def step(action: Any) -> Any:
        result = envs.step(action)
        return envs.reset()[0] if single and (result[2] or result[3]) else result[0]

    observation, state, actions = start(), None, []
    for _ in range(steps):
        action, state = agent.predict(observation, state)
        observation = step(action)
        actions.append(action)

    def timer() -> float:
        start()
        return seconds(lambda: all(step(action) for action in actions)) / np.size(actions) * 2e6

    return timer


def in_turn(timers: dict[Any, Timer], rounds: int) -> dict[Any, np.ndarray]:
    """Run the contenders in turn, round after round. Returns each one's times."""
    times = [[timer() for timer in timers.values()] for _ in range(rounds)]
    return dict(zip(timers, np.transpose(times), strict=True))


def ratio(firsts: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Of times taken in turn: the median of their ratios, and the ratio of the best."""
    return np.array([np.median(firsts / others), firsts.min() / others.min()])


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def python(code: str, **variables: str) -> str:
    """What a new process prints."""
    paths = os.pathsep.join(map(str, (ROOT, Path(__file__).resolve().parent)))
    command, environment = [sys.executable, "-c", code], os.environ | {"PYTHONPATH": paths}
    return subprocess.check_output(command, cwd=ROOT, env=environment | variables, text=True)


def profile(name: str, rounds: int, steps: int = 300) -> dict[str, float]:
    """Each part's share of a step. Each stage is called as a chain of its own."""
    envs = batch(64, name)
    timer, workers = stepper(envs, steps), envs.unwrapped.simulation._workers
    wholes, part, stages = [], PARTS[""], []
    for call in record(envs.unwrapped.simulation._step)._calls:
        part, chain = PARTS.get(call[0].__name__, part), Chain([call])
        stages.append((part, _CHAIN(chain.address), chain))
    run, spent = workers.run, [Counter[str]() for _ in range(rounds)]

    def timed(work: Any, rows: np.ndarray, *later: Any) -> None:
        if work.__name__ != "_step":
            run(work, rows, *later)
            return
        for first in range(0, len(rows), 16):
            chunk = rows[first:].ctypes.data, min(len(rows) - first, 16)
            for part, function, _ in stages:
                # The call on no rows measures what calling from Python adds.
                began, _, middle = time.perf_counter(), function(0, 0), time.perf_counter()
                function(*chunk)
                counter[part] += time.perf_counter() - 2 * middle + began

    for counter in spent:  # noqa: B007
        workers.run = run
        wholes.append(timer() * steps * 64 / 1e6)
        workers.run = timed
        timer()
    shares = {
        part: float(np.median(np.divide([each[part] for each in spent], wholes)))
        for part in PARTS.values()
    }
    return shares | {"Resets, info and Python": 1 - sum(shares.values())}


def table(header: tuple[str, ...], rows: Any) -> str:
    """Print a table in Markdown, and return it."""
    lines = (header, ("---", *["--:"] * (len(header) - 1)), *rows)
    text = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    print(text, end="\n\n", flush=True)
    return text


def publish(name: str, text: str) -> None:
    """Put a table under its mark on the page, in place of the old one."""
    mark = f"<!-- {name} -->\n"
    page, found = re.subn(
        rf"{mark}(\n(\|.*\n)+)?", lambda _: f"{mark}\n{text}\n", PAGE.read_text("utf-8")
    )
    assert found == 1, f"{PAGE} has no place for the table {name}"
    PAGE.write_text(page, "utf-8")
