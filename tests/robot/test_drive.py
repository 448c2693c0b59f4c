import numpy as np
import pytest

from pf_gym.belief.streams import new_stream
from pf_gym.envs.loading import load_settings
from pf_gym.robot.cloud import inject, moments, scatter
from pf_gym.robot.drive import TrueRobots, move_codebook, move_particles


def as_points(poses):
    x, y, heading = np.transpose(poses)
    return np.array([x, y, np.cos(heading), np.sin(heading)], np.float32)


def robots(count, **changes):
    truth = TrueRobots(load_settings("Route", robot=changes).robot, count, 0.1)
    episodes = np.column_stack([np.arange(count), np.ones(count)]).astype(np.uint64)
    truth.reset(np.arange(count), episodes, np.tile([1.0, 0, 0, 0, 0, 0, 0, 0], (count, 1, 1)))
    return truth


@pytest.mark.parametrize("dt", [0.1, 30.0])
def test_particles_and_weight_vectors_move_by_the_motion_model(dt):
    rng = np.random.default_rng(0)
    poses, noise = rng.uniform(-3, 3, (101, 3)), rng.normal(size=(2, 101)).astype(np.float32)

    def expected(v, omega):
        x, y, heading = poses.T
        moved = x + v * dt * np.cos(heading), y + v * dt * np.sin(heading), heading + omega * dt
        return as_points(np.transpose(moved))

    points, codebook = as_points(poses), as_points(poses).T.copy()
    move_particles(points, (1.2, -0.7), (0.1, 0.2), dt, *noise.copy())
    move_codebook(codebook, (1.2, -0.7), dt)
    np.testing.assert_allclose(
        points, expected(1.2 + 0.1 * noise[0], -0.7 + 0.2 * noise[1]), atol=3e-5
    )
    np.testing.assert_allclose(codebook.T, expected(1.2, -0.7), atol=3e-5)


@pytest.mark.parametrize("factor", [1, 2])
def test_the_true_robot_slips_as_its_settings_say(factor):
    truth = robots(20_000, scale_error=0, noise_factor=factor)
    truth.drive(np.arange(20_000), np.tile([1.0, 0.5], (20_000, 1)))
    speeds, turn_rates = truth.poses[:, 0] / 0.1, np.arcsin(truth.poses[:, 3]) / 0.1
    assert (speeds.mean(), turn_rates.mean()) == pytest.approx((1.0, 0.5), abs=0.01)
    assert speeds.std() == pytest.approx(factor * (0.1 + 0.01), rel=0.02)
    assert turn_rates.std() == pytest.approx(factor * (0.15 + 0.05 * 0.5 + 0.01), rel=0.02)


def test_a_scale_error_stays_the_same_all_episode():
    truth = robots(5000, speed_slip=0, veer_slip=0, least_slip=0)
    truth.drive(np.arange(5000), np.tile([1.0, 0], (5000, 1)))
    first = truth.poses[:, 0].copy()
    truth.drive(np.arange(5000), np.tile([1.0, 0], (5000, 1)))
    np.testing.assert_allclose(truth.poses[:, 0], 2 * first)
    assert first.std() / 0.1 == pytest.approx(0.03, rel=0.05)


def summary(poses, weights):
    points, mean, covariance = as_points(poses), np.empty(4), np.empty((3, 3))
    moments(points, np.asarray(weights, np.float32), points[:, 0].copy(), mean, covariance)
    return mean, covariance


def test_moments_match_numpy_far_from_the_origin():
    rng = np.random.default_rng(0)
    poses = (5000, -3000, 1) + rng.normal(size=(512, 3)) @ [
        [0.3, 0.1, 0.02],
        [0, 0.2, 0.03],
        [0, 0, 0.04],
    ]
    weights = rng.dirichlet(np.ones(512))
    mean, covariance = summary(poses, weights)
    np.testing.assert_allclose(
        [*mean[:2], np.arctan2(mean[3], mean[2])], weights @ poses, atol=1e-3
    )
    np.testing.assert_allclose(covariance, np.cov(poses.T, aweights=weights, ddof=0), rtol=0.01)


def test_mean_heading_of_179_and_minus_179_is_180():
    mean, covariance = summary([(0, 0, np.radians(179)), (0, 0, np.radians(-179))], [0.5, 0.5])
    np.testing.assert_allclose(mean[2:], [-1, 0], atol=1e-6)
    assert np.degrees(np.sqrt(covariance[2, 2])) == pytest.approx(1, rel=0.01)


def test_each_mode_of_a_prior_gets_its_share_and_shape():
    prior = np.array([[0.25, -10, 0, 0, 1, 2, 0.1, 0], [0.75, 10, 5, 1, 3, 1, 0.5, 1], [0] * 8])
    points = np.empty((4, 8000), np.float32)
    scatter(points, prior, new_stream(0))
    gaussian, flat = points[:, points[0] < 0], points[:, points[0] > 0]
    assert gaussian.shape[1] == 2000
    assert gaussian[:2].std(axis=1) == pytest.approx([1, 2], rel=0.06)
    assert (flat[0].min(), flat[0].max()) == pytest.approx((7, 13), abs=0.02)
    assert np.arctan2(flat[3], flat[2]).max() == pytest.approx(1.5, abs=0.01)


def test_injected_particles_lie_on_the_ring():
    points = as_points(np.full((4000, 3), 100.0))
    inject(points, 0.25, np.array([1.0, 2.0, 5.0, 0.1]), new_stream(0))
    fresh = points[:, points[0] < 50]
    radii = np.hypot(fresh[0] - 1, fresh[1] - 2)
    assert len(radii) == pytest.approx(1000, rel=0.1)
    assert (radii.mean(), radii.std()) == pytest.approx((5, 0.1), abs=0.015)
    assert np.abs(fresh[2:].mean(axis=1)).max() < 0.08
