"""Measure pf-gym beside its peers, print the tables of docs/speed.md, and redraw its plot.

Run it on an idle machine. It installs the peers into .venv-peers, and takes a few minutes.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import pf_gym
from pf_gym.agents.rollout import run_episodes
from pf_gym.envs.loading import load_settings

ROOT = Path(__file__).resolve().parents[1]
URBAN, ROUNDS = "pf_gym/Urban-v0", 9
PEERS = ("NumPy", "particles", "filterpy", "pfilter")
DOCKING = ("LightDark", "Ghosts", "Doors", "Beacon")
Timer = Callable[[], float]

STARTUP = """
import sys, gymnasium, pf_gym
env = gymnasium.make("pf_gym/Urban-v0"); env.reset(); env.step([0, 0])
assert "torch" not in sys.modules
"""
MEMORY = """
import gymnasium, pf_gym.envs.vector
peak = lambda: int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
before = peak()
envs = gymnasium.make_vec("pf_gym/Urban-v0", 4096); envs.reset()
for _ in range(20): envs.step(envs.action_space.sample())
print(peak() - before)
"""
OTHER_CPU = "import benchmark as b; print(b.medians({0: b.stepper(b.batch(64))})[0])"


def batch(count: int, name: str = URBAN, **overrides: Any) -> Any:
    return gym.make_vec(name, count, **overrides)


def stepper(envs: Any, steps: int = 300) -> Timer:
    """A timer of µs for each environment step, replaying what pid-mmse did in any front."""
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
        began = time.perf_counter()
        for action in actions:
            step(action)
        return (time.perf_counter() - began) / (np.size(actions) / 2) * 1e6

    return timer


def medians(timers: dict[Any, Timer], rounds: int = ROUNDS) -> dict[Any, float]:
    """Run the contenders in turn, round after round."""
    times = [[timer() for timer in timers.values()] for _ in range(rounds)]
    return dict(zip(timers, np.median(times, axis=0), strict=True))


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def python(code: str, **variables: str) -> str:
    environment = os.environ | {"PYTHONPATH": str(ROOT / "scripts")} | variables
    return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)


def start_peers() -> subprocess.Popen[str]:
    interpreter = ROOT / ".venv-peers" / "bin" / "python"
    if not interpreter.exists():
        subprocess.check_call([sys.executable, "-m", "venv", interpreter.parents[1]])
    packages = ["particles==0.4", "filterpy==2.0.0", "pfilter==0.2.5"]
    subprocess.check_call([interpreter, "-m", "pip", "install", "--quiet", *packages])
    urban = load_settings(URBAN).model_dump()
    model = json.dumps(urban["robot"] | urban["gnss"] | {k: urban[k] for k in ("dt", "particles")})
    command = [interpreter, ROOT / "scripts" / "benchmark_peers.py", model]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def ask(peers: Any, name: str, threshold: float) -> float:
    print(name, threshold, file=peers.stdin, flush=True)
    microseconds, error = map(float, peers.stdout.readline().split())
    assert error < 1, f"{name} lost the robot, so its time means nothing"
    return microseconds


def winding_route(points: int) -> np.ndarray:
    along = 0.3 * np.arange(points)
    return np.column_stack([along, 2 * np.sin(along / 3)])


def step_times() -> dict[Any, float]:
    with start_peers() as peers:
        timers: dict[Any, Timer] = {
            (name, threshold): partial(ask, peers, name, threshold)
            for threshold in (1.0, 0.5)
            for name in PEERS
        }
        timers |= {
            "batch": stepper(batch(64)),
            "single": stepper(gym.make(URBAN), 1500),
            "sb3": stepper(pf_gym.make_vec_env(URBAN, 64)),
            "1 thread": stepper(batch(256), 150),
            "2 threads": stepper(batch(256, threads=2), 150),
            "more particles": stepper(batch(64, particles=5120), 100),
            "more environments": stepper(batch(640), 100),
            "short route": stepper(batch(64, route=winding_route(1000))),
            "long route": stepper(batch(64, route=winding_route(100_000))),
        }
        for name in DOCKING:
            timers[name] = stepper(batch(64, f"pf_gym/{name}-v0"))
        return medians(timers)


def training() -> tuple[float, float]:
    """The share of a short run that the environment takes, and the learner's steps a second."""
    from pf_gym.agents.recipe import load_recipe
    from pf_gym.agents.training import train

    with tempfile.TemporaryDirectory() as out:
        recipe = load_recipe("ppo", "Urban", steps=100_000)
        summary = train(load_settings(URBAN), recipe, seed=0, out=Path(out), progress=False)
    return summary.env_seconds / summary.seconds, summary.steps / summary.seconds


def episodes_of(agent: str, count: int = 500) -> Timer:
    run = partial(run_episodes, pf_gym.load_agent(agent, URBAN), load_settings(URBAN))
    run(range(1))
    return lambda: seconds(lambda: run(range(count)))


def stage_times() -> dict[str, float]:
    """µs for each environment step in each stage, at 64 environments, called from Python."""
    envs, spent = batch(64), defaultdict[str, float](float)
    timer, simulation = stepper(envs), envs.simulation
    belief = simulation.onboard.localiser
    stages = {
        "Robot and GNSS": [(simulation.robots, "drive"), (belief.sensors[0], "read")],
        "Resample and predict": [(belief, "predict")],
        "Likelihood": [(belief.sensors[0], "weigh")],
        "Weights, mCRL and moments": [(belief, "update")],
        "Observation": [(simulation.onboard.observer, "observe"), (simulation, "observe")],
        "Reward": [(simulation.referee, "judge")],
    }

    def timed(stage: str, method: Callable[..., Any], *args: Any) -> Any:
        began = time.perf_counter()
        result = method(*args)
        spent[stage] += (time.perf_counter() - began) / (300 * 64) * 1e6
        return result

    for stage, methods in stages.items():
        for owner, name in methods:
            setattr(owner, name, partial(timed, stage, getattr(owner, name)))
    simulation._workers._chains["_step"] = None  # a chain would run past the timers
    rows = []
    for _ in range(ROUNDS):
        spent.clear()
        whole = timer()
        rows.append([*(spent[stage] for stage in stages), whole - sum(spent.values())])
    return dict(zip([*stages, "Info, resets and Python"], np.median(rows, axis=0), strict=True))


def plot_scaling(peer: float) -> None:
    from matplotlib.figure import Figure

    figure = Figure((8, 3.2), layout="constrained")
    by_particles = {m: stepper(batch(64, particles=m), 40) for m in 2 ** np.arange(5, 14)}
    by_count = {int(b): stepper(batch(int(b)), 40) for b in 4 ** np.arange(7)}
    labels = "particles (64 environments)", "environments (512 particles)"
    for axes, timers, label in zip(
        figure.subplots(1, 2), (by_particles, by_count), labels, strict=True
    ):
        times = medians(timers, 3)
        axes.loglog(list(times), list(times.values()), "o-", label="pf-gym, a whole step")
        axes.plot(
            512 if timers is by_particles else 1, peer, "s", label="fastest peer, filter only"
        )
        axes.set(xlabel=label, ylabel="µs for each environment step")
        axes.grid(alpha=0.3, which="both")
    axes.legend()
    figure.savefig(ROOT / "docs" / "images" / "speed.png", dpi=110)


def table(header: tuple[str, ...], rows: Any) -> None:
    for row in (header, ("---", *["--:"] * (len(header) - 1)), *rows):
        print("|", " | ".join(row), "|")
    print(flush=True)


def main() -> None:
    t = step_times()
    peer, thrifty = (min(t[name, threshold] for name in PEERS) for threshold in (1.0, 0.5))
    table(
        ("Peer", "Resampling every step (µs)", "Only when ESS < M/2 (µs)"),
        [(name, f"{t[name, 1.0]:.0f}", f"{t[name, 0.5]:.0f}") for name in PEERS],
    )
    share, rate = training()
    t["more particles"] /= 10
    t |= medians({name: episodes_of(name) for name in ("pid-map", "pid-mmse")}, 3)
    startup = statistics.median(seconds(partial(python, STARTUP)) for _ in range(5))
    with tempfile.TemporaryDirectory() as cache:
        first = seconds(partial(python, STARTUP, NUMBA_CACHE_DIR=cache))
        generic = float(python(OTHER_CPU, NUMBA_CACHE_DIR=cache, NUMBA_CPU_NAME="generic"))

    def against(ours: float) -> str:
        return f"{ours:.1f} µs: {peer / ours:.1f}× ({thrifty / ours:.1f}×)"

    def ratio(first: str, second: str) -> str:
        return f"{t[first] / t[second]:.2f}×"

    docking = max(DOCKING, key=t.__getitem__)
    results = {
        "64 environments, 1 thread, against the fastest peer": against(t["batch"]),
        "One environment through `gym.make`, against it": against(t["single"]),
        "64 environments with `NUMBA_CPU_NAME=generic`, against it": against(generic),
        "256 environments, 2 threads against 1": ratio("1 thread", "2 threads"),
        "The SB3 front against the `VectorEnv` front": ratio("batch", "sb3"),
        "Share of training spent in the environment": f"{share:.0%} ({rate:,.0f} learner steps/s)",
        "Time per particle, with 10× the particles": ratio("more particles", "batch"),
        "Time per particle, with 10× the environments": ratio("more environments", "batch"),
        "A route of 100,000 points against 1,000": ratio("long route", "short route"),
        "The slowest docking environment against Urban": ratio(docking, "batch"),
        "Memory for 4,096 environments, above the import": f"{float(python(MEMORY)):.0f} MB",
        "Import, make and first step": f"{startup:.1f} s",
        "The same on the first run, which compiles": f"{first:.0f} s",
        "500 episodes of `pid-map` against `pid-mmse`": ratio("pid-map", "pid-mmse"),
    }
    table(("Measure", "Result"), results.items())
    table(("Stage", "µs"), [(stage, f"{value:.2f}") for stage, value in stage_times().items()])
    plot_scaling(peer)


if __name__ == "__main__":
    main()
