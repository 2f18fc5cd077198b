"""Stopping users' code that goes round in a loop and never gives control back."""

import ctypes
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from emulator.support.errors import InputError
from emulator.support.references import is_ours, is_users

LIMIT_S = 15.0  # of the processor's time
_LOOK_S = 0.2


class Spinning(InputError):
    def __init__(self, *_: object) -> None:
        super().__init__(
            f"this code loops without waiting: it has computed for {LIMIT_S:g} s without giving "
            "control back. A session lets time pass only with `yield`, and an ABR rule must return"
        )


@contextmanager
def stopping_spins(progress: Callable[[], object]) -> Iterator[None]:
    """Raise `Spinning` within users' code in this thread, if `progress` stays the same too long.

    It returns None while no code is running that is to be watched.
    """
    watched, is_over = threading.get_ident(), threading.Event()

    def watch() -> None:
        before, spent, clock = None, 0.0, time.process_time()
        while not is_over.wait(_LOOK_S):
            mark, now = progress(), time.process_time()
            if mark is None or mark != before:
                spent = 0.0
            elif _is_in_users_code(sys._current_frames().get(watched)):
                spent += min(now - clock, 2 * _LOOK_S)
            before, clock = mark, now
            if spent > LIMIT_S:
                spent = 0.0
                thread, error = ctypes.c_ulong(watched), ctypes.py_object(Spinning)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, error)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        is_over.set()


def _is_in_users_code(frame: FrameType | None) -> bool:
    """A library counts for whoever called it. Time in our code, as in compiling, is not theirs."""
    while frame and not is_ours(frame.f_code.co_filename):
        if is_users(frame.f_code.co_filename):
            return True
        frame = frame.f_back
    return False
