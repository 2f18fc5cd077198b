"""What the operators and the functions of an expression do.

A value that is absent makes the result absent, unless the other side of `and` or `or` decides it.
"""

import operator
from collections.abc import Iterable
from typing import Any

from emulator.agents.cache import AgentCache
from emulator.debugger.scope import Choice, Scope, Word
from emulator.debugger.values import (
    Absent,
    File,
    Who,
    base_of,
    contains,
    equal,
    forms,
    items,
    pairs,
    scalar,
    sort_of,
)
from emulator.support.errors import InputError, suggest

FUNCTIONS: dict[str, Any] = {"len": len, "min": min, "max": max, "sum": sum, "abs": abs}
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_ARITHMETIC = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
}
_NUMBER, _COLLECTION = "a number", "a collection"


def first_absent(found: Iterable[Any]) -> Absent | None:
    absent = [each for each in found if type(each) is Absent]
    return max(absent, key=lambda each: each.for_good) if absent else None


def truth(value: Any, text: str, is_literal: bool) -> bool | Absent:
    if is_literal or type(value) in (Who, Word):
        raise InputError(f"{text} is neither true nor false. Compare something with it")
    if type(value) is Absent:
        return value
    if base := base_of(value):
        return bool(base.__len__(value))
    return type(value) is File or bool(forms(value)[0])


def both(truths: list[Any]) -> Any:
    absent = first_absent(truths)
    return absent if absent and absent.for_good else False not in truths and (absent or True)


def either(truths: list[Any]) -> Any:
    absent = [each for each in truths if type(each) is Absent]
    if len(absent) == len(truths):
        return min(absent, key=lambda each: each.for_good)
    return True in truths or next((each for each in absent if not each.for_good), False)


def neither(truths: list[Any]) -> Any:
    return first_absent(truths) or not any(truths)


def as_meant(typed: Any, other: Any, scope: Scope) -> Any:
    """Return what a typed value stands for, given what it is compared with."""
    if typed is None and not (type(other) is Choice and "none" in other.words):
        return None
    if base_of(typed) and type(other) in (File, Who, Choice):
        return tuple(as_meant(each, other, scope) for each in typed)
    if type(other) is File or (type(other) is AgentCache and not base_of(typed)):
        return scope.file(typed)
    if type(other) is Who:
        return scope.agent(str(typed))
    if type(other) is Choice and typed not in other.words:
        raise InputError(f"it is never {typed!r}. {suggest(str(typed), other.words)}")
    return typed


def compare(sign: str, left: Any, right: Any, texts: tuple[str, str], is_strict: bool) -> Any:
    if sign in _ORDERS:
        if left is None or right is None:
            return Absent(f"{texts[left is not None]} is None")
        if sort_of(left) == sort_of(right) == "text":
            return _ORDERS[sign](forms(left)[-1], forms(right)[-1])
        return _ORDERS[sign](_number(left, texts[0]), _number(right, texts[1]))
    if sign in ("in", "not in"):
        if right is None:
            return Absent(f"{texts[1]} is None")
        if isinstance(left, str) and isinstance(right, str):
            return (str(left) in str(right)) == (sign == "in")
        if not base_of(right):
            raise InputError(f"{texts[1]} is {sort_of(right)}, and nothing is in it")
        return contains(right, left) == (sign == "in")
    sorts = sort_of(left), sort_of(right)
    is_free = "None" in sorts or any(len(forms(each)) > 1 for each in (left, right))
    if is_strict and sorts[0] != sorts[1] and not is_free:
        fix = f". Compare len({texts[sorts.index(_COLLECTION)]})" if _COLLECTION in sorts else ""
        raise InputError(f"{texts[0]} is {sorts[0]}, and {texts[1]} is {sorts[1]}{fix}")
    return equal(left, right) == (sign in ("=", "==", "is"))


def _number(value: Any, text: str) -> Any:
    if (sort := sort_of(value)) != _NUMBER or isinstance(value, complex):
        fix = f". For its length, write len({text})" * (sort == _COLLECTION)
        raise InputError(f"{text} is {'complex' if sort == _NUMBER else sort}, not a number{fix}")
    return forms(value)[-1] if len(forms(value)) > 1 and not isinstance(value, int) else value


def calculate(sign: str, left: Any, right: Any, text: str) -> Any:
    if absent := first_absent([left, right]):
        return absent
    try:
        if left is not None and right is not None:
            return _ARITHMETIC[sign](
                *(_number(each, f"a part of {text}") for each in (left, right))
            )
    except ArithmeticError:
        pass
    return Absent(f"{text} has no value")


def call(name: str, value: Any, text: str) -> Any:
    if value is None or type(value) is Absent:
        return value or Absent(f"{text} is None")
    if name == "abs":
        return abs(_number(value, text))
    if name == "len" and isinstance(value, str | bytes):
        return len(value)
    if not (base := base_of(value)):
        raise InputError(f"{name} takes a collection, and {text} is {sort_of(value)}")
    if name == "len":
        return base.__len__(value)
    found = list(items(value))
    if not found and name != "sum":
        return Absent(f"{text} is empty")
    return first_absent(found) or FUNCTIONS[name](_number(x, f"an item of {text}") for x in found)


def view(name: str, value: Any, text: str) -> tuple[Any, ...]:
    """Return the keys or the values of a dict."""
    if not issubclass(type(value), dict):
        raise InputError(f"{text} is no dict, and has no {name}")
    return tuple(scalar(pair[name == "values"]) for pair in pairs(value))
