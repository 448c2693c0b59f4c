"""The health of a real robot's belief: whether it may drive, and whether it may say it is there."""

import cmath
import math
from typing import Annotated, Any, Literal

from pydantic import Field

from pf_gym.config import Config
from pf_gym.deploy.fault_detection import InnovationMonitor, Probe, Repeats
from pf_gym.deploy.odometry_check import Leaps, OdometryCheck
from pf_gym.deploy.starts import Start
from pf_gym.envs.onboard import Onboard
from pf_gym.envs.settings import Settings
from pf_gym.native.jit import Floats
from pf_gym.sensors.gnss.fixes import GnssModel
from pf_gym.state import Names, Stateful

Health = Literal["driving", "lost", "stale readings"]
Limit = Annotated[float, Field(gt=0, allow_inf_nan=True)]
_POOR_FIT = 0.12  # of a mean likelihood; a perfect fit has 1
_GATE = 4.0  # standard deviations
_NOISY = ("ranges", "dock_sensor", "scan")  # never the same twice from places this far apart:
_STILL = 0.5  # m
_STRIKES, _STUCK_TIME = 3, 5.0  # stretches, and s
_PRECISE = 0.1  # m
_SURE_AGAIN = 0.8  # of the limit on the spread
_PAUSE = 2.0  # s that it stands lost before it starts afresh from the fixes
_RESTARTS, _EARNED = 3, 20  # in a row; and the good stretches that earn them back


class Stops(Config):
    """When a pilot stops its robot. Infinity turns a limit off."""

    timeout: Limit
    """s that one step may last"""
    patience: Limit = 15.0
    """s without a reading, or with readings that do not fit the belief"""
    spread: Limit
    """m; the root mean square distance of the particles from their mean"""
    stray: Limit = math.inf
    """m outside the route's corridor, beyond how far outside it began"""
    jump: Limit = math.inf
    """m that fixes may leap, and still be followed"""
    at_end: bool = True
    """stop for good once the estimate reaches the route's end"""
    braking: Limit = 1.0
    """m/s² at which it slows for that stop, and which the collision monitor counts on"""
    scan_timeout: Limit = 0.7
    """s without a new scan"""
    progress: Limit = 10.0
    """s in which a robot with a scanner must go half a metre"""


def attach_probes(onboard: Onboard) -> list[Probe]:
    """Have the filter note how well each sensor fits. GNSS is checked by distance instead."""
    localiser = onboard.localiser
    count = localiser.particles.weights.shape[1]
    models: Any = [m if isinstance(m, GnssModel) else Probe(m, count) for m in onboard.sensors]
    localiser.sensors = tuple(models)
    return [model for model in models if isinstance(model, Probe)]


class HealthMonitor(Stateful):
    """Call `screen` before each step of the filter, and `update` after it."""

    state: Names = (
        "_innovations",
        "_repeats",
        "_odometry",
        "_leaps",
        "_health",
        "_compass",
        "_fix",
    )
    state += ("_borne_out", "_clock", "_driven", "_turned", "_unheard", "_stuck", "_standing")
    state += ("_restarts", "_restarted_at", "_misled", "_heard", "_dragged", "_last_sigma")

    def __init__(self, settings: Settings, onboard: Onboard, probes: list[Probe]) -> None:
        self._onboard, self._probes = onboard, probes
        self._gnss = next((m for m in onboard.sensors if isinstance(m, GnssModel)), None)
        self._sigma = self._last_sigma = self._heading_sigma = 0.0
        if gnss := settings.gnss:
            receivers = gnss, *gnss.other_receivers
            self._sigma = max(math.hypot(r.assumed_sigma, r.bias_sigma) for r in receivers)
            self._heading_sigma = gnss.heading_sigma
        self._tolerances = dict.fromkeys(_NOISY, _STILL) | {  # m or rad moved on one value
            "fix": min(_GATE * self._sigma, _STILL),
            "heading": _GATE * self._heading_sigma + _STILL,
        }
        names = "fix", "heading", *(probe.name for probe in probes)
        self._innovations = {name: InnovationMonitor() for name in names}
        self._repeats = {name: Repeats() for name in self._tolerances}
        self._odometry, self._leaps, self._health = OdometryCheck(), Leaps(), "driving"
        self._compass = math.nan  # the last heading that was read, less odometry's
        self._borne_out = self._sigma > _PRECISE  # a precise receiver must first confirm the start
        self._clock = self._driven = self._turned = 0.0  # s, m and rad in all
        self._unheard = self._stuck = self._standing = 0.0  # s
        self._restarts = self._restarted_at = 0
        self._misled = self._heard = self._dragged = False
        self._fix: tuple[complex, complex, float] | None = None  # this step's: antenna and σ too

    def screen(
        self, readings: dict[str, Floats], speed: float, turn_rate: float, dt: float, asked: float
    ) -> None:
        """Take out the readings that only repeat the last. The speed `asked` for is in m/s."""
        self._odometry.drive(speed, turn_rate, dt, asked)
        self._clock += dt
        self._driven += abs(speed) * dt
        self._turned += abs(turn_rate) * dt
        for name in readings.keys() & self._tolerances:
            repeats = self._repeats[name]
            moved = self._turned if name == "heading" else self._driven
            repeated = repeats.note(readings[name], self._clock, moved, self._tolerances[name])
            if repeated and (repeats.frozen or (name == "fix" and speed)):
                del readings[name]
        places = (readings[name] for name in readings.keys() - {"heading", "accuracy"})
        self._heard = any(not all(map(math.isnan, value)) for value in places)

    def update(self, dt: float, stops: Stops) -> None:
        status = self._onboard.localiser.particles.status
        heard = not self._onboard.sensors or (self._heard and status["weighed"][0])
        self._unheard = 0.0 if heard else self._unheard + dt
        for probe in self._probes:
            if not math.isnan(fit := probe.fit.item()):
                self._innovations[probe.name].hear(fit < _POOR_FIT)
        if self._gnss:
            self._check_gnss(self._gnss, stops)
        for innovation in self._innovations.values():
            innovation.wait(dt)
        self._stuck = self._stuck + dt if self._odometry.strikes else 0.0
        self._standing = self._standing + dt if self._health == "lost" else 0.0

    @property
    def content(self) -> bool:
        """Whether no reading is at odds with the belief, or with the odometry."""
        quarrels = any(not innovation.content for innovation in self._innovations.values())
        frozen = any(repeats.frozen for repeats in self._repeats.values())
        return not (
            quarrels or frozen or self._odometry.strikes or self._misled or self._leaps.doubted
        )

    def health(self, stops: Stops) -> Health:
        """Once it has stopped, it goes on only when every reading is content."""
        stopped, covariance = self._health != "driving", self._onboard.localiser.covariances[0]
        spread = math.sqrt(covariance.item(0, 0) + covariance.item(1, 1))
        silent = max([self._unheard, *(repeats.seconds for repeats in self._repeats.values())])
        if stopped and self.content:
            for innovation in self._innovations.values():
                innovation.against = 0.0
        against = max(innovation.against for innovation in self._innovations.values())
        lost = (
            against > stops.patience
            or self._misled
            or (against > 0.5 and not self._borne_out)
            or (stopped and not self.content)
            or spread > stops.spread * (_SURE_AGAIN if self._health == "lost" else 1.0)
            or (
                self._odometry.strikes >= _STRIKES
                and self._stuck > min(stops.patience, _STUCK_TIME)
            )
        )
        lost = lost and not (math.isinf(stops.patience) and spread <= stops.spread)
        lost = lost or self._dragged  # `jump` holds whatever the patience
        health: Health = (
            "stale readings" if silent > stops.patience else "lost" if lost else "driving"
        )
        self._health = health
        return health

    def fresh_start(self) -> Start | None:
        """Where the fixes say that a lost robot is, if they are sound and it is time to ask."""
        odometry = self._odometry
        if self._health != "lost" or self._fix is None or odometry.strikes or self._leaps.doubted:
            return None
        if not math.isnan(self._compass) and odometry.contradicts(odometry.heading + self._compass):
            return None  # the readings contradict each other
        if odometry.stretches > self._restarted_at + _EARNED:
            self._restarts = 0
        overdue = self._standing > _PAUSE and not self._innovations["fix"].content
        if self._restarts >= _RESTARTS or not (self._misled or overdue):
            return None
        self._restarts, self._restarted_at = self._restarts + 1, odometry.stretches
        self._misled, self._standing, odometry.confirmed = False, 0.0, False
        self._innovations = {name: InnovationMonitor() for name in self._innovations}
        fix, antenna, sigma = self._fix
        if odometry.turn is None:
            return Start(fix.real, fix.imag, math.nan, sigma + abs(antenna), math.pi)
        heading, heading_sigma = odometry.heading + odometry.turn, 2 * odometry.turn_sigma + 0.05
        place = fix - antenna * cmath.rect(1.0, heading)
        return Start(
            place.real, place.imag, heading, sigma + abs(antenna) * heading_sigma, heading_sigma
        )

    def _check_gnss(self, model: GnssModel, stops: Stops) -> None:
        x, y, cos, sin = self._onboard.estimator.poses[0].tolist()
        fix_x, fix_y, heading, _ = model.readings[0].tolist()
        state, covariance = model.fixes.states[0], self._onboard.localiser.covariances[0]
        facing, self._fix = complex(cos, sin), None
        if state["heard"]:
            fix, antenna = complex(fix_x, fix_y), complex(state["ahead"], state["left"])
            sigma = max(self._sigma, float(state["accuracy"]))
            self._fix = fix, antenna, sigma
            variance = sigma**2 + (covariance.item(0, 0) + covariance.item(1, 1)) / 2
            gap = abs(fix - complex(x, y) - antenna * facing)
            agrees = gap < _GATE * math.sqrt(variance) + 0.2 * abs(antenna)
            self._innovations["fix"].hear(not agrees)
            self._borne_out |= agrees
            rotation = facing * cmath.rect(1.0, -self._odometry.heading) if agrees else None
            limit = stops.jump + _GATE * math.hypot(sigma, self._last_sigma)
            self._leaps.fix(fix, self._odometry.antenna(antenna), rotation, limit)
            self._last_sigma = self._last_sigma if self._leaps.doubted else sigma
            if self._odometry.fix(fix, antenna, sigma) and covariance.item(2, 2) < 0.5:
                self._misled |= self._odometry.contradicts(cmath.phase(facing))
            if self._odometry.caught_up:  # a stuck receiver has leapt back to the truth
                self._leaps = Leaps()
            moved = abs(complex(x, y) + antenna * facing - self._leaps.expected)
            self._dragged = self._leaps.doubted and moved > limit / 2
        if math.isfinite(heading) and self._heading_sigma:
            self._compass = heading - state["turn"] - self._odometry.heading
            gap = abs(cmath.phase(cmath.rect(1.0, heading - state["turn"]) * facing.conjugate()))
            sigma = math.sqrt(self._heading_sigma**2 + covariance.item(2, 2))
            self._innovations["heading"].hear(gap > _GATE * sigma + 0.05)
