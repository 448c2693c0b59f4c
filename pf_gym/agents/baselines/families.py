"""The baselines of each task: their controllers and their tables of gains."""

from pf_gym.agents.baselines import gains
from pf_gym.agents.baselines.controller import Controller, conventions_of
from pf_gym.agents.baselines.gates import BeliefPid, EntropyPid
from pf_gym.agents.baselines.mower import Mower
from pf_gym.agents.baselines.pid import Pid
from pf_gym.agents.baselines.pursuit import PurePursuit
from pf_gym.agents.baselines.warehouse.navigator import Navigator
from pf_gym.agents.baselines.wayfinding import Wayfinder
from pf_gym.config import Config
from pf_gym.envs.settings import Settings
from pf_gym.tasks.docking.task import DockingSettings
from pf_gym.tasks.following.task import FollowingSettings
from pf_gym.tasks.mowing.task import MowingSettings
from pf_gym.tasks.rooms.task import RoomsSettings
from pf_gym.tasks.task import Task
from pf_gym.tasks.warehouse.task import WarehouseSettings

Tables = dict[str, type[Config]]


class Family:
    """PIDs that share the tables `common`. `pid-belief` also has those of `believing`."""

    common: Tables
    believing: Tables
    controllers: dict[str, type[Controller]]  # by the baseline's name; the rest have "pid"'s

    def unsuited(self, name: str, settings: Settings) -> str | None:
        return None if name != "pure-pursuit" or name in self.controllers else "it needs a route"

    def controller(self, name: str) -> type[Controller]:
        return self.controllers.get(name, self.controllers["pid"])

    def tables(self, name: str, settings: Settings) -> Tables:
        if name == "pure-pursuit":
            return {"pursuit": gains.Pursuit}
        conventions = conventions_of(settings.name)
        recovers = conventions.ekf_recovery and settings.filter.ekf_patience
        gate = gains.FirmEntropyGate if conventions.firm_gate else gains.EntropyGate
        more: dict[str, Tables] = {
            "pid-ekf": {"kalman": gains.Kalman}
            | ({"recovery": gains.Recovery} if recovers else {}),
            "pid-entropy": {"entropy": gate},
            "pid-belief": self.believing,
        }
        return self.common | more.get(name, {})


class _Following(Family):
    def __init__(self) -> None:
        self.common = {"steering": gains.Steering, "lateral": gains.Lateral}
        self.believing = {"belief": gains.BeliefGate}
        self.controllers = {"pid": Pid, "pid-entropy": EntropyPid, "pid-belief": BeliefPid}
        self.controllers["pure-pursuit"] = PurePursuit


class _Docking(Family):
    def __init__(self) -> None:
        self.common = {"steering": gains.Steering, "approach": gains.Approach}
        self.believing = {"belief": gains.BeliefGate, "seeking": gains.Seeking}
        self.controllers = {"pid": Pid, "pid-entropy": EntropyPid, "pid-belief": BeliefPid}

    def unsuited(self, name: str, settings: Settings) -> str | None:
        if name == "pid-odometry" and settings.docking and not settings.docking.start_known:
            return "dead reckoning needs a known start"
        return super().unsuited(name, settings)


class _Mowing(Family):
    def __init__(self) -> None:
        self.controllers = {"pid": Mower, "pure-pursuit": Mower}

    def tables(self, name: str, settings: Settings) -> Tables:
        if name == "pure-pursuit":
            return {"driving": gains.Driving, "chasing": gains.Chasing}
        more: dict[str, Tables] = {
            "pid-ekf": {"kalman": gains.Kalman, "recovery": gains.Recovery},
            "pid-entropy": {"unevenness": gains.Unevenness},
            "pid-belief": {"waiting": gains.Waiting},
        }
        return {"driving": gains.Driving, "lining": gains.Lining, **more.get(name, {})}


class _Indoors(Family):
    def __init__(self, controller: type[Controller], common: Tables, believing: Tables) -> None:
        self.common = {"steering": gains.Steering, **common}
        self.believing = {"voting": gains.Voting, **believing}
        self.controllers = {"pid": controller}

    def unsuited(self, name: str, settings: Settings) -> str | None:
        if name in ("pid-odometry", "pid-ekf") and not settings.start:
            return "it follows one pose, and needs a known start"
        return super().unsuited(name, settings)


FAMILIES: dict[type[Task], Family] = {
    FollowingSettings: _Following(),
    DockingSettings: _Docking(),
    MowingSettings: _Mowing(),
    RoomsSettings: _Indoors(Wayfinder, {"wayfinding": gains.Wayfinding}, {}),
    WarehouseSettings: _Indoors(
        Navigator, {"planner": gains.LocalPlanner}, {"coasting": gains.Coasting}
    ),
}
