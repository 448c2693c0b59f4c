"""The base of all settings: typed, frozen, checked, and readable from a kernel."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args, get_origin

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from pf_gym.errors import InputError, quoted, unknown
from pf_gym.native.constants import Constants
from pf_gym.native.jit import Records

# The bounds keep every square of a setting, or of its inverse, well inside float32.
Positive = Annotated[float, Field(ge=1e-4, le=1e5)]
NonNegative = Annotated[float, Field(ge=0, le=1e5)]
Share = Annotated[float, Field(ge=0, le=1)]
Seconds = Annotated[float, Field(ge=0, le=10)]  # by which something is late
Coordinate = Annotated[float, Field(ge=-1e8, le=1e8)]


def ordered(bounds: tuple[float, ...]) -> tuple[float, ...]:
    half = len(bounds) // 2
    if any(low > high for low, high in zip(bounds[:half], bounds[half:], strict=True)):
        raise ValueError("the lower bounds must come first")
    return bounds


Span = Annotated[tuple[Positive, Positive], AfterValidator(ordered)]  # low, high
X_MIN, Y_MIN, X_MAX, Y_MAX = range(4)  # of a box
Box = Annotated[tuple[Coordinate, Coordinate, Coordinate, Coordinate], AfterValidator(ordered)]


class UnknownSettingError(InputError):
    name = ""  # if it is no part of a table


class Config(BaseModel):
    """A table of settings. A field's docstring gives its unit and meaning."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A setting that an older pickle lacks gets its default."""
        stored = state["__dict__"]
        values = {
            name: stored[name] if name in stored else field.get_default(call_default_factory=True)
            for name, field in type(self).model_fields.items()
        }
        super().__setstate__(state | {"__dict__": values})

    @classmethod
    def checked(cls, values: Mapping[str, Any]) -> Self:
        """Validate `values`. The first fault becomes a one-line `InputError`."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            faults = error.errors()
            fault = next((f for f in faults if f["type"] == "extra_forbidden"), faults[0])
            raise _explain(cls, fault) from None

    def record(self, **more: float) -> Any:
        """The numeric fields, and `more`, as one record that a kernel reads by the same names."""
        return Constants(self._numbers() | more)

    def records(self, size: int, **more: float) -> Records:
        """The same as a record (B,) for each environment, which may then differ."""
        # A last field of its own, or numba would pass `record()` to code compiled for these.
        numbers = self._numbers() | more | {"_each": 0}
        fields = [(name, np.float64, np.shape(value)) for name, value in numbers.items()]
        return np.array([tuple(numbers.values())] * size, fields)

    def _numbers(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if _is_numeric(value)}


def _is_numeric(value: object) -> bool:
    """A number or a pair of numbers."""
    parts = value if isinstance(value, tuple) and len(value) == 2 else (value,)
    return all(isinstance(part, int | float) for part in parts)


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, table by table. A key may be dotted: `gnss.sigma`."""
    result = dict(base)
    for key, value in changes.items():
        name, _, rest = str(key).partition(".")
        change = {rest: value} if rest else value
        if isinstance(change, Mapping):
            old = result.get(name)
            old = vars(old) if isinstance(old, Config) else old
            change = merged(old if isinstance(old, Mapping) else {}, change)
        result[name] = change
    return result


def setting_names(model: type[Config], prefix: str = "") -> list[str]:
    """Every setting's dotted name."""
    names = []
    for name, field in model.model_fields.items():
        names.append(prefix + name)
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, Config):
                names += setting_names(kind, f"{prefix}{name}.")
    return names


def _choices(kind: Any, place: tuple[Any, ...]) -> list[str]:
    """The words that the setting at this place in `kind` may be."""
    if get_origin(kind) is Literal:
        return [choice for choice in get_args(kind) if isinstance(choice, str)]
    if isinstance(kind, type) and get_origin(kind) is None and issubclass(kind, Config):
        fields = {field.alias or name: field for name, field in kind.model_fields.items()}
        for k, key in enumerate(place):
            if key in fields:
                return _choices(fields[key].annotation, place[k + 1 :])
    return [choice for part in get_args(kind) for choice in _choices(part, place)]


def _explain(model: type[Config], fault: Any) -> InputError:
    name = ".".join(map(str, fault["loc"]))
    given = fault["input"]
    match fault["type"]:
        case "extra_forbidden":
            while isinstance(given, Mapping) and given:
                key, given = next(iter(given.items()))
                name += f".{key}"
            error = UnknownSettingError(*unknown("setting", name, setting_names(model)).args)
            error.name = fault["loc"][0] if len(fault["loc"]) == 1 else ""
            return error
        case "literal_error" if choices := _choices(model, fault["loc"]):
            return unknown(name, given, choices)
        case "missing":
            return InputError(f"The setting {name} is missing.")
    cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if isinstance(given, Mapping) and fault["type"] == "value_error":
        return InputError(f"{name}: {cause}" if name else cause)
    return InputError(f"{name} = {quoted(given)} cannot be used: {cause}.")
