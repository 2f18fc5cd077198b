"""The value types that scenario keys are made of."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
)

from emulator.inputs.scenario import units


class Section(BaseModel):
    """One table of a scenario. A key's docstring is its entry in the reference page."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        validate_default=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )


def default(text: str) -> Any:
    """Declare a default in the words that a user would type."""
    return Field(default=text)


def _no_booleans(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number")
    return value


def _text(value: object) -> object:
    return str(value) if type(value) is int else value


def quantity(
    parse: Callable[[object], float],
    write: Callable[[float], str],
    low: float = 0,
    high: float = 1e18,
) -> tuple[PlainValidator, PlainSerializer]:
    """Return the annotations of a value with a unit that must lie between two bounds."""

    def read(text: object) -> float:
        value = parse(text)
        if value < low:
            raise ValueError(f"{text!r} is too small. The least is {write(low)!r}")
        if value > high:
            raise ValueError(f"{text!r} is too large. The most is {write(high)!r}")
        return value

    return PlainValidator(read), PlainSerializer(write)


def measured(
    dimension: units.Dimension, low: float = 0, high: float = 1e18, example: str | None = None
) -> tuple[Any, ...]:
    """The same for a dimension. Errors suggest `example`, if the dimension's own does not suit."""
    dimension = replace(dimension, example=example or dimension.example)
    return quantity(dimension.parse, dimension.format, low, high)


def _or_unlimited(parse: Callable[[Any], float], write: Callable[[float], Any]) -> tuple[Any, ...]:
    return (
        PlainValidator(lambda v: math.inf if str(v).strip().lower() == "unlimited" else parse(v)),
        PlainSerializer(lambda value: "unlimited" if value == math.inf else write(value)),
    )


def _attempts(value: object) -> float:
    if type(value) is not int or value < 1:
        raise ValueError(f'{value!r} is neither a whole number from 1 up nor "unlimited"')
    return value


def _plain(value: Any) -> Any:
    """Return a parameter as something that a scenario file can hold."""
    value = value.tolist() if hasattr(value, "dtype") else value
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(name): _plain(item) for name, item in value.items()}
    if not isinstance(value, bool | int | float | str):
        raise ValueError(f"{value!r} is no number, text or list, so no scenario file can hold it")
    return value


def _names_code(value: str) -> str:
    if ":" not in value:
        raise ValueError(f"{value!r} names no module. Write it like 'mine:{value}'")
    return value


_read_rate = measured(units.DATA_RATE, low=1 / 8)[0].func
_read_seconds = measured(units.TIME, high=1e10, example="60 s")[0].func

Count = Annotated[int, BeforeValidator(_no_booleans)]
Number = Annotated[float, BeforeValidator(_no_booleans)]
Name = Annotated[str, BeforeValidator(_text)]
Code = Annotated[str, AfterValidator(_names_code)]
Params = dict[str, Annotated[Any, AfterValidator(_plain)]]
Attempts = Annotated[float, *_or_unlimited(_attempts, int)]

Seconds = Annotated[float, *measured(units.TIME, high=1e10)]
Duration = Annotated[float, *measured(units.TIME, low=1e-6, high=1e10)]
Age = Annotated[float, *_or_unlimited(_read_seconds, units.TIME.format)]
Bytes = Annotated[float, *measured(units.SIZE, high=1e15)]
PositiveBytes = Annotated[float, *measured(units.SIZE, low=1, high=1e15)]
BytesPerSecond = Annotated[float, *_or_unlimited(_read_rate, units.DATA_RATE.format)]
Hertz = Annotated[float, *measured(units.FREQUENCY, low=1)]
Metres = Annotated[float, *measured(units.LENGTH, low=1e-3, high=1e7)]
PerSecond = Annotated[float, *measured(units.REQUEST_RATE, low=1e-6, high=1e9)]
PerSecondOrZero = Annotated[float, *measured(units.REQUEST_RATE, high=1e9)]
Ratio = Annotated[float, *quantity(units.parse_decibels, units.format_decibels)]
Spread = Annotated[float, *quantity(units.parse_decibels, units.format_decibels, low=1, high=1e6)]
Capacity = Annotated[units.Capacity, PlainValidator(units.Capacity.parse), PlainSerializer(str)]
