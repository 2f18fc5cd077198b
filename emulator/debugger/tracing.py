"""A playback that notes the messages of each step, and which code ran in it."""

import functools
import inspect
from collections import deque
from pathlib import Path
from types import CodeType, GeneratorType
from typing import Any, NamedTuple

import simpy
from msgspec import Struct
from simpy.events import Interruption

from emulator.agents.agent import Agent
from emulator.agents.kernel import Timer
from emulator.agents.messages import Address, Message, Request
from emulator.debugger import playback
from emulator.support.references import is_ours, is_users

# What the built-in code that is no agent's stands for, by the name of its module.
_PARTS = {
    "emulation": "the workload",
    "faults": "a fault",
    "bus": "the bus",
    "inbox": "a timer",
    "movement": "movement",
    **dict.fromkeys(["air", "streaming_air", "packets", "changing", "beams"], "the air"),
    **dict.fromkeys(["wires", "streaming_wires"], "a wire"),
    **dict.fromkeys(["sharing", "fair"], "a link"),
}
_WAITERS = (simpy.Process, Interruption)
_UNSEEN = {"_read_inbox", "_run", "__request", "wind_down"}  # they only call others


# An event's message, or its request if it happens within an agent, and its receiver.
Subject = tuple[Message | Request, Address]


class Handler(NamedTuple):
    """Code that ran in a step. `line` is where it begins or, if it `resumed`, where it waited."""

    owner: str  # an agent's name, or words such as "the air" or "a timer"
    name: str
    file: str
    line: int
    resumed: bool

    def __str__(self) -> str:
        path = Path(self.file)
        top = Path(__file__).parents[2] if is_ours(self.file) else Path.cwd()
        place = f"{path.relative_to(top).as_posix() if top in path.parents else path}:{self.line}"
        return f"{self.owner}: {self.name}{' resumes' * self.resumed}, {place}"


class Step(Struct):
    number: int
    first_event: int
    subjects: dict[int, Subject]  # by the event's number
    ran: list[tuple[str, CodeType, int | None]]  # with the line at which a generator had waited

    @property
    def handlers(self) -> list[Handler]:
        found = (
            Handler(owner, code.co_qualname.rpartition(">.")[2], code.co_filename,
                    line or code.co_firstlineno, line is not None)
            for owner, code, line in self.ran
        )  # fmt: skip
        return list(dict.fromkeys(found))


class TracedPlayback(playback.Playback):
    """It also takes a step where a user's own process wakes, even if no event comes of that."""

    def _prepare(self) -> None:
        self.recent: deque[Step] = deque(maxlen=playback.EVENTS_PER_TABLE)
        self._step, self._users_code_woke = Step(0, 0, {}, []), False
        self.recent.append(self._step)
        self.record.on_event, self.env.on_event = self._on_event, self._on_callbacks  # type: ignore[attr-defined]
        for station in self.emulation.agents.stations:
            station.reports_load = True  # for conditions on the fields of its answers
        self.emulation.control.on_replay = self._on_controller

    def step(self, until: float = float("inf")) -> bool:
        self._step = Step(self.steps + 1, self.record.events, {}, [])
        self._users_code_woke = False
        if has_moved := super().step(until):
            self.recent.append(self._step)
        return has_moved

    def step_of(self, event: int) -> Step | None:
        """Return the step in which an event happened, if that is remembered."""
        return next((step for step in reversed(self.recent) if step.first_event <= event), None)

    def _is_step_over(self) -> bool:
        if self._users_code_woke or super()._is_step_over():
            return True
        self._step.ran.clear()
        return False

    def _on_event(self, what: Message | Request, receiver: Address, lost: bool) -> None:
        self._step.subjects[self.record.events] = what, receiver
        if isinstance(what, Message) and not lost:
            agents = self.emulation.agents
            agent = agents.ues[receiver] if isinstance(receiver, int) else agents.by_name[receiver]
            if code := _code_of(getattr(type(agent), what.handler, None)):
                self._step.ran.append((agent.name, code, None))

    def _on_controller(self, code: CodeType) -> None:
        self._users_code_woke = True
        self._step.ran.append(("the controller", code, None))

    def _on_callbacks(self, callbacks: list[Any], event: Any) -> None:
        callbacks[0] = None  # this one, which refers to the list: a cycle would be slow to collect
        for callback in callbacks[2:]:  # after the one that restores the cause
            owner: Any = getattr(callback, "__self__", None)
            if isinstance(owner, _WAITERS):
                process: Any = getattr(owner, "process", owner)
                self._wakes(process._generator)
                continue
            is_timer = callback is Timer.ring
            if code := getattr(event.action if is_timer else callback, "__code__", None):
                self._users_code_woke |= (is_own := _is_users(code.co_filename))
                if is_timer or is_own:
                    self._step.ran.append((_part(code) or "a timer", code, None))

    def _wakes(self, steps: Any) -> None:
        """Note the innermost generator that a user wrote, or else the innermost of all."""
        frames = []
        while type(steps) is GeneratorType and steps.gi_frame:
            frames.append(steps.gi_frame)
            is_new, steps = not steps.gi_suspended, steps.gi_yieldfrom
        if not frames:
            return
        own = [frame for frame in frames if _is_users(frame.f_code.co_filename)]
        self._users_code_woke |= bool(own)
        if seen := own or [frame for frame in frames if frame.f_code.co_name not in _UNSEEN]:
            frame = seen[-1]
            owner = _part(frame.f_code) or _agent_in(frames) or self._latest_owner()
            line = None if is_new and len(frames) == 1 else frame.f_lineno
            self._step.ran.append((owner, frame.f_code, line))

    def _latest_owner(self) -> str:
        return self._step.ran[-1][0] if self._step.ran else "a process"


_is_users = functools.cache(is_users)


@functools.cache
def _code_of(handler: Any) -> CodeType | None:
    return getattr(inspect.unwrap(handler), "__code__", None)


@functools.cache
def _part(code: CodeType) -> str | None:
    return _PARTS.get(Path(code.co_filename).stem) if is_ours(code.co_filename) else None


def _agent_in(frames: list[Any]) -> str | None:
    """Return the name of the agent that some generators work for."""
    for frame in frames:
        first = (
            frame.f_locals.get(frame.f_code.co_varnames[0]) if frame.f_code.co_argcount else None
        )
        if is_ours(frame.f_code.co_filename):  # a part of an agent, such as its fetcher
            first = getattr(first, "_agent", None) or getattr(first, "_station", first)
        if isinstance(first, Agent):
            return first.name
    return None
