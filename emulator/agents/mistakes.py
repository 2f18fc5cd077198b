"""Slips in a user's agent that Python accepts, and that would leave a run silently as it was."""

import ast
import difflib
import inspect
from collections.abc import Iterator
from types import FunctionType

from emulator.agents.messages import HANDLERS
from emulator.agents.ue import UE
from emulator.support.jit.diagnosis import syntax_of
from emulator.support.references import file_of, is_users, mentions

_HOOKS = ("setup", "run", "download", "session")


def mistakes(kind: type, base: type) -> Iterator[str]:
    """Yield what is surely wrong with a subclass of one of our agents."""
    constructor = inspect.signature(kind).parameters.values()
    passes_on = any(parameter.kind is parameter.VAR_POSITIONAL for parameter in constructor)
    if "__init__" in _methods(kind) and not passes_on:  # the wiring's arguments are private
        yield f"{kind.__name__} has an __init__. Rename it to setup(self)"
    expected = [*HANDLERS, *(hook for hook in _HOOKS if hasattr(base, hook))]
    for name in _never_called(kind):
        for meant in difflib.get_close_matches(name, expected, 1, 0.8):
            yield f"nothing calls {kind.__name__}.{name}. Did you mean {meant}?"
    for method in _methods(kind).values():
        for line, node in syntax_of(method):
            if isinstance(node, ast.Expr) and (fix := _missing_wait(kind, base, node.value)):
                call = ast.unparse(node.value)
                yield f"{file_of(method)}, line {line}: {call} does nothing by itself. {fix}"


def idle_handlers(kind: type) -> list[str]:
    """Return the methods that look like handlers, of kinds that nobody has declared so far."""
    return [name for name in _never_called(kind) if name.startswith("on_")]


def _methods(kind: type) -> dict[str, FunctionType]:
    functions = inspect.getmembers_static(kind, inspect.isfunction)
    return {name: function for name, function in functions if is_users(file_of(function))}


def _never_called(kind: type) -> list[str]:
    ours = (name for base in kind.__mro__ if not is_users(file_of(base)) for name in vars(base))
    known = HANDLERS.union(ours, mentions(kind, users_only=True))
    return [name for name in _methods(kind) if name not in known]


def _missing_wait(kind: type, base: type, statement: ast.expr) -> str | None:
    match statement:
        case ast.Call(func=ast.Attribute(value=owner, attr=name)):
            whose = ast.unparse(owner)
            if name == "timeout" and whose in ("env", "self.env"):
                return "Put `yield` before it"
            home = {"self": kind, "super()": base}.get(whose)
            method = getattr(home, name, None)
            if inspect.isgeneratorfunction(method) or method is UE.get:
                return "Put `yield from` before it, or pass it to self.start"
    return None
