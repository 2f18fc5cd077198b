"""The parameters that a policy, a rule or an agent declares, and the values that it is given."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from emulator.inputs.scenario import units
from emulator.support.errors import InputError, suggest

_DIMENSIONS = (units.TIME, units.SIZE, units.DATA_RATE, units.REQUEST_RATE, units.LENGTH)


def as_number(value: object) -> bool | int | float | None:
    """Return a value as Python's own kind of number, or None if it is no number."""
    plain = value.item() if isinstance(value, np.generic) else value
    return plain if isinstance(plain, bool | int | float) else None


def dimension_of(default: object) -> units.Dimension | None:
    for dimension in _DIMENSIONS if isinstance(default, str) else ():
        with suppress(ValueError):
            dimension.parse(default)
            return dimension
    return None


def check_defaults(defaults: Mapping[str, object]) -> None:
    for name, default in defaults.items():
        if as_number(default) is None and dimension_of(default) is None:
            raise InputError(
                f"the parameter {name} is {default!r}. Give it a number, True or False, or a "
                'quantity such as "10 s"'
            )


def refuse_unknown(
    key: str, owner: str, known: Mapping[str, Any], given: Mapping[str, Any]
) -> None:
    for name in given:
        if name not in known:
            fix = suggest(name, known) if known else "It takes none"
            if key.startswith(("cache", "helpers")) and name in ("q", "window"):
                fix = f"Set {key.removesuffix('params')}{name}"
            raise InputError(f"{key}.{name}: {owner} has no parameter {name!r}. {fix}")


def filled_in(key: str, defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return each declared parameter's value, which must be of the same sort as its default.

    A quantity becomes a number of seconds, bytes or metres.
    """
    values = {}
    for name, default in defaults.items():
        try:
            values[name] = _like(default, given.get(name, default))
        except ValueError as error:
            raise InputError(f"{key}.{name}: {error}") from None
    return values


def _like(default: Any, value: Any) -> Any:
    if dimension := dimension_of(default):
        return dimension.parse(value)
    if (usual := as_number(default)) is None:
        return value
    number = as_number(value)
    if isinstance(usual, bool) and not isinstance(number, bool):
        raise ValueError(f"must be true or false, but is {value!r}")
    if number is None or isinstance(number, bool) != isinstance(usual, bool) or math.isnan(number):
        raise ValueError(f"must be a number such as {usual}, but is {value!r}")
    if type(usual) is int and not (abs(number) < 2**63 and number == int(number)):
        raise ValueError(f"must be a whole number, since its default is {usual} and not {usual}.0")
    return type(usual)(number)
