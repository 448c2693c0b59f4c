import csv
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import pf_gym
from pf_gym import InputError, catalogue
from pf_gym.cli import app
from pf_gym.evaluation import protocol
from pf_gym.evaluation.benchmark import scores_of

MODULE = """
import numpy as np

class Idle:
    name, env_kwargs = "still", {"belief": "readings"}

    def predict(self, observation):
        return np.zeros((len(observation["task"]), 2)), None

class Cheat(Idle):
    env_kwargs = {"robot": {"noise_factor": 0.0}}

def on_circles(env):
    return "pid-truth" if env == "Circle-v1" else "nothing.zip"
"""


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_module(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    (tmp_path / "entrants.py").write_text(MODULE)
    yield
    sys.modules.pop("entrants", None)


def benchmark(agent, tmp_path, episodes=2):
    words = ["benchmark", "--agent", agent, "--episodes", str(episodes), "--out", "out"]
    shown = CliRunner().invoke(app, words, catch_exceptions=False).stdout
    scores = {}
    with (tmp_path / "out" / "scores.csv").open() as file:
        for row in csv.DictReader(file):
            scores.setdefault(row["agent"], {})[row["environment"]] = float(row["score"])
    return scores, shown


def test_the_last_protocol_has_every_newest_id_and_up_to_date_results():
    tasks = protocol.PROTOCOLS[2]
    assert set(tasks) == set(map(catalogue.versioned, catalogue.NEWEST.values()))
    outdated = [name for name in tasks if protocol.outdated(name)]
    assert not outdated, "Run python scripts/publish/score_agents.py"


def test_standing_still_scores_0_beside_the_shipped_agents(tmp_path):
    scores, _ = benchmark("entrants:Idle", tmp_path)
    zeros = dict.fromkeys((*protocol.PROTOCOLS[1], "all"), 0)
    assert scores["still (yours)"] == pytest.approx(zeros, abs=2e-3)
    assert set(scores["pid-truth"].values()) == {1}
    assert scores["random"]["all"] < scores["pid-belief"]["all"]
    with pytest.raises(InputError, match="--overwrite"):
        benchmark("random", tmp_path)


def test_the_ceiling_scores_1_where_it_runs_and_0_elsewhere(tmp_path):
    scores, shown = benchmark("entrants:on_circles", tmp_path, episodes=1)
    own = scores["pid-truth (yours)"]
    assert (own["Circle-v1"], own["Urban-v1"], own["all"]) == pytest.approx((1, 0, 0.1), abs=2e-3)
    assert "Not run on Urban-v1: nothing.zip" in shown
    assert "is a ceiling" in shown


@pytest.mark.parametrize(
    ("agent", "episodes", "cause"),
    [
        ("entrants:Cheat", 1, "sets robot, which the benchmark fixes"),
        ("runs/{env}", 1, "runs/Circle-v1: there is no such"),
        ("runs/{env}/{seed}", 1, "Add --protocol 2"),
        ("random", 201, "from 1 to 200"),
    ],
)
def test_a_wrong_entry_is_refused_before_anything_is_made(tmp_path, agent, episodes, cause):
    with pytest.raises(InputError, match=cause):
        benchmark(agent, tmp_path, episodes)
    assert not (tmp_path / "out").exists()


def test_the_interval_takes_in_the_training_seeds():
    ones = np.ones(50)
    runs = {"agreeing": [0.5, 0.5, 0.5], "differing": [0.2, 0.5, 0.8]}
    returns = {name: np.outer(scores, ones) for name, scores in runs.items()}
    scores = scores_of({"a": {"still": 0 * ones, "pid-truth": ones} | returns})
    assert scores["agreeing"]["all"] == pytest.approx((0.5, 0.5, 0.5))
    # Each extreme is drawn three times over in 1 resample of 27, which is over 2.5%.
    assert scores["differing"]["all"] == pytest.approx((0.5, 0.2, 0.8))


@pytest.mark.parametrize(
    ("steps", "track", "said"),
    [
        (20_000_000, "learning", "20,000,000"),
        (20_000_001, "open", "is not in it: on Circle-v1, a run took 20,000,001"),
        (None, "open", "does not state the env_steps"),
    ],
)
def test_the_learning_track_takes_an_agent_within_its_budget(steps, track, said):
    class Learnt:
        env_steps = steps

        def predict(self, observation):
            return np.ones((len(observation["task"]), 2)), None

    result = pf_gym.benchmark(
        lambda env: Learnt() if env == "Circle-v1" else "no.zip", 1, protocol=2
    )
    rows = [row for row in result.scores if row["agent"] == "Learnt"]
    assert [row["environment"] for row in rows][-2:] == ["Warehouse-v0", "all"]
    assert rows[-1]["score"] == pytest.approx(rows[0]["score"] / 11, abs=1e-4)
    assert {row["track"] for row in rows} == {track}
    assert said in result._repr_html_()


def test_protocol_2_pools_the_seeds_of_a_pattern(tmp_path):
    for seed, name in enumerate(["pid-truth", "pid-odometry"]):
        shutil.copy(catalogue.agent_path(name, "Circle-v1"), f"Circle-v1-{seed}.toml")
    result = pf_gym.benchmark("{env}-{seed}.toml", 2, "out", protocol=2)
    circle = {row["agent"]: row for row in result.scores if row["environment"] == "Circle-v1"}
    own = circle["{env}-{seed}.toml"]
    assert own["score"] == pytest.approx((1 + circle["pid-odometry"]["score"]) / 2, abs=2e-3)
    assert (own["runs"], own["track"]) == (2, "open")
    with (tmp_path / "out" / "episodes.csv").open() as file:
        assert [row["training_seed"] for row in csv.DictReader(file)] == ["0", "0", "1", "1"]


def test_a_reference_is_stored_from_a_study_and_states_its_steps(tmp_path, monkeypatch):
    policy = catalogue.agent_path("ppo", "Circle")  # no baseline is inside it
    steps = pf_gym.load_agent(policy, "Circle").env_steps
    shutil.copytree(policy, "store/policies/key")
    (sheet := tmp_path / "store/reports/study/runs.csv").parent.mkdir(parents=True)
    sheet.write_text(
        "environment,agent,training_seed,policy\nCircle-v1,pid-belief,,\n"
        "Circle-v1,belief-ppo,4,policies/key\nCircle-v1,other,5,policies/absent\n"
    )
    shutil.copytree(protocol.FOLDER, "scores", ignore=shutil.ignore_patterns("references"))
    monkeypatch.setattr(protocol, "FOLDER", tmp_path / "scores")
    monkeypatch.setattr(protocol, "SEEDS", protocol.SEEDS[:2])
    script = runpy.run_path(Path(__file__).parents[2] / "scripts/publish/score_agents.py")
    for task, status in ("Circle-v1", 0), ("Route-v1", 1):
        monkeypatch.setattr(sys, "argv", ["", task, "--reference", "belief-ppo", str(sheet)])
        assert script["main"]() == status
    result = pf_gym.benchmark(lambda env: policy if env == "Circle-v1" else "no.zip", 2, protocol=2)
    rows = {row["agent"]: row for row in result.scores if row["environment"] == "Circle-v1"}
    assert rows["belief-ppo"]["score"] == pytest.approx(rows[str(policy)]["score"], abs=1e-3)
    assert rows["belief-ppo"]["env_steps"] == steps < protocol.BUDGET
    assert f"({steps / 1e6:.2g}M)" in repr(result)


def test_the_aggregates_interval_covers_the_true_score():
    generator, covered = np.random.default_rng(0), 0
    for _ in range(60):
        tasks = {
            task: {
                "still": np.full(50, -unit),
                "pid-truth": unit * generator.normal(3, 0.3, 50),
                "mine": unit * (4 * (generator.random(50) < chance) - 1),
            }
            for task, unit, chance in (("a", 1.0, 0.3), ("b", 100.0, 0.7))
        }
        _, low, high = scores_of(tasks)["mine"]["all"]
        covered += low < 0.5 < high
        assert high - low == pytest.approx(2 * 1.96 * np.sqrt(0.21 / 100), rel=0.25)
    assert covered >= 53
