"""A session and its processes, with the limits that turn an endless one into an error."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import simpy

from emulator.agents.kernel import Kernel, Parent, Process
from emulator.agents.messages import Request
from emulator.support.blame import CodeError
from emulator.support.references import is_users

FREE_STEPS = 1000  # of each session
WAIT_BETWEEN = (
    "A request may end at once, as when it fails, so wait between two, as in "
    "`yield self.env.timeout(1)`"
)

_is_users = functools.cache(is_users)


class Session:
    __slots__ = (
        "arrival", "failed", "holds", "is_own", "limit", "method", "process", "requests", "rng",
        "round", "steps", "values",
    )  # fmt: skip
    process: "SessionProcess"  # the one that runs its method

    def __init__(
        self, arrival: Request, round: int, method: Callable[..., Any], limit: "StepLimit"
    ) -> None:
        self.arrival, self.round, self.method, self.limit = arrival, round, method, limit
        self.is_own = _is_users(method.__code__.co_filename)
        self.holds = 1  # what keeps it open: its method, and each of its open requests
        self.requests = self.failed = self.steps = 0
        self.values: Mapping[str, Any] = {}  # that its method has returned
        self.rng: np.random.Generator | None = None

    @property
    def place(self) -> str:
        """Where its method is written."""
        return f"{self.method.__code__.co_filename}, line {self.method.__code__.co_firstlineno}"


class StepLimit:
    """Counts the waits and the `get`s of users' code in the open sessions.

    A limit for each session would take too long to reach when thousands of them never end.
    """

    def __init__(self, most: int) -> None:
        self.steps = 0  # in all, which tells that the sessions get on
        self._most, self._charged = most, 0
        self._instant, self._steps_before = 0.0, 0

    def count(self, session: Session, now: float) -> None:
        self.steps += 1
        session.steps += 1
        if now != self._instant:
            self._instant, self._steps_before = now, self.steps
        if session.steps > FREE_STEPS and session.holds:
            self._charged += 1
            if self._charged > self._most:
                raise self._endless(session, now)

    def release(self, session: Session) -> None:
        self._charged -= max(session.steps - FREE_STEPS, 0)

    def _endless(self, session: Session, now: float) -> CodeError:
        which = f"{session.place}: " * session.is_own + name_of(session)
        if (at_once := self.steps - self._steps_before) > self._most / 2:
            return CodeError(
                f"{which} loops without waiting: {at_once:,} steps were taken while no time "
                f"passed. {WAIT_BETWEEN}"
            )
        return CodeError(
            f"{which} never ends, it seems: it has taken {session.steps:,} steps in "
            f"{now - session.arrival.time:,.0f} s. A run lasts until its last session has ended. "
            "Let each one return or, if they are meant to be so long, raise workload.max_steps"
        )


def name_of(session: Session) -> str:
    number = session.arrival.number
    return f"session {number}" if number >= 0 else "a session of workload.settle"


class SessionProcess(Parent):
    """A process that belongs to a session, as do all that it starts."""

    env: Kernel

    def __init__(self, env: Kernel, steps: Process[Any], session: Session) -> None:
        self.session = session
        super().__init__(env, steps)

    def child(self, steps: Process[Any]) -> simpy.Process:
        code = getattr(steps, "gi_code", None)
        kind = OwnProcess if code and _is_users(code.co_filename) else SessionProcess
        return kind(self.env, steps, self.session)


class OwnProcess(SessionProcess):
    """One that runs users' code, and whose steps are counted."""

    def count_step(self) -> None:
        self.session.limit.count(self.session, self.env.now)

    def _resume(self, event: simpy.Event) -> None:
        self.count_step()
        try:
            super()._resume(event)
        except RuntimeError as error:
            if "Invalid yield value" not in str(error):
                raise
            raise CodeError(
                f"{self._place()}: this yields no SimPy event. Write `yield from self.get(…)`, or "
                "`yield self.env.timeout(seconds)`"
            ) from None

    def _place(self) -> str:
        """SimPy names the outermost generator's line, and the slip is in the innermost."""
        steps: Any = self._generator
        while hasattr(steps.gi_yieldfrom, "gi_frame"):
            steps = steps.gi_yieldfrom
        return f"{steps.gi_code.co_filename}, line {steps.gi_frame.f_lineno}"
