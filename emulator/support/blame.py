"""Turning an exception in a user's code into a message with their file and line."""

import ctypes
import linecache
import logging
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from emulator.support.errors import InputError
from emulator.support.references import is_ours, is_users


class _CompiledPlace:
    """Where compiled code notes the line of an error."""

    def __init__(self) -> None:
        self._text = ctypes.c_char_p()
        self.address = ctypes.addressof(self._text)

    def take(self) -> str | None:
        text, self._text.value = self._text.value, None
        return (text and text.decode(errors="replace")) or None


compiled_place = _CompiledPlace()


class CodeError(InputError):
    """An error that names its line in a user's code. The original is its `__cause__`."""


# Advice that Python's own message lacks: a piece of that, one of the user's line, and the advice.
_ADVICE = [
    ("expected int64, got None", "", "An empty list has None at its ends"),
    ("not 'NoneType'", "cache.", "An empty list has None at its ends"),
    ("not iterable", "yield from super().on_", "A built-in handler is plain: drop `yield from`"),
    ("'str' and 'int'", "", "A time in code is a number of seconds"),
    ("has no setter", "self.", "The built-in agent uses that name. Choose another"),
    ("'generator' object has no attribute 'env'", "", "Pass each `get` to self.env.process first"),
    (
        "'generator' object has no attribute",
        "",
        "Wait for it, as in `got = yield from self.get(…)`",
    ),
    ("'Timeout' object is not iterable", "", "Wait for an event with `yield`, without `from`"),
    ("'Process' object is not iterable", "", "Wait for a process with `yield`, without `from`"),
    ("'Response' object has no", "", "It has ok, delay_s, first_byte_s, size, source and reason"),
    (
        "'Player' object has no",
        "",
        "The API reference lists what it has. Keep yours in player.state",
    ),
    ("SimpleNamespace' object has no", "", "The state starts empty. Set it if player.segment == 1"),
    ("Invalid yield", "", "Yield a SimPy event, such as self.env.timeout(1), or use `yield from`"),
]


def blame(error: Exception) -> Exception:
    """Return an error with the innermost line of a user's that led to it, or else as it is."""
    place = compiled_place.take() or _users_line(error)
    text = str(error.args[0]) if isinstance(error, KeyError) and error.args else str(error)
    if found := re.search(r'File "(.*)", line (\d+),.*\n.*\n(Invalid yield value)', text):
        place, text = f"{found[1]}, line {found[2]}", found[3]  # SimPy's own, with no traceback
    if place is None or isinstance(error, CodeError) or is_ours(place):
        return error
    file, _, number = place.rpartition(", line ")
    line = linecache.getline(file, int(number))
    text += next((f". {fix}" for sign, code, fix in _ADVICE if sign in text and code in line), "")
    if not isinstance(error, InputError):
        text = f"{type(error).__name__}: {text}" if text else type(error).__name__
    return CodeError(f"{place}: {text}")


def _users_line(error: Any) -> str | None:
    # SimPy hands a copy of a process's error to whoever waits for it.
    if type(error.__cause__) is type(error) and (line := _users_line(error.__cause__)):
        return line
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if is_users(frame.filename)]
    return f"{theirs[-1].filename}, line {theirs[-1].lineno}" if theirs else None


@contextmanager
def blaming() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as interrupt:
        if line := compiled_place.take() or _users_line(interrupt):
            logging.getLogger("cellcache").warning("Interrupted at %s.", line)
        raise
    except Exception as error:
        if (blamed := blame(error)) is error:
            raise
        raise blamed from error
