"""Measure pf-gym beside its peers, and fill its tables in docs/speed.md.

Run it on an idle machine. All sections take about five minutes, and `peers` installs three
libraries into .venv-peers.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import gymnasium as gym
import models
import numpy as np
from timers import (
    PEAK,
    ROOT,
    Timer,
    batch,
    in_turn,
    profile,
    publish,
    python,
    ratio,
    seconds,
    stepper,
    table,
)

import pf_gym
from pf_gym.agents.rollout import run_episodes
from pf_gym.envs.loading import load_settings

URBAN = "Urban-v0"
PEERS = ("NumPy", "particles", "filterpy", "pfilter")
THRESHOLDS = {1.0: "Resampling at every step", 0.5: "Only when ESS < M/2"}
RATIOS = "Median", "Best times"
Tables = dict[str, tuple[tuple[str, ...], Any]]  # by name, the header and the rows

START = """
import sys, gymnasium, pf_gym
env = gymnasium.make("pf_gym/{}"); env.reset(); env.step([0, 0])
assert "torch" not in sys.modules
"""
MEMORY = f"""
import gymnasium, pf_gym.envs.adapters.vector
{PEAK}
before = peak()
envs = gymnasium.make_vec("pf_gym/Urban-v0", 4096); envs.reset()
for _ in range(20): envs.step(envs.action_space.sample())
print(peak() - before)
"""


def times(values: Any, digits: int = 1) -> list[str]:
    return [f"{value:.{digits}f}×" for value in values]


def median_and_best(values: np.ndarray, digits: int) -> str:
    return f"{np.median(values):.{digits}f} ({values.min():.{digits}f})"


def start_peers() -> subprocess.Popen[str]:
    interpreter = ROOT / ".venv-peers" / "bin" / "python"
    if not interpreter.exists():
        subprocess.check_call([sys.executable, "-m", "venv", interpreter.parents[2]])
    packages = ["particles==0.4", "filterpy==2.0.0", "pfilter==0.2.5"]
    subprocess.check_call(
        [interpreter, "-m", "pip", "install", "--quiet", *packages], stdout=sys.stderr
    )
    urban = load_settings(URBAN).model_dump()
    model = json.dumps(urban["robot"] | urban["gnss"] | {k: urban[k] for k in ("dt", "particles")})
    command = [interpreter, Path(__file__).with_name("peers.py"), model]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def ask(peers: Any, name: str, threshold: float) -> float:
    print(name, threshold, file=peers.stdin, flush=True)
    microseconds, error = map(float, peers.stdout.readline().split())
    assert error < 1, f"{name} lost the robot, so its time means nothing"
    return microseconds


def peers(options: Any) -> Tables:
    """Urban-v0 against four filters that others wrote, or would write."""
    ours = {
        "64 environments": stepper(batch(64)),
        "`gym.make`": stepper(gym.make(f"pf_gym/{URBAN}"), 1500),
    }
    with start_peers() as process:
        others = {key: partial(ask, process, *key) for key in product(PEERS, THRESHOLDS)}
        t = in_turn(others | ours, options.rounds)
    rows = [(name, *(median_and_best(t[name, s], 0) for s in THRESHOLDS)) for name in PEERS]
    rows += [(f"pf-gym, {name}", "", median_and_best(t[name], 1)) for name in ours]
    return {"peers": (("µs a step: median (best)", *THRESHOLDS.values()), rows)}


def filters(options: Any) -> Tables:
    """Each filter against NumPy with the same model and the same readings."""
    rows = []
    for name in models.PEERS:
        models.check(name)
        beliefs = ("codebook",) if name == URBAN else ("codebook", "mean")
        timers = {belief: stepper(batch(64, name, belief=belief)) for belief in beliefs}
        t = in_turn(timers | {"peer": models.peer_timer(name)}, options.rounds // 3)
        for belief in beliefs:
            label = name if belief == "codebook" else f'{name}, `belief="mean"`'
            best = (f"{t[who].min():.1f}" for who in (belief, "peer"))
            rows.append((label, *best, *times(ratio(t["peer"], t[belief]))))
    header = "Times as fast as NumPy (higher is better)", "pf-gym (µs)", "NumPy (µs)", *RATIOS
    return {"filters": (header, rows)}


def episodes(agent: str, name: str) -> Timer:
    """µs a step over whole episodes, with the agent's own time."""
    run = partial(run_episodes, pf_gym.load_agent(agent, name), load_settings(name), range(128))
    steps = run().steps.sum()
    return lambda: seconds(run) / steps * 1e6


def winding_route(points: int) -> np.ndarray:
    along = 0.3 * np.arange(points)
    return np.column_stack([along, 2 * np.sin(along / 3)])


def scaling(options: Any) -> Tables:
    """pf-gym against itself."""

    def compare(first: Timer, second: Timer, share: int = 1) -> np.ndarray:
        return ratio(*in_turn({0: first, 1: second}, options.rounds // share).values())

    urban = stepper(batch(64))
    threads = (stepper(batch(256, threads=count), 150) for count in (2, 1))
    routes = (stepper(batch(64, route=winding_route(points))) for points in (100_000, 1000))
    thin = (stepper(batch(64, name, particles=256), 450) for name in ("Rooms-v0", "Urban-v1"))
    estimates = (episodes(agent, "Urban-v1") for agent in ("pid-map", "pid-mmse"))
    crowded, wide = stepper(batch(64, particles=5120), 100), stepper(batch(640), 100)
    costs = {
        "Rooms-v0 over Urban-v1, at 256 particles": compare(*thin, 2),
        "Each particle, with 10 times the particles": compare(crowded, urban, 2) / 10,
        "Each environment, with 10 times the environments": compare(wide, urban, 2),
        "A route of 100,000 points over one of 1,000": compare(*routes, 2),
        "`pid-map` over `pid-mmse`, on Urban-v1": compare(*estimates, 4),
        "Two threads over one, with 256 environments": compare(*threads),
    }
    header = "Time of a step, as a ratio", *RATIOS
    return {"costs": (header, [(name, *times(pair, 2)) for name, pair in costs.items()])}


def start(options: Any) -> Tables:
    """The wait in a new process, from the import to the first step; and memory."""

    def wait(name: str, cache: str) -> float:
        return seconds(partial(python, START.format(name), NUMBA_CACHE_DIR=cache))

    with tempfile.TemporaryDirectory() as cache:
        waits = {"Urban-v1, newly installed": wait("Urban-v1", cache)}
        waits |= {f"and then {name}": wait(name, cache) for name in ("Rooms-v0", "Warehouse-v0")}
        waits["Urban-v1, on later runs"] = statistics.median(
            wait("Urban-v1", cache) for _ in range(3)
        )
    rows = [(name, f"{waited:.1f} s") for name, waited in waits.items()]
    rows += [("Memory for 4,096 of Urban-v0", f"{float(python(MEMORY)):.0f} MB")]
    return {"start": (("Starting", "Takes"), rows)}


def stages(options: Any) -> Tables:
    """Where a step's time goes."""
    profiles = [profile(name, options.rounds // 2) for name in models.PEERS]
    rows = [(part, *(f"{each[part]:.0%}" for each in profiles)) for part in profiles[0]]
    return {"stages": (("Share of a step", *models.PEERS), rows)}


SECTIONS = {f.__name__: f for f in (peers, filters, scaling, start, stages)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--rounds", type=int, default=24, help="4 or more")
    parser.add_argument("--dry", action="store_true", help="print the tables, and write nothing")
    options = parser.parse_args()
    if not set(options.sections) <= set(SECTIONS) or options.rounds < 4:
        parser.error(f"the sections are {', '.join(SECTIONS)}, and it takes 4 rounds or more")
    warnings.filterwarnings("ignore", ".*is out of date")
    for section in options.sections or SECTIONS:
        for name, (header, rows) in SECTIONS[section](options).items():
            text = table(header, rows)
            if not options.dry:
                publish(name, text)


if __name__ == "__main__":
    main()
