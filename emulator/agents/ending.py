"""Seeing to it that a run with users' agents ends, whatever they do."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from types import FrameType, GeneratorType
from typing import Any, NamedTuple

import simpy

from emulator.agents.agent import Agent
from emulator.agents.bus import Bus
from emulator.agents.kernel import Process
from emulator.agents.messages import NO_REQUEST, Message, Request, request_of
from emulator.agents.meters import RequestMeter
from emulator.agents.session_process import SessionProcess, name_of
from emulator.agents.wiring import Agents
from emulator.inputs.plugins.declared import is_being_debugged
from emulator.results.events import request_label
from emulator.support.errors import InputError
from emulator.support.references import is_ours, is_users
from emulator.support.spinning import stopping_spins

LINGER_S = 10.0  # how long users' agents may go on after the last request
_IDLE_STEPS, _SESSION_CHECKS = 200_000, 10


class Deadlock(InputError):
    """A run cannot go on. `what` says why, and `request` is the one that is stuck, if one is."""

    what = ""
    request: int | None = None

    def advising(self, advice: str) -> "Deadlock":
        """Return the same error, with other advice on how to look into it."""
        error = Deadlock(f"{self.what}. {advice}")
        error.what, error.request = self.what, self.request
        return error


def wind_down(bus: Bus, agents: Agents, meter: RequestMeter) -> Process[None]:
    """After the last session and request, stop the agents' own processes, and later all they do."""
    if agents.sessions.open:
        yield agents.sessions.all_ended()
    if meter.open:
        yield meter.all_closed()
    for agent in agents.everyone():
        agent._stop_own_processes(handlers_too=False)
    yield bus.env.timeout(LINGER_S)
    bus.is_closed = True
    for agent in agents.everyone():
        agent._stop_own_processes(handlers_too=True)


def _is_a_time(event: simpy.Event) -> bool:
    """Tell whether an event is a timeout, or waits for one."""
    if isinstance(event, simpy.Process):
        return event.is_alive and _is_a_time(event.target)
    if isinstance(event, simpy.events.Condition):
        return any(map(_is_a_time, event._events))
    return isinstance(event, simpy.Timeout) and not event.processed and event._delay < math.inf


def frames_of(steps: Any) -> list[FrameType]:
    """Return the frames of a generator and of those that it yields from, outermost first."""
    frames = []
    while type(steps) is GeneratorType and steps.gi_frame:
        frames.append(steps.gi_frame)
        steps = steps.gi_yieldfrom
    return frames


def subject_of(frame: FrameType) -> Message | Request | None:
    """Return the first argument of a function that is a message or a request."""
    code, values = frame.f_code, frame.f_locals
    arguments = map(values.get, code.co_varnames[: code.co_argcount])
    return next((each for each in arguments if issubclass(type(each), Message | Request)), None)


def source_line(file: str, line: int) -> str:
    path, top = Path(file), Path(__file__).parents[2] if is_ours(file) else Path.cwd()
    return f"{path.relative_to(top).as_posix() if top in path.parents else path}:{line}"


class Waiter(NamedTuple):
    """A user's handler or process that is suspended at a `yield` of its own."""

    agent: Agent
    process: Any
    frame: FrameType
    request: Request  # that it was called for, or `NO_REQUEST`

    def __str__(self) -> str:
        code = self.frame.f_code
        place = source_line(code.co_filename, self.frame.f_lineno)
        return f"{self.agent.name}: {code.co_qualname.rpartition('>.')[2]} waits at {place}"


def waiters(agents: Agents) -> Iterator[Waiter]:
    """Yield all of them but the sessions."""
    for agent in agents.everyone():
        for process in agent._processes if agent.built_in_names else ():
            frames = frames_of(process._generator)  # type: ignore[attr-defined]
            if frames and is_users(frames[-1].f_code.co_filename):
                subject = next(filter(None, map(subject_of, frames[::-1])), NO_REQUEST)
                request = request_of(subject) if isinstance(subject, Message) else subject
                if not isinstance(process, SessionProcess):
                    yield Waiter(agent, process, frames[-1], request)


def blocker_of(request: int, agents: Agents) -> Waiter | None:
    """Return a user's handler that has this request in hand, and waits for more than a time."""
    own = (each for each in waiters(agents) if each.request.number == request)
    return next((each for each in own if not _is_a_time(each.process)), None)


class Watchdog:
    """Notices requests and sessions that stay open while only users' own processes go on."""

    def __init__(self, bus: Bus, agents: Agents, meter: RequestMeter) -> None:
        self._bus, self._agents, self._meter = bus, agents, meter
        self._steps, self._progress = 0, (0, 0, 0)
        self._idle_checks = 0

    def count_step(self) -> None:
        self._steps += 1
        if self._steps % _IDLE_STEPS == 0:
            sessions, built_in = (
                self._agents.sessions,
                self._bus.delivered - self._bus.delivered_for_users,
            )
            progress = self._meter.closed, built_in, sessions.limit.steps
            is_busy = progress != self._progress or any(
                link.transfers for link in self._agents.links()
            )
            self._progress, self._idle_checks = progress, 0 if is_busy else self._idle_checks + 1
            if self._meter.open and self._idle_checks:
                raise self.stalled()
            # A session may sleep for long, while some agent's clock ticks.
            waits = [each.process.target for each in sessions.open.values()]
            if waits and self._idle_checks > _SESSION_CHECKS and not any(map(_is_a_time, waits)):
                raise self.stalled()

    def watching(self) -> AbstractContextManager[None]:
        """Within it, a session or an ABR rule that never gives control back gets an error."""
        scenario, env, limit = self._bus.scenario, self._bus.env, self._agents.sessions.limit
        has_own_rule = scenario.video and ":" in scenario.video.abr

        def progress() -> object:
            process = env.active_process
            if isinstance(process, SessionProcess) and (has_own_rule or process.session.is_own):
                return process, env.now, limit.steps
            return None

        may_spin = (has_own_rule or scenario.agents.ue) and not is_being_debugged()
        return stopping_spins(progress) if may_spin else nullcontext()

    def stalled(self) -> Deadlock:
        """Return the error for a run that cannot go on."""
        error = Deadlock()
        number = min(self._meter.open, key=lambda each: (each < 0, each), default=None)
        error.what = self._endless_wait() if number is None else self._endless_request(number)
        if number is None or number < 0:  # one of `workload.settle` has no events
            return error.advising("To stop there, call emulator.debug(scenario).resume()")
        error.request = number
        return error.advising(
            f'To stop there, call emulator.debug(scenario).until("request {number}")'
        )

    def _endless_wait(self) -> str:
        for session in self._agents.sessions.open.values():
            return (
                f"{session.place}: {name_of(session)} never ends: it waits for an event that "
                "will never come. A run lasts until its last session has ended"
            )
        return "agents: a handler waits for an event that will never come"

    def _endless_request(self, number: int) -> str:
        ue = self._agents.ues[int(self._meter.open[number].request.client)]
        download, which = ue.downloads.get(number), request_label(number)
        if waiter := blocker_of(number, self._agents):
            first = next(
                each.request.number
                for each in waiters(self._agents)
                if each.agent is waiter.agent and each.frame.f_code is waiter.frame.f_code
            )
            since = f", as it has since {request_label(first)}" * (0 <= first != number)
            return (
                f"agents: {which} will never end. {waiter}, for an event that nothing "
                f"triggers{since}"
            )
        if download is None:
            return (
                f"agents: {which} will never end. {type(ue).__name__}.download must come to "
                "`yield from super().download(request)`, or to self.complete(request)"
            )
        awaited = "its file" if download.plan else "the answers to its inquiry"
        return (
            f"agents: {which} will never end: {ue.name} waits for {awaited}, and nothing is on "
            "its way. A handler that takes the place of a built-in one must call it, as in "
            "super().on_fetch(message), or answer itself"
        )
