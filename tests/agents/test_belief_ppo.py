import subprocess
import sys
from contextlib import closing

import numpy as np
import onnxruntime
import pytest
import torch
from stable_baselines3.common.callbacks import BaseCallback, CheckpointCallback, EvalCallback
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from typer.testing import CliRunner

import pf_gym
from pf_gym import InputError
from pf_gym.agents.learning.export import export_onnx
from pf_gym.agents.learning.mirroring import mirrored, mirrors_of
from pf_gym.agents.learning.training_env import GridEnv
from pf_gym.agents.policy.grid import Clock, mean_near_peak
from pf_gym.agents.policy.storage import read_manifest
from pf_gym.agents.rollout import run_episodes
from pf_gym.cli import app
from pf_gym.envs.onboard import Onboard
from tests.release.plugins import Compass, Errand

SETTINGS = pf_gym.load_settings("Ghosts-v1", particles=32, max_steps=14)
SMALL = {"steps": 128, "environments": 4, "batch_size": 32, "epochs": 1, "layers": [16, 8]}
SMALL |= {"hold": 3, "memory": 8, "learning_rate": 0.02, "env.particles": 32}


class Mine(BaseFeaturesExtractor):
    def __init__(self, space):
        super().__init__(space, 5)
        self.layer = torch.nn.Linear(sum(np.prod(part.shape) for part in space.values()), 5)
        self.norm = torch.nn.BatchNorm1d(5)

    def forward(self, seen):
        return self.norm(self.layer(torch.cat([each.flatten(1) for each in seen.values()], 1)))


class Watch(BaseCallback):
    def __init__(self, steps=10**9):
        super().__init__()
        self.events, self.steps = [], steps

    def _on_training_start(self):
        self.events.append("start")

    def _on_step(self):
        return self.num_timesteps < self.steps

    def _on_training_end(self):
        self.events.append("end")


def recipe(**changes):
    return pf_gym.load_recipe("belief-ppo", "Mine", **SMALL | changes)


def train(out, settings=SETTINGS, changes=None, **options):
    options = {"seed": 0, "out": out, "progress": False} | options
    return pf_gym.train(settings, recipe(**changes or {}), **options)


def observed(settings=SETTINGS, size=5, seed=0):
    venv = pf_gym.make_vec_env(settings, size, seed=seed)
    venv.reset()
    return venv.step(np.tile([1, 0.4], (size, 1)))[0]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    train(out := tmp_path_factory.mktemp("run"))
    return out


def test_only_the_hold_the_discount_and_the_budget_differ_by_task():
    free = {"hold", "gamma", "steps"}
    general = pf_gym.load_recipe("belief-ppo", "Mine")
    assert general.env.keys() == {"particles"}
    for name in pf_gym.catalogue.ENVIRONMENTS:
        own = pf_gym.load_recipe("belief-ppo", name)
        assert own.model_dump(exclude=free) == general.model_dump(exclude=free)


@pytest.mark.parametrize("belief", ["codebook", "particles", "mean", "readings"])
def test_the_agent_acts_as_the_learner_and_as_its_onnx_file(tmp_path, belief):
    settings, watch = pf_gym.load_settings(SETTINGS, belief=belief), Watch()
    train(tmp_path, settings, callback=watch)
    agent, seen = pf_gym.load_agent(tmp_path, settings), observed(settings)
    export_onnx(agent, settings, tmp_path / "p.onnx")
    session, state = onnxruntime.InferenceSession(tmp_path / "p.onnx"), None
    kept = {"state": np.zeros((5, 4), "f4")}
    if belief == "readings":
        kept |= dict.fromkeys(["hidden", "cell"], np.zeros((1, 5, 8), "f4"))
    for step in range(20):  # past the time limit
        seen = {key: np.roll(values, step, axis=0) for key, values in seen.items()}
        exported, *after = session.run(None, seen | kept)
        kept, (actions, state) = dict(zip(kept, after, strict=True)), agent.predict(seen, state)
        np.testing.assert_allclose(exported, actions, atol=1e-4)
    np.testing.assert_array_equal(watch.model.predict(seen)[0], agent.predict(seen)[0])


def test_the_agent_keeps_the_clock_and_the_last_action_that_training_showed(folder, monkeypatch):
    agent, shown, state = pf_gym.load_agent(folder, SETTINGS), [], None
    answer = np.array([[0.45, -0.6]], "f4"), None
    monkeypatch.setattr(agent.network, "predict", lambda b, *_: shown.append(b["own"]) or answer)
    with closing(GridEnv(SETTINGS, 1, 1, recipe())) as env:
        env.seed(0)
        trained_on = [env.reset(), *(env.step(np.array([[3, 1]]))[0] for _ in range(5))]
        assert env.steps == 14
    for step in range(15):
        state = agent.predict(trained_on[0], state, np.array([step == 14]))[1]
    expected = [[-1, 0, 0], *([2 * k / 14 - 1, 0.45, -0.6] for k in (3, 6, 9, 12)), [-1, 0, 0]]
    for own in (shown, [each["own"] for each in trained_on]):
        np.testing.assert_allclose(np.concatenate(own), expected, atol=1e-6)


def test_with_no_deadline_the_clock_stops_half_way(folder):
    agent, steps = pf_gym.load_agent(folder, SETTINGS, max_steps=20), np.array([0, 5, 15, 10**9])
    assert agent.without_deadline().clock.shown(steps).tolist() == [-1, -0.5, 0, 0]
    assert agent.clock.shown(steps).tolist() == [-1, -0.5, 0.5, 0]
    assert not Clock.of(pf_gym.load_settings("Urban-v1")).shown(steps).any()


def test_a_policy_torn_between_left_and_right_takes_one_of_them():
    values, out = np.linspace(-1, 1, 9, dtype="f4"), np.zeros(1, "f4")
    mean_near_peak(np.log([[3, 1, 1e-9, 1e-9, 1e-9, 1e-9, 1e-9, 1, 2.9]], dtype="f4"), values, out)
    assert out[0] == pytest.approx((3 * -1 + 1 * -0.75) / 4)


@pytest.mark.parametrize("name", ["Route-v1", "Mower"])
def test_the_keys_mirror_as_a_mirrored_world_shows_them(name):
    settings, shown = pf_gym.load_settings(name, particles=32, belief="particles"), []
    cloud = np.random.default_rng(0).normal([1, 0.1, 0.2], 0.1, (32, 3))
    for side in (1, -1):
        robot = Onboard(pf_gym.load_settings(settings, route=[(0, 0), (2, 0), (3, side)]), 1)
        rows, (x, y, heading) = np.arange(1), (cloud * (1, side, side)).T
        robot.reset(rows, np.zeros((1, 2), np.uint64))
        x, y = x - robot.world.origin[0], y - robot.world.origin[1]
        robot.localiser.particles.points[0, :4] = x, y, np.cos(heading), np.sin(heading)
        robot.localiser.summarise(rows)
        robot.observer.observe(rows, robot.localiser.means)
        shown.append({key: torch.tensor(each) for key, each in robot.observer.arrays.items()})
    for key, mirror in mirrors_of(settings, robot).items():
        torch.testing.assert_close(
            mirrored(shown[0][key], mirror), shown[1][key], atol=1e-3, rtol=0
        )


def test_a_scan_mirrors_only_if_its_beams_do():
    def scan(**scanner):
        settings = pf_gym.load_settings("Rooms", particles=32, scanner={"beams": 4} | scanner)
        mirrors = mirrors_of(settings, Onboard(settings, 1))
        return mirrors and mirrors["scan"].indices

    assert (scan(), scan(angles=(-1, 1)), scan(angles=(0, 1))) == ((0, 3, 2, 1), (3, 2, 1, 0), None)


@pytest.mark.parametrize("encoder", [None, Mine])
def test_a_trained_policy_turns_the_other_way_in_a_mirrored_world(tmp_path, encoder):
    train(tmp_path, encoder=encoder)
    agent, seen = pf_gym.load_agent(tmp_path, SETTINGS, encoder=encoder), observed()
    mirrors = mirrors_of(SETTINGS, Onboard(SETTINGS, 1))
    image = {key: mirrored(torch.tensor(seen[key]), each).numpy() for key, each in mirrors.items()}
    actions = agent.predict(seen)[0]
    assert abs(actions[:, 1]).max() > 0.01
    np.testing.assert_allclose(agent.predict(image)[0], actions * (1, -1), atol=1e-4)


@pytest.mark.parametrize("own", [{"task": Errand()}, {"sensors": [Compass()]}])
def test_what_may_favour_one_side_is_learnt_without_a_mirror(tmp_path, own):
    train(tmp_path, pf_gym.load_settings("Route-v0", max_steps=9, **own))
    assert read_manifest(tmp_path).mirrored is False


def test_an_episode_is_the_same_alone_and_in_a_batch(folder):
    for name in (folder, "ppo"):
        agent = pf_gym.load_agent(name, SETTINGS)
        together = run_episodes(agent, SETTINGS, range(37)).returns[[0, 18, 36]]
        assert [run_episodes(agent, SETTINGS, [k]).returns[0] for k in (0, 18, 36)] == [*together]


def test_the_seed_alone_decides_the_policy(folder, tmp_path):
    train(tmp_path, threads=2)
    assert read_manifest(tmp_path).sha256 == read_manifest(folder).sha256


def test_a_run_with_your_encoder_resumes_loads_and_exports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    train("run", encoder=Mine, callback=(watch := Watch()))
    seen, agent = observed(), pf_gym.load_agent("run", SETTINGS, encoder=Mine)
    np.testing.assert_array_equal(agent.predict(seen)[0], watch.model.predict(seen)[0])
    for call in (lambda: pf_gym.load_agent("run", SETTINGS), lambda: train("run", resume=True)):
        with pytest.raises(InputError, match="--encoder module:Mine"):
            call()
    with pytest.raises(InputError, match="trained with Mine, whose weights do not fit"):
        pf_gym.load_agent("run", SETTINGS, encoder=pf_gym.SetEncoder)
    same = f"Ghosts-v1 --set particles=32 --set max_steps=14 --encoder {__name__}:Mine"
    for line in (
        f"train {same} --out run --resume --steps 192 --callback {__name__}:Watch",
        f"export run {same} --out p.onnx",
    ):
        assert CliRunner().invoke(app, line.split(), catch_exceptions=False).exit_code == 0
    assert read_manifest(tmp_path / "run").steps == 192
    session = onnxruntime.InferenceSession("p.onnx")
    (actions,) = session.run(["action"], seen | {"state": np.zeros((5, 4), "f4")})
    agent = pf_gym.load_agent("run", SETTINGS, encoder=Mine)
    np.testing.assert_allclose(actions, agent.predict(seen)[0], atol=1e-4)


@pytest.mark.parametrize("belief", ["codebook", "mean", "particles"])
def test_it_learns_from_the_very_observations_on_which_it_acted(tmp_path, belief):
    pairs = []

    class Replay(Watch):
        def _on_rollout_end(self):
            for batch in self.model.rollout_buffer.get(32):
                now = self.model.policy.evaluate_actions(batch.observations, batch.actions)
                pairs.extend([(now[0][:, 0], batch.old_values), (now[1], batch.old_log_prob)])

    train(tmp_path, pf_gym.load_settings(SETTINGS, belief=belief), callback=Replay())
    assert len(pairs) == 8  # two rollouts
    for pair in pairs:
        torch.testing.assert_close(*pair, atol=1e-4, rtol=1e-4)


def test_a_callback_starts_once_and_may_end_the_run(tmp_path):
    summary = train(tmp_path, changes={"steps": 10**6}, callback=(watch := Watch(100)))
    assert (summary.steps, watch.events) == (100, ["start", "end"])
    assert read_manifest(tmp_path).env_steps == summary.env_steps == 4 * 5 * 14


def test_sb3s_own_callbacks_work(tmp_path):
    judge = EvalCallback(pf_gym.make_vec_env(SETTINGS, 2), eval_freq=16, verbose=0)
    train(tmp_path / "run", callback=[judge, CheckpointCallback(16, str(tmp_path))])
    assert -1 < judge.last_mean_reward < 11
    with pytest.raises(InputError, match="that run's folder"):
        pf_gym.load_agent(next(tmp_path.glob("*.zip")), SETTINGS)


class Narrow(Mine):
    def forward(self, seen):
        return seen["entropy"]


class Blind(Mine):
    def forward(self, seen):
        return seen["camera"]


class Demanding(Mine):
    def __init__(self, space, width):
        super().__init__(space)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"encoder": torch.nn.Linear}, "subclass of Stable-Baselines3's"),
        ({"encoder": Narrow}, "Narrow.forward returned"),
        ({"encoder": Blind}, "Blind.forward raised KeyError: 'camera'. .* a dict of .*codebook"),
        ({"encoder": Demanding}, r"Demanding\(observation_space\) raised TypeError: .*'width'"),
        ({"callback": Watch}, "Give an instance"),
        ({"changes": {"layers": [7]}}, "even"),
    ],
)
def test_a_bad_encoder_or_callback_is_refused_before_anything_is_written(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        train(tmp_path, **options)
    assert not any(tmp_path.iterdir())


def test_a_robot_needs_no_package_for_training_or_drawing(folder):
    blocked = """torch stable_baselines3 sb3_contrib tensorboard onnx optuna matplotlib pygame
    imageio_ffmpeg typer rich filelock PIL yaml pymap3d pynmea2 charset_normalizer"""
    program = f"""
import sys
sys.modules.update(dict.fromkeys({blocked.split()}))
import pf_gym
for agent in ({str(folder)!r}, "ppo"):
    pilot = pf_gym.Pilot(agent, "Ghosts-v1", particles=32)
    pilot.reset()
    pilot.step(0.1, 0.0, 0.1)
"""
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
