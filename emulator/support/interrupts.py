"""Keeping Ctrl-C out of work that must not be left half done."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def deferred_interrupts() -> Iterator[list[bool]]:
    """Hold Ctrl-C back until the block ends, and yield a list that is not empty once it came.

    A second one is not held.
    """
    came: list[bool] = []
    if threading.current_thread() is not threading.main_thread():
        yield came
        return

    def hold(*_: object) -> None:
        if came:
            raise KeyboardInterrupt
        came.append(True)

    # The command line has SIGTERM act as Ctrl-C does.
    acts_alike = signal.getsignal(signal.SIGTERM) is signal.default_int_handler
    usual = {
        each: signal.signal(each, hold) for each in [signal.SIGINT, *[signal.SIGTERM] * acts_alike]
    }
    try:
        yield came
    finally:
        for each, handler in usual.items():
            signal.signal(each, handler)
    if came:
        raise KeyboardInterrupt
