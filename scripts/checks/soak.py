"""Step every environment for a long time with random and extreme actions: no NaN, no leak.

python scripts/checks/soak.py [STEPS] [PARTICLES] [ID...]
"""

import resource
import sys
from collections.abc import Collection

import gymnasium as gym
import numpy as np

from pf_gym.catalogue import ENVIRONMENTS, env_id

BATCH = 256
EXTREMES = np.array([-np.inf, -1e300, -1, -1e-300, 0, 1e-300, 1, 1e300, np.inf])
ALLOWED_GROWTH = 5  # MB, after the first tenth of an environment's steps


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def soak(name: str, rounds: int, particles: int) -> float:
    """Returns the growth in peak memory, in MB."""
    envs, rng = gym.make_vec(env_id(name), BATCH, particles=particles), np.random.default_rng(0)
    envs.reset(seed=0)
    # An action lasts a step for some robots and a hundred for others, so that they get somewhere.
    restless, actions, settled = np.geomspace(0.01, 1, BATCH), np.zeros((BATCH, 2)), 0.0
    for step in range(rounds):
        fresh = (
            rng.choice(EXTREMES, (BATCH, 2)) if step % 3 == 0 else rng.uniform(-1, 1, (BATCH, 2))
        )
        actions = np.where((rng.random(BATCH) < restless)[:, None], fresh, actions)
        observation, rewards, _, _, infos = envs.step(actions)
        inside = all(np.abs(values).max() <= 1 for values in observation.values())
        if not (inside and np.isfinite(rewards.sum() + infos["estimate"].sum())):
            sys.exit(f"{name}: a bad number at step {step}.")
        if step == rounds // 10:
            settled = peak_megabytes()
    return peak_megabytes() - settled


def main(steps: int = 100_000_000, particles: int = 512, *, names: Collection[str]) -> None:
    rounds = -(-steps // (len(names) * BATCH))
    for name in names:
        growth = soak(name, rounds, particles)
        print(f"{name}: {rounds * BATCH:,} steps, no NaN, memory grew {growth:.1f} MB", flush=True)
        if growth > ALLOWED_GROWTH:
            sys.exit("Memory is growing.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), names=sys.argv[3:] or ENVIRONMENTS)
