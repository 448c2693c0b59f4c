"""The source of a replay that has odometry with fixes or ranges."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from pf_gym.errors import InputError
from pf_gym.files.logs.reader import Log
from pf_gym.filter.estimators import KalmanEstimator
from pf_gym.filter.motion import MotionModel
from pf_gym.filter.sensing import SensorModel
from pf_gym.maps.world import new_landmarks
from pf_gym.native.jit import Floats, Ints, Records
from pf_gym.render.shapes import Marks
from pf_gym.render.styles import Style
from pf_gym.replay.runner import BLUE, COLOURS, FILTER, ROW, Estimates, Replay, check_size
from pf_gym.replay.settings import ReplaySettings
from pf_gym.robot.poses import HEADING, X
from pf_gym.robot.priors import MODE
from pf_gym.sensors.gnss.fixes import ACCURACY
from pf_gym.sensors.gnss.settings import gnss_model
from pf_gym.sensors.gnss.tracking import TrackingModel
from pf_gym.sensors.ranges import RangeModel

_STRAIGHT = 0.05  # rad; a row that turns more is driven as an arc
_KNOWN_HEADING = 0.2  # rad
_FAIR_FIT = 0.3  # of the short-run average likelihood
_SURE_READINGS = 10
_VAGUE = 1.5  # times the reach of the first fix: a σ that is nearly as good as no knowledge
_WILD = 100_000_000  # m
_SETTLING = 30  # s
_MOST_BEACONS = 100  # in a frame


class GnssReplay(Replay):
    """The EKF and dead reckoning run beside the filter."""

    def __init__(self, log: Log, settings: ReplaySettings, seed: int = 0) -> None:
        self._log, self._settings, self.t = log, settings, log.t
        self.origin = np.nanmedian(places(log), axis=0)
        self._feeds = _feeds(log, settings, self.origin)
        scales = settings.filter.wheel_scales * settings.robot.scale_error
        sensors = [sensor for sensor, _ in self._feeds]
        super().__init__(settings, MotionModel(settings.robot, scales), sensors, seed)
        self._baselines = [KalmanEstimator(self.localiser, listen) for listen in (True, False)]
        self.estimators = dict(zip(("EKF", "dead reckoning"), self._baselines, strict=True))
        self._sure = 0  # readings in a row after which the filter was sure of its heading
        heard = np.empty((0, 3)) if log.ranges is None else log.ranges
        self._beacons = np.unique(heard[np.isfinite(heard[:, 0]), 1:], axis=0)
        self.layout = [Marks(Style.BEACON, self._beacons[:_MOST_BEACONS], 8)]
        unused = {"ranges"} if log.ranges is None else set()
        unused |= {"gnss"} if log.fixes is None and log.headings is None else set()
        self.used = settings.model_dump(exclude=unused, exclude_none=True)

    def run(self) -> Estimates:
        estimates = super().run()
        if self._sure < _SURE_READINGS:  # the heading was never found
            estimates.others.clear()
        return estimates

    def rows(self) -> Iterator[int]:
        log = self._log
        first = int(np.argmax(~np.isnan(places(log)[:, 0])))
        for row, dt in enumerate(np.diff(log.t, prepend=log.t[0]).tolist()):
            # With no known start, all that came before the first reading says nothing.
            if row == 0 or (row == first and not self._settings.start):
                self._start(row, first)
                dt, self._sure = 0.0, 0
            self._step(row, dt)
            if self._sure < _SURE_READINGS:
                self._start_baselines()
            yield row

    def _start(self, row: int, first: int) -> None:
        prior, model = self._prior(row, first), self.localiser.sensors[0]
        at_fix = (
            row == first and np.isfinite(self._feeds[0][1][row, X]) and not self._settings.start
        )
        if not (at_fix and isinstance(model, TrackingModel)):
            self.localiser.reset(ROW, self._episode, prior)
            return
        sigma = _VAGUE * max(
            prior["x_spread"].item(), 2 * np.nan_to_num(self._feeds[0][1][row, ACCURACY])
        )
        prior["x_spread"] = prior["y_spread"] = 0
        self.localiser.reset(ROW, self._episode, prior)
        model.blur(self.localiser.particles, sigma)

    def _start_baselines(self) -> None:
        """Neither can start without a heading, so they copy the filter until it has found one."""
        status = self.localiser.particles.status[0]
        if self._settings.start:
            self._sure = _SURE_READINGS
        elif status["weighed"]:
            known = self.localiser.covariances[0, HEADING, HEADING] < _KNOWN_HEADING**2
            self._sure = self._sure + 1 if known and status["short_run"] > _FAIR_FIT else 0
        self._workers.run(self._copy_filter, ROW)

    def _copy_filter(self, rows: Ints) -> None:
        for baseline in self._baselines:
            baseline.reset(rows)

    def _step(self, row: int, dt: float) -> None:
        odometry, speed, turn_rate = self.localiser.odometry, self._log.v[row], self._log.omega[row]
        for move in _moves(speed, turn_rate, dt):
            odometry[0] = move
            self._workers.run(self._predict, ROW)
        odometry[0] = speed, turn_rate, dt
        for sensor, readings in self._feeds:
            sensor.readings[0] = readings[row]
        self._workers.run(self._correct, ROW)

    def _predict(self, rows: Ints) -> None:
        self.localiser.predict(rows)
        for baseline in self._baselines:
            baseline.predict(rows)

    def _correct(self, rows: Ints) -> None:
        self.localiser.correct(rows)
        for baseline in self._baselines:
            baseline.correct(rows)

    def _prior(self, row: int, first: int) -> Records:
        """Where the robot can be at `row`, given the reading at the row `first`."""
        log, settings = self._log, self._settings
        if log.fixes is not None and not np.isnan(log.fixes[first, 0]):
            reach = 2 * (settings.gnss.assumed_sigma + settings.gnss.bias_sigma)
        else:
            assert log.ranges is not None
            reach = log.ranges[first, 0] + 3 * settings.ranges.assumed_sigma
        reach += float(np.abs(log.v[row + 1 : first + 1]) @ np.diff(log.t[row : first + 1]))
        place, spread = (*places(log)[first], 0.0), (reach, reach, math.pi)
        if settings.start:
            place, spread = settings.start, (0.01, 0.01, 0.05)
        centre = np.subtract(place, [*self.origin, 0.0])
        return np.array([[(1.0, *centre, *spread, True)]], MODE)

    def errors(self, estimates: Estimates) -> dict[str, Floats]:
        if (truth := self._log.truth) is None:
            return {}
        positions = {FILTER: estimates.poses, **estimates.others, "fixes": self._log.fixes}
        found = {k: np.hypot(*(v[:, :2] - truth).T) for k, v in positions.items() if v is not None}
        return {name: values for name, values in found.items() if np.isfinite(values).any()}

    def summary(self, estimates: Estimates) -> list[str]:
        log, settings = self._log, self._settings
        lines = [f"{len(log.t):,} rows, {np.ptp(log.t):,.1f} s"]
        sensors = ("fixes", log.fixes, settings.gnss), ("ranges", log.ranges, settings.ranges)
        for name, readings, likelihood in sensors:
            if readings is not None and (count := np.isfinite(readings[:, 0]).sum()):
                lines.append(f"{count:,} {name}, weighed with sigma {likelihood.assumed_sigma:g} m")
        if settings.gnss.model == "plain":
            if settings.format == 1:
                lines.append("The config is for the plain filter. Give it format = 2 for tracking.")
        elif log.accuracies is not None:
            lines.append("The accuracy that came with each fix (such as h_acc) was used.")
        if not estimates.others:
            lines.append("The heading was never found, so there is no EKF and no dead reckoning.")
        if errors := self.errors(estimates):
            lines.append(f"\n{'Position RMSE (m)':18}{'whole log':>11}{f'after {_SETTLING} s':>12}")
        settled = log.t >= log.t[0] + _SETTLING
        return lines + [f"{k:18}{_rmse(v):>11}{_rmse(v[settled]):>12}" for k, v in errors.items()]

    def columns(self, estimates: Estimates) -> dict[str, Floats]:
        if not self._log.origin:
            return {}
        from pymap3d import enu2geodetic

        east, north = estimates.poses[:, :2].T
        below = (east**2 + north**2) / (2 * 6.371e6)  # the ground curves away from the plane
        lat, lon, _ = np.round(enu2geodetic(east, north, -below, *self._log.origin, 0.0), 9)
        return {"lat": lat, "lon": lon}

    def draw(self, axes: Axes, estimates: Estimates) -> None:
        log = self._log
        if log.truth is not None:
            axes.plot(*log.truth[np.isfinite(log.truth[:, 0])].T, "0.7", lw=3, label="truth")
        axes.plot(*estimates.poses[:, :2].T, BLUE, lw=0.7, label=FILTER, zorder=3)
        if log.ranges is not None:
            axes.plot(*self._beacons.T, "k^", label="beacons")
        if log.fixes is not None:
            axes.plot(*log.fixes.T, ".", color=COLOURS["fixes"], markersize=2, label="fixes")
        if log.origin:
            axes.set(xlabel="east of the first fix (m)", ylabel="north of the first fix (m)")
        axes.set_aspect("equal", adjustable="datalim")

    def readings(self, row: int, pose: Floats) -> dict[str, Floats]:
        logged = {"truth": self._log.truth, "fix": self._log.fixes, "range": self._log.ranges}
        found = {
            k: v[row] for k, v in logged.items() if v is not None and np.isfinite(v[row]).all()
        }
        if "truth" in found:  # a log's truth has no heading
            found["truth"] = np.append(found["truth"], pose[2])
        return found

    def scale(self, estimates: Estimates) -> float:
        extent = np.ptp(np.quantile(estimates.poses[:, :2], [0.05, 0.95], axis=0), axis=0).max()
        return max(extent / 20, 2 * float(np.median(estimates.sigmas[:, :2])), 0.01)


def check_log(log: Log, name: str) -> None:
    """Refuse a log that the filter cannot place, or that float32 cannot hold."""
    found = places(log)
    found = found[~np.isnan(found[:, 0])]
    if not len(found):
        cure = "Name a table's columns with --columns. A bag needs NavSatFix, or scans and --map."
        raise InputError(f"{name} has no fix and no range. {cure}")
    for readings in (log.fixes, log.ranges):
        if readings is not None and (wild := (np.abs(readings) > _WILD).any(axis=1)).any():
            cause = f"the reading at t = {log.t[wild][0]} is past {_WILD:,} m"
            raise InputError(f"{name}: {cause}. Leave its cells empty.")
    steps = np.diff(log.t, prepend=log.t[0])
    check_size(f"{name}, the longest step (s)", steps.max())
    check_size(f"{name}, the longest move in one row (m)", np.abs(log.v * steps).max())
    check_size(f"{name}, the longest turn in one row (rad)", np.abs(log.omega * steps).max())
    usual = np.quantile(np.abs(found - np.median(found, axis=0)), 0.95)
    check_size(f"{name}, the readings' usual distance from their middle (m)", usual)


def places(log: Log) -> Floats:
    """(T, 2): each row's fix, or else its beacon, or else NaN."""
    found = np.full((len(log.t), 2), np.nan) if log.ranges is None else log.ranges[:, 1:]
    return found if log.fixes is None else np.where(np.isnan(log.fixes), found, log.fixes)


def _rmse(distances: Floats) -> str:
    known = distances[np.isfinite(distances)]
    return f"{np.sqrt(np.mean(known**2)):.3f}" if len(known) else "-"


def _moves(v: float, omega: float, dt: float) -> list[tuple[float, float, float]]:
    """An arc as steps (v, ω, duration) that each go straight and then turn."""
    half = omega * dt / 2
    if abs(half) < _STRAIGHT / 2:
        return [(v, omega, dt)]
    return [(0.0, omega, dt / 2), (v * math.sin(half) / half, omega / 2, dt)]


def _feeds(log: Log, settings: ReplaySettings, origin: Floats) -> list[tuple[SensorModel, Floats]]:
    """The model of each sensor in the log, with its local readings (T, K)."""
    feeds: list[tuple[SensorModel, Floats]] = []
    if log.fixes is not None or log.headings is not None:
        readings = np.full((len(log.t), ACCURACY + 1), np.nan)
        readings[:, :2] = np.nan if log.fixes is None else log.fixes - origin
        readings[:, HEADING] = np.nan if log.headings is None else log.headings
        if log.accuracies is not None and settings.gnss.model == "tracking":
            readings[:, ACCURACY] = log.accuracies
        feeds.append((gnss_model(settings.gnss, new_landmarks(1).lights), readings))
    if log.ranges is not None:
        feeds.append((RangeModel(settings.ranges, 1), log.ranges - [0, *origin]))
    return feeds
