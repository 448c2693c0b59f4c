"""Each sensor's readings against its settings, and its likelihood against SciPy's."""

import numpy as np
import pytest
from scipy import stats

from pf_gym.envs.loading import load_settings
from pf_gym.robot.cloud import Cloud
from pf_gym.robot.sensors.dock import DockSensor
from pf_gym.robot.sensors.doors import DoorSensor
from pf_gym.robot.sensors.gnss import Gnss
from pf_gym.robot.sensors.ranges import Ranges

ROW = np.arange(1)
POSES = np.random.default_rng(0).uniform(-2, 2, (203, 3))
X, Y, HEADING = POSES.T


def started(sensor):
    rows = np.arange(len(sensor.readings))
    sensor.reset(rows, np.column_stack([rows, rows]).astype(np.uint64))
    return sensor


def weighed(sensor, reading):
    cloud = Cloud(1, len(POSES), sensor.states)
    cloud.points[0, :4] = X, Y, np.cos(HEADING), np.sin(HEADING)
    cloud.log_likelihoods[:] = 99  # the step before's
    started(sensor).first_state, sensor.readings[0] = 4, reading
    sensor.weigh(ROW, cloud, 0.1)
    return cloud


def assert_fit(sensor, reading, expected):
    cloud = weighed(sensor, reading)
    assert cloud.status["weighed"][0]
    np.testing.assert_allclose(cloud.log_likelihoods[0], expected, rtol=1e-4, atol=1e-4)


def gaussian(error, sigma):
    return stats.norm.logpdf(error, scale=sigma) - stats.norm.logpdf(0, scale=sigma)


def recording(sensor, pose, steps):
    rows, truth = np.arange(len(sensor.readings)), np.tile(pose, (len(sensor.readings), 1))
    started(sensor)
    return np.array([sensor.read(rows, truth, 0.1) or sensor.readings.copy() for _ in range(steps)])


def test_a_fix_and_a_heading_are_gaussian():
    chord = 2 * np.sin((HEADING - 3.1) / 2)
    expected = gaussian(X - 0.5, 0.2) + gaussian(Y + 1, 0.2) + gaussian(chord, 0.2)
    assert_fit(Gnss(load_settings("Circle").gnss, 1), (0.5, -1, 3.1), expected)


def test_urbans_likelihood_has_a_floor_for_outliers():
    expected = np.log(np.exp(gaussian(np.hypot(X, Y), 0.25)) + 0.02)
    assert_fit(Gnss(load_settings("Urban").gnss, 1), (0, 0, np.nan), expected)


def test_students_t_matches_scipy():
    t = stats.multivariate_t(shape=0.25**2 * np.eye(2), df=3)
    sensor = Gnss(load_settings("Route", gnss={"degrees": 3}).gnss, 1)
    assert_fit(sensor, (0, 0, np.nan), t.logpdf(POSES[:, :2]) - t.logpdf([0, 0]))


def test_each_particle_updates_its_bias_as_a_kalman_filter_would():
    sensor = Gnss(load_settings("Route", gnss={"bias_sigma": 1.0}).gnss, 1)
    assert_fit(sensor, (1, 0, np.nan), gaussian(np.hypot(1 - X, Y), np.hypot(1, 0.25)))
    bias = weighed(sensor, (1, 0, np.nan)).points[0, 4:]
    np.testing.assert_allclose(bias, np.array([1 - X, -Y]) / (1 + 0.25**2), atol=1e-5)


def test_no_fix_counts_against_the_particles_in_the_light():
    sensor = Gnss(load_settings("LightDark").gnss, 1, coverage=np.array([[1.0, 0, 1.5]]))
    assert_fit(sensor, (np.inf, np.inf, np.nan), np.log(0.1) * (np.hypot(X - 1, Y) < 1.5))


def test_a_range_is_gaussian_round_its_beacon():
    sensor = Ranges(load_settings("Beacon").ranges, 1, np.zeros((1, 1, 2)))
    assert_fit(
        sensor, (2, 1, -1), np.log(np.exp(gaussian(np.hypot(X - 1, Y + 1) - 2, 0.25)) + 0.01)
    )


def test_the_dock_sensor_weighs_what_it_sees_and_what_it_does_not():
    sensor = DockSensor(load_settings("Ghosts").dock_sensor, np.array([[1.0, 0.5]]))
    dock = ((1 - X) + 1j * (0.5 - Y)) * np.exp(-1j * HEADING)
    assert_fit(sensor, (0.3, -0.4), gaussian(np.abs(dock - (0.3 - 0.4j)), 0.2))
    assert_fit(sensor, (np.inf, np.inf), np.log(0.1) * (np.abs(dock) < 1.2))


@pytest.mark.parametrize("seen", [0, 1])
def test_the_door_sensor_cannot_tell_doors_apart(seen):
    sensor = DoorSensor(load_settings("Doors").door_sensor, np.array([[[-1.0, 0], [1.2, 0]]]))
    beside = (np.abs(X + 1) < 0.5) | (np.abs(X - 1.2) < 0.5)
    assert_fit(sensor, (seen, 0.4), np.log(0.2 / 0.8) * (beside != seen) + gaussian(Y - 0.4, 0.3))


@pytest.mark.parametrize(
    "sensor",
    [
        lambda: Gnss(load_settings("Circle").gnss, 1),
        lambda: Ranges(load_settings("Beacon").ranges, 1, np.zeros((1, 1, 2))),
        lambda: DockSensor(load_settings("Ghosts").dock_sensor, np.zeros((1, 2))),
        lambda: DoorSensor(load_settings("Doors").door_sensor, np.zeros((1, 2, 2))),
    ],
)
def test_a_nan_reading_is_no_reading(sensor):
    assert not weighed(sensor(), np.nan).status["weighed"][0]


def test_gnss_gives_fixes_at_its_rate_with_its_noise():
    readings = recording(Gnss(load_settings("Circle").gnss, 200), (3.0, 4.0, 0.0, 1.0), 100)
    assert np.isnan(readings[::2]).all()
    assert readings[1::2].mean(axis=(0, 1)) == pytest.approx([3, 4, np.pi / 2], abs=0.01)
    assert readings[1::2].std(axis=(0, 1)) == pytest.approx([0.2, 0.2, 0.2], rel=0.03)


def test_multipath_and_outages_take_the_markov_chains_shares():
    gnss = load_settings("Urban", gnss={"sigma": 0}).gnss
    errors = np.hypot(*recording(Gnss(gnss, 1000), (0.0, 0.0, 1.0, 0.0), 200)[1::2, :, :2].T)
    assert np.isnan(errors).mean() == pytest.approx(0.4 / 2, abs=0.02)
    assert (errors > 0).mean() == pytest.approx(0.6 / 2, abs=0.02)
    assert 1 <= errors[errors > 0].min() < errors[errors > 0].max() <= 2.5
    held = errors[:, :-1] > 0
    assert (errors[:, 1:] == errors[:, :-1])[held].mean() == pytest.approx(0.95, abs=0.01)


def test_beacons_answer_in_turn_and_only_within_reach():
    beacons = np.tile([[3.0, 4.0], [100.0, 0.0]], (500, 1, 1))
    readings = recording(Ranges(load_settings("Beacon").ranges, 500, beacons), (0.0, 0, 1, 0), 20)
    assert np.isinf(readings[::2, :, 0]).all()
    near = readings[1::2, :, 0]
    assert (near.mean(), near.std()) == pytest.approx((5, 0.1), abs=0.005)
