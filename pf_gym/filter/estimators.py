"""Point estimates of the pose. Each follows a localiser, and costs nothing unless chosen."""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from pf_gym.belief.kernels.clusters import cluster_mean, label_clusters
from pf_gym.belief.kernels.pairwise import extend_paths, most_probable
from pf_gym.filter import ekf
from pf_gym.filter.codebooks import Codebooks
from pf_gym.filter.ekf import Kalman
from pf_gym.filter.localiser import Localiser
from pf_gym.filter.motion import NO_SCALES, move_particles
from pf_gym.filter.particles import Fields, Particles
from pf_gym.native.chain import copy_rows, stage
from pf_gym.native.jit import Floats, Ints, Records, aligned, allocates, f32, kernel, records
from pf_gym.robot.drive import Slip, advance, slip
from pf_gym.robot.poses import COS, HEADING, POSE, SIN, X, Y, heading_of, set_pose
from pf_gym.state import Names, Stateful, below

Estimate = Literal["mmse", "ml", "map", "vgm", "mode", "ekf", "odometry"]


class Estimator(Stateful):
    """The weighted mean (MMSE), and the base of the others. `poses` is (B, 4)."""

    state: Names = ("poses",)

    def __init__(self, localiser: Localiser) -> None:
        self.localiser = localiser
        self.poses = localiser.means

    def reset(self, rows: Ints) -> None:
        """Start from a localiser that has just been reset."""

    def step(self, rows: Ints) -> None:
        """Follow a localiser that has just stepped."""


class _OwnEstimator(Estimator):
    """An estimate that starts at the mean and then goes its own way."""

    def __init__(self, localiser: Localiser) -> None:
        super().__init__(localiser)
        self.poses = np.zeros_like(localiser.means)

    def reset(self, rows: Ints) -> None:
        copy_rows(rows, self.localiser.means, self.poses)


@stage
def _most_likely(rows: Ints, particles: Particles, odometry: Records, poses: Floats) -> None:
    """The particle that best fits the readings. Without any, the last one moved by odometry."""
    for row in rows:
        if particles.status[row].weighed:
            best = particles.log_likelihoods[row].argmax()
            for axis in range(POSE):
                poses[row, axis] = particles.points[row, axis, best]
        else:
            pose, step = poses[row], odometry[row]
            turn = step.turn_rate * step.dt
            advance(pose, step.speed * step.dt, (math.cos(turn), math.sin(turn)))
            set_pose(pose, pose[X], pose[Y], pose[COS], pose[SIN])


class _MostLikely(_OwnEstimator):
    def step(self, rows: Ints) -> None:
        _most_likely(rows, self.localiser.particles, self.localiser.odometry, self.poses)


@stage
@allocates
def _heaviest_modes(rows: Ints, codebooks: Codebooks, link: float, poses: Floats) -> None:
    """The mean of the heaviest cluster of weight vectors."""
    labels, mean = np.empty(codebooks.masses.shape[1], np.int64), np.empty(POSE)
    for row in rows:
        vectors, masses = codebooks.vectors[row], codebooks.masses[row]
        cluster_mean(vectors, masses, labels, label_clusters(vectors, masses, link, labels), mean)
        set_pose(poses[row], mean[X], mean[Y], mean[COS], mean[SIN])


class _CodebookMode(_OwnEstimator):
    def step(self, rows: Ints) -> None:
        _heaviest_modes(rows, self.localiser.codebooks, self.localiser.settings["link"], self.poses)

    reset = step


class _Past(NamedTuple):
    """The last step's particles, not resampled."""

    points: Floats  # (B, 4, M)
    scores: Floats  # (B, M) their log-weights or, for a `whole_path`, those of their best paths
    whole_path: bool
    density_floor: float


@kernel
def _whiten(points: Floats, near: Floats, sigmas: tuple[float, float], out: Floats) -> None:
    for axis in range(POSE):
        shift, factor = f32(near[axis]), f32(math.sqrt(0.5) / sigmas[axis // 2])
        for m in range(out.shape[1]):
            out[axis, m] = (points[axis, m] - shift) * factor


@stage
@allocates
def _pairwise(
    rows: Ints, particles: Particles, past: _Past, odometry: Records, robot: Slip, poses: Floats
) -> None:
    """The particle that the last step's particles, and the readings, make most probable."""
    count, floor = past.scores.shape[1], past.density_floor
    now, zeros = np.empty((POSE, count), np.float32), np.zeros(count, np.float32)
    unused = zeros.copy(), zeros.copy()
    for row in rows:
        step, centres, pose = odometry[row], past.points[row], poses[row]
        sigma_v, sigma_omega = slip(robot, step.speed, step.turn_rate)
        sigmas = max(sigma_v * step.dt, floor), max(sigma_omega * step.dt, floor)
        move_particles(centres, step, (0.0, 0.0), unused, NO_SCALES)
        _whiten(centres, pose, sigmas, centres)
        _whiten(particles.points[row], pose, sigmas, now)
        fit = particles.log_likelihoods[row] if particles.status[row].weighed else zeros
        if past.whole_path:
            best = extend_paths(now, fit, centres, past.scores[row], POSE)
        else:
            best = most_probable(now, fit, centres, past.scores[row])
        for axis in range(POSE):
            pose[axis] = particles.points[row, axis, best]


class _Pairwise(_OwnEstimator):
    """pf-MAP, or EP-VGM if `whole_path`."""

    state = ("poses", "_past.points", "_past.scores")

    def __init__(self, localiser: Localiser, whole_path: bool) -> None:
        super().__init__(localiser)
        size, count = localiser.particles.weights.shape
        floor = localiser.settings["density_floor"]
        self._past = _Past(aligned((size, POSE, count)), aligned((size, count)), whole_path, floor)

    def reset(self, rows: Ints) -> None:
        super().reset(rows)
        self._keep(rows, scores=True)

    def step(self, rows: Ints) -> None:
        belief = self.localiser
        _pairwise(
            rows, belief.particles, self._past, belief.odometry, belief.motion.robot, self.poses
        )
        self._keep(rows, scores=not self._past.whole_path)

    def _keep(self, rows: Ints, scores: bool) -> None:
        particles, size = self.localiser.particles, len(self.poses)
        copy_rows(rows, particles.points.reshape(size, -1), self._past.points.reshape(size, -1))
        if scores:
            copy_rows(rows, particles.log_weights, self._past.scores)


@stage
def _start_kalman(rows: Ints, poses: Floats, covariances: Floats, kalman: Kalman) -> None:
    """Start each EKF from the particles' moments."""
    for row in rows:
        ekf.restart(kalman, row, (poses[row, X], poses[row, Y], heading_of(poses[row])), (0.0, 0.0))
        for i in range(3):
            for j in range(3):
                kalman.covariances[row, i, j] = covariances[row, i, j]


@stage
def _show_kalman(rows: Ints, means: Floats, poses: Floats) -> None:
    """Give each EKF's mean as a pose."""
    for row in rows:
        x, y, heading = means[row, X], means[row, Y], means[row, HEADING]
        set_pose(poses[row], x, y, math.cos(heading), math.sin(heading))


class KalmanEstimator(_OwnEstimator):
    """The EKF. If it is not to `listen`, dead reckoning."""

    state = ("poses", *below("kalman", "means covariances doubts"))

    def __init__(self, localiser: Localiser, listen: bool) -> None:
        super().__init__(localiser)
        self._sensors, states = localiser.sensors if listen else (), Fields(1, first=HEADING + 1)
        localiser.motion.claim_kalman(states)
        for sensor in self._sensors if localiser.settings["ekf_biases"] else ():
            sensor.claim_kalman(states)
        size, count = len(self.poses), len(states.priors)
        self.kalman = Kalman(
            np.zeros((size, count)),
            np.zeros((size, count, count)),
            records(size, clock=float, taken=np.int64),
            states.table(),
            *(localiser.settings[f"ekf_{name}"] for name in ("gate", "inflation", "patience")),
        )

    def reset(self, rows: Ints) -> None:
        super().reset(rows)
        _start_kalman(rows, self.poses, self.localiser.covariances, self.kalman)

    def step(self, rows: Ints) -> None:
        self.predict(rows)
        self.correct(rows)

    def predict(self, rows: Ints) -> None:
        self.localiser.motion.move_kalman(rows, self.kalman, self.localiser.odometry)

    def correct(self, rows: Ints) -> None:
        for sensor in self._sensors:
            sensor.update_kalman(rows, self.kalman)
        _show_kalman(rows, self.kalman.means, self.poses)


ESTIMATORS: dict[str, Callable[[Localiser], Estimator]] = {
    "mmse": Estimator,
    "ml": _MostLikely,
    "map": partial(_Pairwise, whole_path=False),
    "vgm": partial(_Pairwise, whole_path=True),
    "mode": _CodebookMode,
    "ekf": partial(KalmanEstimator, listen=True),
    "odometry": partial(KalmanEstimator, listen=False),
}
