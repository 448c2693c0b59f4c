"""Time belief-ppo: until it beats pid-belief, against plain Stable-Baselines3, and in `compare`.

    python scripts/bench/learning.py [wins] [rates] [comparing]

Run it on an idle machine. It fills its tables in docs/speed.md, in about ten minutes.
"""

import sys
from collections.abc import Iterator
from functools import partial
from tempfile import TemporaryDirectory

import plain_ppo
from timers import Timer, in_turn, publish, seconds, table

import pf_gym
from pf_gym.agents.learning.training import Summary
from pf_gym.agents.rollout import run_episodes
from pf_gym.evaluation.intervals import student_mean
from pf_gym.evaluation.tables import figure

TASKS = ("Rooms-v0", "LightDark-v1")
BUDGETS = (250_000, 500_000, 1_000_000)  # decisions
SEEDS = range(30_000, 32_000)
DECISIONS, ROUNDS = 10 * 4096, 5  # of a run whose rate is timed
Row = tuple[str, ...]


def train(name: str, steps: int, threads: int, out: str, **env: int) -> Summary:
    recipe = pf_gym.load_recipe("belief-ppo", name, steps=steps, env=env)
    options = {"out": out, "overwrite": True, "progress": False, "threads": threads}
    return pf_gym.train(pf_gym.load_settings(name), recipe, seed=0, **options)


def wins(out: str) -> Iterator[Row]:
    """The least of the budgets at which the paired interval is above 0."""
    yield "", "Seconds", "Decisions", "Environment steps", "Return, less that of `pid-belief`"
    for name in TASKS:
        run = partial(run_episodes, settings=pf_gym.load_settings(name), seeds=SEEDS, threads=2)
        rival = run(pf_gym.load_agent("pid-belief", name)).returns
        for budget in BUDGETS:
            summary = train(name, budget, 2, out)
            lead = student_mean(run(pf_gym.load_agent(out, name)).returns - rival)
            if lead.low > 0:
                break
        counts = summary.seconds, summary.steps, summary.env_steps
        yield name, *(f"{count:,.0f}" for count in counts), figure(lead)


def rates(out: str) -> Iterator[Row]:
    yield "Decisions a second", "Plain SB3", "One thread", "Two threads"

    def learning(name: str, threads: int) -> float:
        return train(name, DECISIONS, threads, out, particles=256).seconds

    for name in TASKS:
        recipe = pf_gym.load_recipe("belief-ppo", name, steps=DECISIONS)
        runs = [partial(plain_ppo.train, pf_gym.load_settings(name, particles=256), recipe)]
        runs += [partial(learning, name, threads) for threads in (1, 2)]
        times = in_turn(dict(enumerate(runs)), ROUNDS)
        peer, *ours = (DECISIONS / each.min() for each in times.values())
        yield name, f"{peer:,.0f}", *(f"{rate:,.0f} ({rate / peer:.2f}×)" for rate in ours)


def comparing(_: str) -> Iterator[Row]:
    yield "Seconds for 500 episodes of `compare`", "`pid-belief`", "`belief-ppo`", "Ratio"

    def timer(name: str, agent: str) -> Timer:
        return partial(seconds, partial(pf_gym.compare, name, [agent], 500))

    for name in (*TASKS, "Urban-v1"):
        times = in_turn({agent: timer(name, agent) for agent in ("pid-belief", "belief-ppo")}, 2)
        baseline, policy = (each.min() for each in times.values())
        yield name, f"{baseline:.1f}", f"{policy:.1f}", f"{policy / baseline:.2f}×"


SECTIONS = {section.__name__: section for section in (wins, rates, comparing)}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(SECTIONS):
        sys.exit(__doc__)
    for section in sys.argv[1:] or SECTIONS:
        with TemporaryDirectory() as folder:
            header, *rows = SECTIONS[section](folder)
        publish(section, table(header, rows))
