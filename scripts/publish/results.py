"""Put the finished studies of studies/ into the project: their tables, picture and policies.

    python scripts/publish/results.py [THE STUDIES' --out]

Each table replaces what lies between `<!-- NAME -->` and `<!-- end -->` in the README and in
docs/results.md. The shipped policy is that of training seed 0, whether or not it is the best.
"""

import csv
import re
import shutil
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from pf_gym.catalogue import agent_path
from pf_gym.catalogue import shown as shown_name
from pf_gym.evaluation.intervals import Interval, bootstrap_mean, paired_difference, pooled_mean
from pf_gym.native.jit import Floats

ROOT = Path(__file__).resolve().parents[2]
Cell = tuple[str, str]  # an environment and an agent
Column = Callable[[str], str]  # from a row's label to its text
PIDS = ("pid-mmse", "pid-map", "pid-entropy", "pid-belief")
LEARNER, CEILING = "belief-ppo", "pid-truth"
CERTAIN = ("Circle-v1", "Route-v1")  # tasks on which the robot always knows where it is
PICTURED = {  # each agent's label, colour and marker
    "pid-mmse": ("PID on the mean", "#999999", "o"),
    "pid-map": ("PID on MAP", "#999999", "^"),
    "pid-entropy": ("entropy-gated PID", "#999999", "x"),
    "pid-belief": ("PID on the whole belief", "#0072b2", "s"),
    LEARNER: ("belief-ppo, learnt from nothing", "#d55e00", "D"),
}
UNCHANGED = f"{LEARNER} belief=codebook"
CHANGES = {  # for each table of studies/beliefs.toml, each row's label and recipe
    "beliefs": {
        f"`{belief}`": f"{LEARNER} belief={belief}"
        for belief in ("readings", "mean", "gaussian", "particles", "truth")
    },
    "codebooks": {
        "k-means": f"{LEARNER} compressor=kmeans",
        "sample": f"{LEARNER} compressor=sample",
        "N = 4": "N = 4",
    },
    "hidden": {"Without both": "hidden"},
    "parts": {
        "No mirror": "no mirror",
        "No entropy bonus": "no bonus",
        "No hold": "no hold",
        "Stock PPO": "stock",
    },
}


class Results:
    """The episodes of some studies: by cell, arrays (trainings, episodes)."""

    def __init__(self, out: Path, *studies: str) -> None:
        runs: dict[Cell, dict[str, list[list[float]]]] = defaultdict(lambda: defaultdict(list))
        for study in studies:
            for row in sheet(out, study, "episodes"):
                own = runs[shown_name(row["environment"]), row["agent"]][row["training_seed"]]
                own.append([float(row["return"]), float(row["success"])])
        arrays = {cell: np.array(list(own.values())) for cell, own in runs.items()}
        self.returns: dict[Cell, Floats] = {cell: both[..., 0] for cell, both in arrays.items()}
        self.success = {cell: both[..., 1].mean() for cell, both in arrays.items()}
        self.environments = list(dict.fromkeys(environment for environment, _ in arrays))

    def brief(self, environment: str, agent: str) -> str:
        cell = environment, agent
        return f"{self.returns[cell].mean():.1f} ({self.success[cell]:.0%})"

    def gap(self, cell: Cell, other: Cell) -> str:
        """`cell` less `other` on the same episodes."""
        return marked(paired_difference(self.returns[cell], self.returns[other]), "+.2f")

    def less(self, agent: str, other: str) -> Callable[[str], str]:
        return lambda environment: self.gap((environment, agent), (environment, other))

    def by_agent(self, show: Callable[..., str], agents: Iterable[str]) -> dict[str, Column]:
        return {agent: partial(show, agent=agent) for agent in agents}


def sheet(out: Path, study: str, name: str) -> list[dict[str, str]]:
    with (out / "reports" / study / f"{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def shown(interval: Interval, style: str) -> str:
    return "{} [{}, {}]".format(*(format(number, style) for number in interval))


def marked(gap: Interval, style: str) -> str:
    """In bold if the interval leaves out zero."""
    return f"**{shown(gap, style)}**" if gap.low * gap.high > 0 else shown(gap, style)


def table(rows: Iterable[str], columns: Mapping[str, Column]) -> str:
    def text(row: str, column: Column) -> str:
        with suppress(KeyError):  # the agent does not run there
            return column(row).replace("-", "−")
        return ""

    grid = [["", *columns], ["---", *["--:"] * len(columns)]]
    grid += [[row, *(text(row, column) for column in columns.values())] for row in rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in grid)


def headline_tables(out: Path) -> dict[str, str]:
    results, runs = Results(out, "headline"), sheet(out, "headline", "runs")
    each, less = partial(table, results.environments), results.less

    def of_runs(name: str, column: str) -> Floats:
        own = (r for r in runs if (r["environment"], r["agent"]) == (name, LEARNER))
        return np.array([float(run[column]) for run in own])

    def median(column: str, unit: float) -> Column:
        return lambda name: f"{np.median(of_runs(name, column)) / unit:.1f}"

    def worst(name: str) -> str:
        return f"{of_runs(name, 'return').min() / results.returns[name, 'pid-belief'].mean():.0%}"

    trainings: dict[str, Column] = {
        "Less `pid-belief`": less(LEARNER, "pid-belief"),
        "Each seed": lambda name: ", ".join(f"{each:.2f}" for each in of_runs(name, "return")),
        "Worst seed, as a share of `pid-belief`": worst,
        "Decisions (M)": median("training_steps", 1e6),
        "Environment steps (M)": median("env_steps", 1e6),
        "Minutes": median("training_seconds", 60),
    }
    return {
        "headline": each(results.by_agent(results.brief, (*PIDS, LEARNER, CEILING))),
        "trainings": each(trainings),
        "gates": each({f"{a} − pid-mmse": less(a, "pid-mmse") for a in PIDS[2:]}),
    }


def others_tables(out: Path) -> dict[str, str]:
    results, others = Results(out, "others"), ("pid-ekf", "pid-odometry", "pure-pursuit")
    return {"others": table(results.environments, results.by_agent(results.brief, others))}


def filters_tables(out: Path) -> dict[str, str]:
    results = Results(out, "filters")

    def change(agent: str, version: str) -> Column:
        return lambda name: results.gap((f"{name}-{version}", agent), (f"{name}-v0", "pid-mmse"))

    columns = {"Better filter": change("pid-mmse", "v1"), "pid-belief": change("pid-belief", "v0")}
    return {"filters": table(dict.fromkeys(name[:-3] for name in results.environments), columns)}


def beliefs_tables(out: Path) -> dict[str, str]:
    """With three trainings a bootstrap's interval would be too narrow, so these are Student's."""
    results = Results(out, "beliefs")

    def level(name: str, agent: str) -> str:
        return shown(pooled_mean(results.returns[name, agent]), ".1f")

    def change(name: str, agent: str) -> str:
        gap = pooled_mean(results.returns[name, agent] - results.returns[name, UNCHANGED])
        return marked(gap, "+.1f")

    def rows(agents: Mapping[str, str], show: Callable[[str, str], str]) -> str:
        def column(name: str) -> Column:
            return lambda row: show(name, agents[row])

        return table(agents, {name: column(name) for name in results.environments})

    levels = rows({"`belief-ppo`": UNCHANGED, "`pid-belief`": "pid-belief"}, level)
    return {"unchanged": levels} | {slot: rows(agents, change) for slot, agents in CHANGES.items()}


def compressors_tables(out: Path) -> dict[str, str]:
    results = Results(out, "compressors")
    usual, *choices = results.environments

    def against_mcrl(choice: str) -> str:
        return results.gap((choice, "pid-belief"), (usual, "pid-belief"))

    return {"compressors": table(choices, {"`pid-belief` on Rooms-v0": against_mcrl})}


def transfer_tables(out: Path, study: str, rival: str) -> dict[str, str]:
    results = Results(out, study)
    columns = results.by_agent(results.brief, ("pid-mmse", "pid-belief", LEARNER))
    columns[f"{LEARNER} − {rival}"] = results.less(LEARNER, rival)
    return {study: table(results.environments, columns)}


def draw_scores(results: Results, path: Path) -> None:
    names = [name for name in results.environments if name not in CERTAIN]
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    axes = figure.subplots()
    ceilings = np.array([results.returns[name, CEILING].mean() for name in names])
    for k, (agent, (label, colour, marker)) in enumerate(PICTURED.items()):
        intervals = [bootstrap_mean(results.returns[name, agent]) for name in names]
        mean, low, high = 100 * np.transpose(intervals) / ceilings
        places, errors = np.arange(len(names)) + 0.14 * (k - 2), (mean - low, high - mean)
        axes.errorbar(places, mean, errors, fmt=marker, color=colour, ms=5, label=label)
    axes.set_xticks(range(len(names)), names, fontsize=9)
    axes.set_xticks(np.arange(len(names) - 1) + 0.5, minor=True)
    axes.set(ylabel="Return, as % of what the true pose allows a PID", ylim=(0, 102))
    axes.set_title("What each agent earns on pf-gym's nine uncertain tasks (95% intervals)")
    axes.grid(axis="y", alpha=0.3)
    axes.grid(axis="x", which="minor", alpha=0.3)
    axes.tick_params(axis="x", which="both", length=0)
    figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=9, columnspacing=1)
    figure.savefig(path, dpi=110)


def draw_curves(out: Path, path: Path) -> None:
    results, curves = Results(out, "headline"), defaultdict(list)
    for row in sheet(out, "headline", "curves"):
        point = float(row["env_steps"]) / 1e6, float(row["return"])
        curves[row["environment"], row["training_seed"]].append(point)
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    panels = {
        name: figure.add_subplot(3, 4, k, title=name)
        for k, name in enumerate(results.environments, 1)
    }
    for (name, _), curve in curves.items():
        panels[name].plot(*np.transpose(curve), color=PICTURED[LEARNER][1], alpha=0.7, lw=1)
    for name, axes in panels.items():
        level = results.returns[name, "pid-belief"].mean()
        axes.axhline(level, color=PICTURED["pid-belief"][1], ls="--")
        axes.grid(alpha=0.3)
    figure.suptitle("belief-ppo as it learns, a line for each seed, against pid-belief (dashed)")
    figure.supxlabel("Millions of environment steps", fontsize=11)
    figure.supylabel("Return in training, with exploration", fontsize=11)
    figure.savefig(path, dpi=110)


def ship_policies(out: Path) -> None:
    """Those of belief-ppo. The policies of `ppo` are released, and stay."""
    for run in sheet(out, "headline", "runs"):
        if (run["agent"], run["training_seed"]) == (LEARNER, "0"):
            folder = agent_path(LEARNER, run["environment"])
            shutil.rmtree(folder, ignore_errors=True)
            shutil.copytree(out / run["policy"], folder)


def main(out: Path) -> None:
    made: dict[str, str] = {}
    images = ROOT / "docs" / "images"
    with suppress(FileNotFoundError):  # a study that has not been run leaves its tables as they are
        ship_policies(out)
        draw_curves(out, images / "curves.png")
        draw_scores(Results(out, "headline"), images / "scores.png")
    for make in (
        headline_tables,
        others_tables,
        filters_tables,
        beliefs_tables,
        compressors_tables,
        partial(transfer_tables, study="receivers", rival="pid-mmse"),
        partial(transfer_tables, study="transfer", rival="pid-belief"),
    ):
        with suppress(FileNotFoundError):
            made |= make(out)
    slot = re.compile(r"(<!-- ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)
    for page in (ROOT / "README.md", ROOT / "docs" / "results.md"):
        text = slot.sub(
            lambda m: f"{m[1]}\n{made[m[2]]}\n{m[3]}" if m[2] in made else m[0],
            page.read_text("utf-8"),
        )
        page.write_text(text, "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "runs/studies"))
