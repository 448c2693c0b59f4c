"""Any agent on a real robot: odometry and readings go in, and a speed and a turn rate come out."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from typing import Any, Literal

import numpy as np
from gymnasium.error import ResetNeeded

from pf_gym import moved
from pf_gym.agents.agent import Agent, State
from pf_gym.belief.kernels.streams import Stream
from pf_gym.deploy.actuator_delay import ActuatorDelay, foresee
from pf_gym.deploy.configuration import configure, filter_of, stops_of
from pf_gym.deploy.goal import Goal
from pf_gym.deploy.health_monitor import HealthMonitor, Stops, attach_probes
from pf_gym.deploy.inputs import Inputs, numbers, on_the_globe
from pf_gym.deploy.safeguards import Safeguards
from pf_gym.deploy.scans import on_stated_beams, read_scan
from pf_gym.deploy.starts import Start, believe, start_at
from pf_gym.envs.loading import EnvSource
from pf_gym.envs.onboard import Belief, Onboard
from pf_gym.envs.simulation import check_seed
from pf_gym.errors import InputError
from pf_gym.files.geodesy import Origin
from pf_gym.native.jit import Ints
from pf_gym.native.threads import Workers
from pf_gym.robot.poses import HEADING, POSE
from pf_gym.state import Names, Stateful, load_state, state_of
from pf_gym.tasks.task import RouteProgress

Status = Literal[
    "driving",
    "arrived",
    "lost",
    "stale odometry",
    "stale readings",
    "bad action",
    "blocked",
    "no goal",
]
_ROW = np.zeros(1, np.int64)
_LONGEST_STEP = 3600.0  # s
_IMPLAUSIBLE = 10.0  # times the robot's greatest speed or turn rate
_TOLERATED = 0.3  # s of the motors' lateness that an agent drives at full pace with
_UNKNOWN, _FOUND = 0.5, 0.15  # rad of the heading's σ
_FEELING, _CRAWL = 0.3, 0.15  # m/s at which it looks for its heading, and ends a route
_FURTHEST_FEEL = 5.0  # m
_NO_GOAL = "The pilot has no goal, and stands still. Give one with reset(goal=...) or go_to."


class Pilot(Stateful):
    """Runs `agent` with the filter and the task of `env`, changed by `overrides`.

    `origin` is the latitude and longitude of x = y = 0, if the route was not in degrees. `stops`
    changes fields of `Stops`. `status` says why the last command was what it was.
    """

    state: Names = ("_onboard", "_monitor", "_delay", "_owed", "_frames", "_state", "_sent")
    state += ("status", "stops", "_needs_reset", "_began_off", "_to_feel", "_safeguards", "_goal")

    status: Status
    stops: Stops
    _state: State

    def __init__(
        self,
        agent: Agent | str | PathLike[str],
        env: EnvSource,
        *,
        seed: int = 0,
        origin: Origin | None = None,
        stops: dict[str, Any] | None = None,
        **overrides: Any,
    ) -> None:
        self._agent, settings = configure(agent, env, overrides)
        self.settings = settings
        check_seed(seed)
        self._onboard, self._seed = Onboard(settings, 1, real=True), int(seed) % 2**64
        if origin is None:
            origin = settings.route.origin if settings.route else None
        self._inputs = Inputs(
            self._onboard, None if origin is None else on_the_globe("origin", origin)
        )
        self.stops = stops_of(settings, stops or {})
        self._most = settings.robot.max_speed, settings.robot.max_turn_rate
        self._probes, self._workers = attach_probes(self._onboard), Workers(1)
        # An agent that was made for prompt motors is shown where the late ones will have taken it.
        slowest = sum(settings.true_number(f"robot.{name}")[1] for name in ("lag", "delay"))
        sees_wheels = self._onboard.view.shows_odometry  # then it can allow for them itself
        self._foresees = not sees_wheels and (self._agent.is_baseline or not slowest)
        self._tolerated = _TOLERATED if self._foresees else max(1.2 * slowest, _TOLERATED)
        self._owed, self._frames = np.zeros((1, 2)), np.zeros((1, POSE))
        self._goal = Goal(settings, self._onboard)
        self._begin(None)
        self._prepare()
        self._begin(None)
        self._command(0.0)

    def __getstate__(self) -> dict[str, Any]:
        made_of = self._agent, self.settings, self._seed, self._inputs.origin
        return {"format": 2, "made_of": made_of, "state": state_of(self)}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        agent, settings, seed, origin = stored.get("made_of") or (
            *(stored[name] for name in ("_agent", "settings", "_seed")),
            stored["_inputs"]._origin,
        )
        Pilot.__init__(self, agent, settings, seed=seed, origin=origin, **filter_of(dict(settings)))
        if "format" in stored:
            load_state(self, stored["state"])
            self._goal.restore()
        elif "_needs_reset" in stored:
            load_state(self, moved.state_in(stored, self))
            self._goal.restore()
        else:  # 0.1.0's filter had other parts
            self.stops, self._needs_reset = stored["stops"], True

    @property
    def belief(self) -> Belief:
        """A copy of the present belief."""
        return self._onboard.belief(0)

    def reset(self, pose: Any = None, goal: Any = None) -> tuple[float, float]:
        """Begin at the task's start, or at a `pose`. Returns the first v (m/s) and ω (rad/s).

        A pose is x, y and θ. If θ is left out, None or NaN, the pilot finds its heading. On a map,
        the last goal stays unless there is a new `goal`.
        """
        start = None if pose is None else start_at(pose, self.settings, self._onboard.world)
        with self._standing_if_refused():
            if goal is not None:
                self._goal.take(goal)
            self._begin(start)
            if start or goal is not None:
                self._goal.require_a_path()
        if self._goal.missing:
            warnings.warn(_NO_GOAL, stacklevel=2)
        return self._command(0.0)

    def go_to(self, goal: Any) -> tuple[float, float]:
        """Make for another `goal` (x, y) on the map, with the same belief. Returns a command."""
        with self._standing_if_refused():
            self._goal.take(goal)
            self._goal.require_a_path()
        self.status, self._state = "driving", None
        self._onboard.view.replan(0)
        if self._safeguards:
            self._safeguards.begin_anew()
        self._look(_ROW)
        return self._command(0.0)

    def step(
        self, v: float | None, omega: float | None, dt: float, **readings: Any
    ) -> tuple[float, float]:
        """Take in the odometry over the last `dt` seconds and any new readings; give a command."""
        if self._needs_reset:
            raise ResetNeeded("This pilot's belief was stored by an older pf-gym. Call reset().")
        scan, scanner = None, self.settings.scanner
        if scanner and readings.get("scan") is not None:
            world: Any = self._onboard.world
            scan = read_scan(readings["scan"], scanner, world.radius)
            readings["scan"] = on_stated_beams(scan, scanner)
        given = self._inputs.checked(readings)
        speed, turn_rate = numbers("v and omega", (v, omega), 2).tolist()
        dt = numbers("dt", dt, 1).item()
        if not (
            0 <= dt <= _LONGEST_STEP
            and abs(speed) <= _IMPLAUSIBLE * self._most[0]
            and abs(turn_rate) <= _IMPLAUSIBLE * self._most[1]
        ):
            return self._stop("arrived" if self.status == "arrived" else "stale odometry")
        self._delay.note(self._sent, (speed, turn_rate), dt)
        self._owed[0] = self._delay.owed if self._foresees else 0.0
        self._monitor.screen(given, speed, turn_rate, dt, self._sent[0])
        self._inputs.set(given)
        self._onboard.odometry[0] = speed, turn_rate, dt
        self._workers.run(self._think, _ROW)
        self._monitor.update(dt, self.stops)
        if self._safeguards:
            self._safeguards.note(scan, speed, turn_rate, dt)
        return self._command(dt)

    @staticmethod
    def inputs_of(env: Any) -> dict[str, Any]:
        """The last step of a simulated environment, as the arguments of `step`."""
        simulation = getattr(env.unwrapped, "simulation", None)
        if simulation is None or len(simulation.all_rows) > 1:
            raise InputError("inputs_of takes one environment from gym.make, not a batch.")
        simulation.require_reset("reading its inputs")
        v, omega, _ = simulation.onboard.odometry[0].item()
        odometry = {"v": v, "omega": omega, "dt": simulation.settings.dt}
        return odometry | Inputs(simulation.onboard).get()

    @contextmanager
    def _standing_if_refused(self) -> Iterator[None]:
        try:
            yield
        finally:
            if self._goal.missing:
                self._stop("no goal")

    @property
    def _episode(self) -> Stream:
        return np.array([[self._seed, 1]], np.uint64)

    def _begin(self, start: Start | None) -> None:
        onboard, settings = self._onboard, self.settings
        self._inputs.set({})
        onboard.reset(_ROW, self._episode)
        self._goal.restore()
        if start:
            believe(start, self._onboard, self._episode)
            onboard.view.resume(0, start[:3])
        self.status, self._state, self._needs_reset = "driving", None, False
        self._monitor = HealthMonitor(settings, onboard, self._probes)
        told = bool(start or onboard.world.priors[0, 0]["mass"] == 1)
        self._safeguards = Safeguards(settings, onboard, told) if settings.scanner else None
        self._delay = ActuatorDelay(
            settings.robot.lag + settings.robot.delay, settings.dt, self._most
        )
        self._sent, self._owed[:] = (0.0, 0.0), 0.0
        self._look(_ROW)
        progress = self._progress()
        self._began_off = max(progress.off - progress.width, 0.0) if progress else 0.0
        unknown = progress and settings.gnss and self._heading_sigma() > _UNKNOWN
        self._to_feel = _FURTHEST_FEEL if unknown else 0.0  # m

    def _prepare(self) -> None:
        """Go through a step with no readings, so that none that follows has to compile."""
        self._onboard.odometry[0] = 0.0, 0.0, self.settings.dt
        self._workers.run(self._think, _ROW)
        self._delay.note((0.0, 0.0), (0.0, 0.0), self.settings.dt)
        self._onboard.localiser.compressor.catch_up(_ROW)
        self._onboard.odometry[0] = 0.0, 0.0, 0.0
        self._drive(0.0, 0.0, 0.0)
        if self._safeguards:
            self._safeguards.place.prepare()
            world = self._onboard.world
            with suppress(InputError):  # it is the goal that it has, and only the kernels matter
                world.aim(world.landmarks.docks[0, 0] + world.origin)
        if self._to_feel or self._goal.missing:  # or else the first command asks the agent anyway
            self._agent.predict(self._observation())

    def _observation(self) -> dict[str, Any]:
        return {key: values[0].copy() for key, values in self._onboard.observer.arrays.items()}

    def _think(self, rows: Ints) -> None:
        self._onboard.step(rows)
        self._look(rows)

    def _look(self, rows: Ints) -> None:
        foresee(rows, self._onboard.estimator.poses, self._owed, self._frames)
        self._onboard.observer.observe(rows, self._frames)

    def _progress(self) -> RouteProgress | None:
        return self._onboard.view.route_progress(0, self._onboard.observer.arrays["task"][0])

    def _heading_sigma(self) -> float:
        return math.sqrt(self._onboard.localiser.covariances.item(0, HEADING, HEADING))

    def _command(self, dt: float) -> tuple[float, float]:
        if self.status == "arrived":
            return self._stop("arrived")
        health, progress = self._monitor.health(self.stops), self._progress()
        guards = self._safeguards
        if self._goal.missing:
            return self._stop("no goal")
        if start := self._monitor.fresh_start():
            believe(start, self._onboard, self._episode)
            self._to_feel = _FURTHEST_FEEL if progress and math.isnan(start.heading) else 0.0
        if dt > self.stops.timeout:
            return self._stop("stale odometry")
        if guards and guards.collisions.silence > self.stops.scan_timeout:
            return self._stop("stale readings")
        if health != "driving":
            return self._stop(health)
        if progress and progress.off - progress.width > self.stops.stray + self._began_off:
            return self._stop("lost")
        if self.stops.at_end and self._onboard.view.arrived(0, self._onboard.localiser):
            beside = progress and max(progress.off, -progress.remaining) > 2 * progress.width + 1e-9
            if not guards:
                return self._stop("arrived" if self._monitor.content and not beside else "lost")
            if guards.collisions.scan and not guards.collisions.silence:
                if not (self._monitor.content and guards.place.scan_agrees()):
                    return self._stop("lost")
                if guards.place.is_alone():
                    return self._stop("arrived")
        if self._to_feel > 0 and self._heading_sigma() > _FOUND:
            self._to_feel -= self._sent[0] * dt
            return self._drive(min(_FEELING, self._most[0]), 0.0, dt)
        self._to_feel = 0.0
        return self._act(progress, dt)

    def _act(self, progress: RouteProgress | None, dt: float) -> tuple[float, float]:
        observation, late = self._observation(), self._delay.seconds
        action, self._state = self._agent.predict(observation, self._state)
        speed, turn = np.asarray(action).tolist()
        if math.isnan(speed) or math.isnan(turn):
            return self._stop("bad action")
        # Both rates fall together, which keeps the path and gives the motors more time.
        pace = self._tolerated / max(late, self._tolerated)
        v = min(max(speed, -1.0), 1.0) * self._most[0] * pace
        omega = min(max(turn, -1.0), 1.0) * self._most[1] * pace
        if progress and self.stops.at_end and math.isfinite(self.stops.braking):
            room = max(progress.remaining - self._sent[0] * self.settings.dt, 0.0)
            v = min(v, max(math.sqrt(2 * self.stops.braking * room), _CRAWL))
        return self._drive(v, omega, dt)

    def _drive(self, v: float, omega: float, dt: float) -> tuple[float, float]:
        """Past the limits on acceleration, and then the collision monitor."""
        guards, smoother = self._safeguards, self._onboard.smoother
        late = max(dt, self.settings.dt) + self._delay.seconds, self.stops.braking
        if guards:
            v, omega = guards.allow(v, omega, dt, *late)
            if guards.is_blocked(v, dt, self.stops):
                return self._halt("blocked")
        if smoother:
            smoother.sent[0] = self._sent
            seconds = dt or self.settings.dt * (not any(self._sent))
            v, omega = smoother.smooth(_ROW, np.array([[v, omega]]), seconds)[0].tolist()
            v = guards.collisions.safe_speed(v, omega, *late) if guards else v
        self.status, self._sent = "driving", (v, omega)
        return v, omega

    def _stop(self, reason: Status) -> tuple[float, float]:
        """The agent begins anew when the robot goes on."""
        self._state = None
        if self._safeguards:
            self._safeguards.begin_anew()
        return self._halt(reason)

    def _halt(self, reason: Status) -> tuple[float, float]:
        self.status, self._sent = reason, (0.0, 0.0)
        return 0.0, 0.0
