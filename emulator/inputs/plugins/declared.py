"""A function with parameters that an engine calls: a policy, a delivery rule or an ABR rule."""

import functools
import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import FunctionType
from typing import Any, ClassVar

from emulator.inputs.plugins.parameters import check_defaults, filled_in, refuse_unknown
from emulator.support.errors import InputError
from emulator.support.jit.callbacks import IN_PYTHON
from emulator.support.jit.records import Exposed, Record, record_class, set_field
from emulator.support.jit.users_code import compile_plugin
from emulator.support.references import mentions


@dataclass(frozen=True, eq=False)
class Declared:
    """What a decorator has been told. It is kept on the function, which stays callable as it is."""

    function: Any
    defaults: Mapping[str, Any]
    compiled: bool

    decorator: ClassVar[str]
    arguments: ClassVar[str]

    def __post_init__(self) -> None:
        check_defaults(self.defaults)
        if inspect.isgeneratorfunction(self.function):
            article = "an" if self.decorator.startswith("a") else "a"
            raise InputError(
                f"{article} {self.decorator} takes no time, and cannot yield. An agent can"
            )
        try:
            if not isinstance(self.function, FunctionType):
                raise TypeError
            inspect.signature(self.function).bind(*self.arguments.split(", "))
        except TypeError:
            raise InputError(
                f"@emulator.{self.decorator} takes a function of ({self.arguments})"
            ) from None

    @classmethod
    def of(cls, function: object) -> Any:
        """Return the declaration of a function, or None if it has none of this class."""
        declared = getattr(function, "_declared", None)
        return declared if isinstance(declared, cls) else None

    def attach(self) -> Any:
        """Return a copy of the function that bears this, so that one can be declared twice."""
        f = self.function
        copy = FunctionType(f.__code__, f.__globals__, f.__name__, f.__defaults__, f.__closure__)
        copy.__kwdefaults__ = f.__kwdefaults__
        for name in functools.WRAPPER_ASSIGNMENTS:
            if hasattr(f, name):
                setattr(copy, name, getattr(f, name))
        copy._declared = self  # type: ignore[attr-defined]
        return copy

    @property
    def summary(self) -> str:
        return (self.function.__doc__ or "").strip().partition("\n")[0]

    def may_read(self, attribute: str) -> bool:
        """Tell whether it is worth working something out. Of plain Python there is no telling."""
        return not self.compiled or attribute in mentions(self.function)

    def params(self, key: str, name: str, given: Mapping[str, Any]) -> Record:
        """Return the parameters, given those that the table `key` sets."""
        refuse_unknown(key, name, self.defaults, given)
        values = filled_in(key, self.defaults, given)
        kinds: Any = tuple((name, type(value)) for name, value in values.items())
        params: Exposed = _params_class(kinds)()
        for parameter, value in values.items():
            set_field(params, parameter, value)
        return params

    def address(self, record: type, arguments: Callable[[Any], Any]) -> int:
        """Return where its machine code is, compiling it if need be, or else IN_PYTHON."""
        if not self.compiled:
            return IN_PYTHON
        advice = f"To run it as plain Python, write @emulator.{self.decorator}(compiled=False)"
        return compile_plugin(self.function, record, arguments, advice).address


@functools.cache
def _params_class(kinds: tuple[tuple[str, type], ...]) -> Any:
    return record_class("params", dict(kinds))


def is_being_debugged() -> bool:
    """Under a Python debugger the agents run policies and rules as Python, so breakpoints work."""
    monitoring = getattr(sys, "monitoring", None)
    return bool(sys.gettrace() or (monitoring and monitoring.get_tool(monitoring.DEBUGGER_ID)))
