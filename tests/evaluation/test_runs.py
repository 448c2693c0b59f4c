import shutil
from pathlib import Path

from pf_gym import catalogue, load_settings
from pf_gym.evaluation.runs import curve_of, load_runs


def test_a_shipped_policy_is_not_given_the_curve_of_a_folder_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(catalogue.agent_path("ppo", "Circle"), "ppo")
    Path("ppo/curve.csv").write_text("env_steps,return,success\n100,2.5,0.5\n")
    (shipped,), (own,) = (load_runs(each, load_settings("Circle")) for each in ("ppo", Path("ppo")))
    assert curve_of(shipped.source) is None
    assert own.source == "./ppo"
    assert curve_of(own.source).tolist() == [[100, 2.5, 0.5]]
