"""Objects that 0.2.0 pickled go on as they went on there. See `store_pickles.py`."""

import copy
import lzma
import pickle
from functools import cache
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import pf_gym
from tests.release.test_pickles import SMALL

ACTION = np.array([0.6, 0.2])
FIRST = ("Circle", "Route", "Urban", "Street", "LightDark", "Ghosts", "Doors", "Beacon")
IDS = [*FIRST, *(f"{name}-v1" for name in FIRST), "Mower", "Rooms"]
CHANGED = "files far plugins plan map readings starts vgm ml pf-map odometry drawn"


@cache
def stored(name):
    path = Path(__file__).parent / "0.2.0" / f"{name}.pickle.xz"
    return pickle.loads(lzma.decompress(path.read_bytes()))


def assert_close(now, then, atol=1e-3):
    """To the rounding of another processor."""
    if isinstance(then, dict):
        assert now.keys() == then.keys()
        for key in then:  # float32 holds the correlations of a 2 cm cloud to only three digits
            assert_close(now[key], then[key], 1e-2 if key == "covariance" else atol)
    elif isinstance(then, list | tuple):
        for pair in zip(now, then, strict=True):
            assert_close(*pair)
    else:
        np.testing.assert_allclose(now, then, atol=atol)


@pytest.mark.parametrize("case", [*IDS, *CHANGED.split()])
def test_an_environment_and_its_snapshot_go_on_in_mid_episode(case):
    data, steps = stored("environments")[case]
    env = pickle.loads(pickle.dumps(pickle.loads(data)))
    assert_close([env.step(ACTION) for _ in steps], steps)
    env.reset(seed=1)
    env.unwrapped.restore(stored("snapshots")[case])
    if case.startswith(("Beacon-v1", "vgm")):
        return  # that release's snapshots lacked the covariance of the ranges' errors
    assert_close(env.unwrapped.step(ACTION)[:3], steps[0][:3])


def test_an_environment_that_was_drawing_still_draws():
    assert pickle.loads(stored("environments")["drawn"][0]).render().shape == (640, 960, 3)


@pytest.mark.parametrize("name", ["vector_env", "vec_env", "futures"])
def test_a_batch_goes_on(name):
    data, step = stored("batches")[name]
    envs = pickle.loads(pickle.dumps(pickle.loads(data)))
    assert_close(envs.step(np.tile(ACTION, (2, 1)))[:2], step)
    envs.reset()
    if name == "futures":
        envs.step(np.tile(ACTION, (2, 1)))
        assert_close(envs.step(np.tile(ACTION, (2, 1)))[:2], step)
    if name == "vec_env":
        assert envs.simulation.robots.numbers["lag"].tolist() == [0.25, 0.25]


@pytest.mark.parametrize("name", ["Urban-v1", "Mower", "Beacon-v1", "Rooms", "Route-v1"])
def test_a_pilot_drives_on(name):
    data, steps = stored("pilots")[name]
    pilot = copy.deepcopy(pickle.loads(data))
    assert_close([pilot.step(**given) for given, _ in steps], [command for _, command in steps])


def test_agents_act_on_from_their_states():
    for data, observation, action in stored("agents").values():
        agent, state = pickle.loads(data)
        assert_close(agent.predict(observation, state)[0], action)


def test_values_are_whole():
    values = stored("values")
    assert values["settings"] == {name: pf_gym.load_settings(name) for name in IDS}
    assert values["recipe"] == pf_gym.load_recipe("residual-ppo", "Urban-v1")
    comparison, text, episodes = values["comparison"]
    assert all(name in str(comparison) and name in text for name in ("pid-mmse", "pid-truth"))
    assert len(comparison.episodes) == len(episodes)
    env = gym.make(values["spec"]).unwrapped
    env.restore(values["snapshot"])
    np.testing.assert_allclose(env.belief.particles, values["belief"].particles)
    assert values["stops"] == pf_gym.Pilot("pid-mmse", "Route-v1", **SMALL).stops
