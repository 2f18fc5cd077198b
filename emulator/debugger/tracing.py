"""A playback that notes the messages of each step, and which code ran in it."""

import functools
import inspect
from collections import deque
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import simpy
from msgspec import Struct
from simpy.events import Interruption

from emulator.agents.agent import Agent
from emulator.agents.ending import frames_of, source_line, subject_of
from emulator.agents.kernel import Timer
from emulator.agents.messages import Address, Message, Request
from emulator.debugger import playback
from emulator.results.events import NOTES, Event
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
    event: int | None = None  # that a user's code is acting on, when it resumes

    @classmethod
    def of(
        cls, owner: str, code: CodeType, line: int | None = None, event: int | None = None
    ) -> "Handler":
        name, start = code.co_qualname.rpartition(">.")[2], code.co_firstlineno
        return cls(owner, name, code.co_filename, line or start, line is not None, event)

    def __str__(self) -> str:
        place = source_line(self.file, self.line)
        return f"{self.owner}: {self.name}{' resumes' * self.resumed}, {place}"


class Step(Struct):
    number: int
    first_event: int
    subjects: dict[int, Subject]  # by the event's number
    ran: list[tuple[str, CodeType, int | None, int | None]]  # the arguments of `Handler.of`

    @property
    def handlers(self) -> list[Handler]:
        return list(dict.fromkeys(Handler.of(*each) for each in self.ran))


class TracedPlayback(playback.Playback):
    """It also takes a step where a user's own process wakes, even if no event comes of that."""

    def _prepare(self) -> None:
        self.recent: deque[Step] = deque(maxlen=playback.EVENTS_PER_TABLE)
        self._step, self._users_code_woke = Step(0, 0, {}, []), False
        self.recent.append(self._step)
        # Of users' processes: the event that started each handler, and the latest step of each.
        self._origins: WeakKeyDictionary[simpy.Process, int] = WeakKeyDictionary()
        self.woke_in: WeakKeyDictionary[simpy.Process, int] = WeakKeyDictionary()
        self.record.on_event, self.env.on_event = self._on_event, self._on_callbacks  # type: ignore[attr-defined]
        for station in self.emulation.agents.stations:
            station.reports_load = True  # for conditions on the fields of its answers
        self.emulation.action_log.on_replay = self._on_controller

    def step(self, until: float = float("inf")) -> bool:
        self._step = Step(self.steps + 1, self.record.events, {}, [])
        self._users_code_woke = False
        if has_moved := super().step(until):
            self.recent.append(self._step)
        return has_moved

    def step_of(self, event: int) -> Step | None:
        """Return the step in which an event happened, if that is remembered."""
        return next((step for step in reversed(self.recent) if step.first_event <= event), None)

    @property
    def present_event(self) -> int:
        """The latest event or, after a step without any, the one that its code was acting on."""
        step, latest = self.recent[-1], self.record.events - 1
        if self.over or step.subjects:
            return latest
        return next((event for *_, event in step.ran if event is not None), latest)

    def agent_of(self, name: str, role: str) -> Agent | None:
        agents = self.emulation.agents
        return (
            agents.ues.get(agents._user_numbers[name])
            if role == "user"
            else agents.by_name.get(name)
        )

    def users_handler(self, event: Event) -> Handler | None:
        """Return the method that received a message, if a user wrote it."""
        agent = self.agent_of(event.receiver, event.receiver_role)
        code = _code_of(getattr(type(agent), f"on_{event.kind.lower()}", None))
        is_own = code and not event.lost and event.kind not in NOTES and _is_users(code.co_filename)
        return Handler.of(event.receiver, code) if code and is_own else None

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
                self._step.ran.append((agent.name, code, None, None))

    def _on_controller(self, code: CodeType) -> None:
        self._users_code_woke = True
        self._step.ran.append(("the controller", code, None, None))

    def _on_callbacks(self, callbacks: list[Any], event: Any) -> None:
        callbacks[0] = None  # this one, which refers to the list: a cycle would be slow to collect
        callbacks[1](event)  # restores the cause, which `_wakes` reads
        for callback in callbacks[2:]:
            owner: Any = getattr(callback, "__self__", None)
            if isinstance(owner, _WAITERS):
                self._wakes(getattr(owner, "process", owner))
                continue
            is_timer = callback is Timer.ring
            if code := getattr(event.action if is_timer else callback, "__code__", None):
                self._users_code_woke |= (is_own := _is_users(code.co_filename))
                if is_timer or is_own:
                    cause = self.env.cause if is_own and self.env.cause >= 0 else None
                    self._step.ran.append((_part(code) or "a timer", code, None, cause))

    def _wakes(self, process: Any) -> None:
        """Note the innermost generator that a user wrote, or else the innermost of all."""
        if not (frames := frames_of(process._generator)):
            return
        is_new, cause = not process._generator.gi_suspended, self.env.cause
        own = [frame for frame in frames if _is_users(frame.f_code.co_filename)]
        if own:
            self._users_code_woke, self.woke_in[process] = True, self._step.number
            # A handler stays with its message, though another request's handler may wake it.
            if is_new and isinstance(subject_of(frames[0]), Message):
                self._origins[process] = cause
            cause = self._origins.get(process, cause)
        if seen := own or [frame for frame in frames if frame.f_code.co_name not in _UNSEEN]:
            frame = seen[-1]
            owner = _part(frame.f_code) or _agent_in(frames) or self._latest_owner()
            event = cause if own and not is_new and cause >= 0 else None
            self._step.ran.append((owner, frame.f_code, None if is_new else frame.f_lineno, event))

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
