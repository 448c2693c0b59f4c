"""Searching a baseline's gains with Optuna, on seeds that no comparison uses."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, get_args

import optuna

from pf_gym import catalogue
from pf_gym.agents.baselines import BASELINES, GainsFile, gain_tables, make_baseline
from pf_gym.agents.gains import Gains, Search, Tuning
from pf_gym.agents.rollout import TUNING_SEEDS, run_episodes
from pf_gym.config import Config, merged
from pf_gym.envs.loading import load_settings
from pf_gym.envs.settings import Settings
from pf_gym.robot.estimators import Estimate

_FINALISTS = 5
_FINAL_EPISODES = 4  # times a trial's


@dataclass(frozen=True)
class Budget:
    trials: int
    episodes: int
    seed: int = 0


def shipped_starts(name: str, settings: Settings) -> list[Gains]:
    """The shipped gains of this baseline and of `pid-mmse`, as places to start from."""
    files = (catalogue.agent_path(agent) for agent in (name, "pid-mmse"))
    found = (GainsFile.read(path).environments.get(settings.name) for path in files)
    return [gains for gains in found if gains]


def tune(
    name: str,
    settings: Settings,
    budget: Budget,
    *,
    starts: Iterable[Gains] = (),
    estimate: Estimate | None = None,
    on_trial: Callable[[float], object] | None = None,
) -> Gains:
    """The best gains found. The defaults, and then each of `starts`, are the first trials.

    All trials run the same episodes. The best few and those first ones then run fresh episodes,
    which choose the winner, so that luck on the first set does not.
    """
    tables = gain_tables(name, settings)
    baseline = BASELINES[name]
    # What the agent never reads may as well be small.
    if baseline.belief != "codebook" and estimate != "mode":
        settings = load_settings(settings, codebook_size=2)
    if baseline.belief == "truth" or (estimate or baseline.estimate) == "odometry":
        settings = load_settings(settings, particles=64)

    def gains_of(values: dict[str, Any]) -> Gains:
        return Gains.checked(merged({}, values))

    def mean_return(values: dict[str, Any], first: int, count: int) -> float:
        agent = make_baseline(name, gains_of(values), settings, name, estimate)
        return float(run_episodes(agent, settings, range(first, first + count)).returns.mean())

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        sampler = optuna.samplers.TPESampler(multivariate=True, seed=budget.seed)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    space = _space(tables)
    for start in (Gains(), *starts):
        study.enqueue_trial(_values(start, tables, space), skip_if_exists=True)
    given = len(study.trials)
    for _ in range(budget.trials):
        trial = study.ask(space)
        study.tell(trial, mean_return(trial.params, TUNING_SEEDS, budget.episodes))
        if on_trial:
            on_trial(study.best_value)

    done = [trial for trial in study.trials if trial.value is not None]
    finalists = sorted(done[given:], key=lambda trial: trial.values, reverse=True)[:_FINALISTS]
    finalists += done[:given]
    first, count = TUNING_SEEDS + budget.episodes, _FINAL_EPISODES * budget.episodes
    scores = [mean_return(trial.params, first, count) for trial in finalists]
    record = Tuning(
        trials=budget.trials,
        episodes=budget.episodes,
        finalists=len(finalists),
        final_episodes=count,
        first_seed=TUNING_SEEDS,
        sampler_seed=budget.seed,
        mean_return=round(max(scores), 3),
    )
    winner = gains_of(finalists[scores.index(max(scores))].params)
    return winner.model_copy(update={"tuning": record})


def _space(tables: dict[str, type[Config]]) -> dict[str, Any]:
    """Optuna's distribution of each gain, by its dotted name."""
    space: dict[str, Any] = {}
    for table, kind in tables.items():
        for gain, field in kind.model_fields.items():
            search = next((item for item in field.metadata if isinstance(item, Search)), None)
            space[f"{table}.{gain}"] = (
                optuna.distributions.FloatDistribution(search.low, search.high, log=search.log)
                if search
                else optuna.distributions.CategoricalDistribution(
                    get_args(field.annotation) or (False, True)
                )
            )
    return space


def _values(gains: Gains, tables: dict[str, type[Config]], space: dict[str, Any]) -> dict[str, Any]:
    """A trial from `gains`: defaults for the tables that it lacks, and all within the space."""
    values = {}
    for table, kind in tables.items():
        for gain, value in vars(getattr(gains, table) or kind()).items():
            limits = space[f"{table}.{gain}"]
            numeric = isinstance(limits, optuna.distributions.FloatDistribution)
            values[f"{table}.{gain}"] = (
                min(max(value, limits.low), limits.high) if numeric else value
            )
    return values
