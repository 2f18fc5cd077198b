"""Checks of what users' code hands to a record, alike in plain Python and in compiled code."""

from numbers import Real
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils


def _is_whole(number: float) -> bool:
    return abs(number) < 2.0**63 and number == np.floor(number)


def _not_whole(name: str) -> str:
    fix = "Declare this PerFile as PerFile(0.0)" if name == "value" else "Round it"
    return f"{name} must be a whole number. {fix}"


def checked(name: str, kind: type, value: Any) -> Any:
    """Return a value as a parameter's or a field's type. 3.0 passes as an integer, but not 3.5."""
    if kind is bool:
        return bool(value)
    if kind not in (int, float):
        if not isinstance(value, kind):
            raise TypeError(f"{name} must be of the type {kind.__name__}, not {value!r}")
        return value
    if not isinstance(value, Real | np.bool_):
        raise TypeError(f"{name} must be a number, not {type(value).__name__!r}")
    if kind is float:
        return float(value)
    if not hasattr(value, "__index__") and not _is_whole(float(value)):
        raise TypeError(_not_whole(name))
    if not -(2**63) <= int(value) < 2**63:  # type: ignore[arg-type]
        raise OverflowError(f"{name} does not fit in 64 bits")
    return int(value)  # type: ignore[arg-type]


def lower_whole(context: Any, builder: Any, name: str, value: Any) -> Any:
    """In compiled code: turn a float into an integer, with the same check."""
    is_whole = context.compile_internal(builder, _is_whole, types.boolean(types.float64), [value])
    with cgutils.if_unlikely(builder, builder.not_(is_whole)):
        context.call_conv.return_user_exc(builder, TypeError, (_not_whole(name),))
    return context.cast(builder, value, types.float64, types.int64)
