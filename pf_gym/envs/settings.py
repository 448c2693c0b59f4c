"""All that defines an environment."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, Field, PlainSerializer, field_validator, model_validator

from pf_gym import catalogue, limits
from pf_gym.belief.kernels.resampling import Scheme
from pf_gym.config import Coordinate, NonNegative, Positive
from pf_gym.envs.vary import Spans, check_spans
from pf_gym.files.logs.traces import Trace
from pf_gym.files.maps import MapFile
from pf_gym.files.routes.reader import RouteFile
from pf_gym.filter.compressors import BuiltIn, CustomCompressor
from pf_gym.filter.estimators import Estimate
from pf_gym.filter.settings import FilterSettings
from pf_gym.maps.world import Setup
from pf_gym.native.jit import Floats
from pf_gym.robot.drive import RobotSettings
from pf_gym.robot.poses import Pose
from pf_gym.sensors.custom import CustomSensor, CustomSensorAdapter
from pf_gym.sensors.registry import Sensors
from pf_gym.sensors.sensor import Sensor
from pf_gym.tasks.custom import CustomTask, CustomTaskAdapter
from pf_gym.tasks.registry import Tasks
from pf_gym.tasks.task import Task

BeliefKind = Literal["codebook", "mean", "gaussian", "particles", "truth", "readings"]
Hidden = Literal["covariance", "likelihood_ratio", "distortions", "entropy"]
RewardTerm = Callable[[Floats, Floats], Floats]
_Custom = Annotated[CustomCompressor, PlainSerializer(lambda own: f"custom {type(own).__name__}")]

FILE_SETTINGS = ("route", "gnss_errors", "map")  # each may be given as a file's path


def _at_most(limit: int) -> AfterValidator:
    def check(count: int) -> int:
        if count > limit:
            raise ValueError(f"the limit is {limit:,}")
        return count

    return AfterValidator(check)


class Settings(Tasks, Sensors):
    """Files are already read, so a copy is complete on another machine. No dump holds them."""

    format: Literal[1] = 1
    """the version of the file's format"""
    name: str
    """the built-in environment whose tuned baselines and policy suit this one"""
    description: str = ""
    """one line for `pf-gym list`"""
    dt: Annotated[Positive, Field(le=10)]
    """s in a step"""
    scale: Positive
    """m; a length r is observed as r / (r + scale)"""
    max_steps: Annotated[int, Field(ge=1, le=2**62)] | None = None
    """cuts the task's own time limit short"""
    particles: Annotated[int, Field(ge=1), _at_most(limits.PARTICLES)]
    """how many the filter has: M"""
    codebook_size: Annotated[int, Field(ge=2), _at_most(limits.WEIGHT_VECTORS)]
    """N, the weight vectors"""
    resampling: Scheme = "systematic"
    """systematic, stratified, multinomial or residual"""
    belief: BeliefKind = "codebook"
    """what the agent observes: codebook, mean, gaussian, particles, truth or readings"""
    compressor: BuiltIn | _Custom = "mcrl"
    """what keeps the codebook: mcrl, kmeans, sample or, from Python, your own"""
    estimate: Estimate = "mmse"
    """the pose from which it observes: mmse, ml, map, vgm, mode, ekf or odometry"""
    hide: tuple[Hidden, ...] = ()
    """keys to leave out of the observation"""
    certainty_reward: NonNegative = 0.0
    """a training aid: paid for each factor e by which the belief gets narrower than it has been"""
    steady_info: bool = False
    """give `is_success` at every step, and not just the last, so that `info` keeps its keys"""
    true_state: bool = False
    """add `true_state` to `info`: the truth as a vector, for a critic and never for an actor"""
    start: Pose | None = None
    """x, y and θ at which to start on a given route or map"""
    goal: tuple[Coordinate, Coordinate] | None = None
    """x and y of the goal on a given map; else each episode draws one"""
    vary: Annotated[Spans, Field(default_factory=dict)]
    """spans, such as `{"robot.lag": [0, 0.3]}`, from which each episode draws the true value"""

    robot: RobotSettings
    filter: FilterSettings = FilterSettings.model_construct()

    route: Annotated[RouteFile | None, Field(exclude=True)] = None
    """a route file, or points (P, 2); see `route_columns`, `route_track`, `route_closed`"""
    map: Annotated[MapFile | None, Field(exclude=True)] = None
    """a ROS map's YAML file, in place of generated floor plans"""
    gnss_errors: Annotated[Trace | None, Field(exclude=True)] = None
    """a recorded trace to play instead of the error model; read with `gnss_errors_columns`"""
    sensors: Annotated[tuple[CustomSensor, ...], Field(exclude=True)] = ()
    """your own sensors; from Python only"""
    task: Annotated[CustomTask | None, Field(exclude=True)] = None
    """your own task, in place of the built-in one; from Python only"""
    rewards: Annotated[dict[str, RewardTerm], Field(exclude=True, default_factory=dict)]
    """more reward terms by name: f(true poses (B, 3), actions (B, 2)) → (B,); from Python only"""

    @field_validator("compressor", mode="before")
    @classmethod
    def _is_a_compressor(cls, given: object) -> object:
        names = get_args(BuiltIn)
        if isinstance(given, CustomCompressor) or (isinstance(given, str) and given in names):
            return given
        raise ValueError(f"give {', '.join(names)}, or an instance of your pf_gym.CustomCompressor")

    @field_validator("task", mode="wrap")
    @classmethod
    def _is_a_task(cls, given: object, check: Callable[[object], object]) -> object:
        return given if isinstance(given, Task) else check(given)  # one of pf-gym's own kind

    @model_validator(mode="before")
    @classmethod
    def _has_one_task(cls, values: Any) -> Any:
        given = values if isinstance(values, dict) else {}
        tasks = [f"[{name}]" for name in Tasks.model_fields if given.get(name)]
        if len(tasks) > 1:
            raise ValueError(f"Give either {tasks[0]} or {tasks[1]}. Set the other to false.")
        return values

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if not (self._tables(Tasks) or self.task):
            choices = " or ".join(f"[{name}]" for name in Tasks.model_fields)
            raise ValueError(f"There is no task. Give {choices}.")
        takes = self.chosen_task().takes
        if (self.map or self.goal) and "map" not in takes:
            raise ValueError(
                f"{self.title} has no map, so map and goal cannot be set. Try Rooms-v0."
            )
        if "map" in takes and (self.goal or self.start) and not self.map:
            raise ValueError("Each generated plan differs, so goal and start need a map. Give one.")
        if (self.route and "route" not in takes) or (self.start and "start" not in takes):
            raise ValueError(f"{self.title} follows no route, so route and start cannot be set.")
        if self.gnss_errors and not self.gnss:
            raise ValueError(f"{self.title} has no GNSS, so gnss_errors cannot be set.")
        if self.gnss_errors and "gnss.rate" in self.vary:
            raise ValueError("gnss_errors has a rate of its own. Take gnss.rate out of vary.")
        for name, sensor in self.sensor_tables().items():
            if missing := sensor.missing(self.chosen_task().landmarks()):
                raise ValueError(f"[{name}] {missing}.")
        check_spans(self.vary, {"robot": self.robot} | self.sensor_tables())
        return self

    def chosen_task(self) -> Task:
        built_in: Any = next(iter(self._tables(Tasks).values()), None)
        if isinstance(self.task, CustomTask):
            return CustomTaskAdapter(self.task, built_in)
        return self.task or built_in

    @property
    def title(self) -> str:
        """What to call it: a task's own name, or else the environment's, with any version."""
        built_in = self.name in catalogue.ENVIRONMENTS
        return self.chosen_task().label() or (
            catalogue.versioned(self.name) if built_in else self.name
        )

    def step_limit(self) -> int | None:
        """The time limit in steps, unless it depends on the episode's layout."""
        steps = self.chosen_task().step_limit(self.dt)
        return steps and min(steps, self.max_steps or steps)

    def sensor_tables(self) -> dict[str, Any]:
        return self._tables(Sensors)

    def all_sensors(self) -> list[Sensor]:
        custom = (CustomSensorAdapter(sensor, k) for k, sensor in enumerate(self.sensors))
        return [*self.sensor_tables().values(), *custom]

    def true_number(self, name: str) -> tuple[float, float]:
        """The lowest and the highest that the true world may have for one dotted number."""
        table, _, field = name.partition(".")
        values = getattr(getattr(self, table), field), *self.vary.get(name, ())
        return min(values), max(values)

    def setup(self, size: int) -> Setup:
        return Setup(size, *(getattr(self, name) for name in Setup._fields[1:-1]))

    def _tables(self, kinds: type[Tasks] | type[Sensors]) -> dict[str, Any]:
        return {name: table for name in kinds.model_fields if (table := getattr(self, name))}
