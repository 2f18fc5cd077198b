"""What is still to come in a paused run: messages on their way, and timers."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import simpy

from emulator.agents.inbox import Deadline
from emulator.agents.links import Link, Transfer
from emulator.agents.media.fair import LinkClock
from emulator.agents.media.movement import Followed
from emulator.agents.media.packets import Slot
from emulator.agents.messages import NO_REQUEST, Request, request_of
from emulator.agents.session_process import Session, SessionProcess
from emulator.debugger.playback import Playback
from emulator.inputs.scenario.schema.links import Fault
from emulator.results.events import is_unmeasured, request_label

_UNMEASURED = "unmeasured"  # from before the measurement


class PendingEvent(NamedTuple):
    time: float
    request: str
    what: str
    where: str


def pending(playback: Playback) -> list[PendingEvent]:
    found = [*_messages(playback), *_timers(playback)]
    for time, session in pauses(playback) if playback.has_sessions else ():
        number, user = (
            session.arrival.number,
            playback.emulation.bus.name_of(session.arrival.client),
        )
        label = f"session {number}" if number >= 0 else _UNMEASURED
        found.append(PendingEvent(time, label, "a pause ends", f"at {user}"))
    return sorted(found, key=lambda due: due.time)


def pauses(playback: Playback) -> Iterator[tuple[float, Session]]:
    """Yield the end of each timeout that a session waits for, such as a player's pause."""
    for time, _, _, event in sorted(playback.env._queue):
        if isinstance(event, simpy.Timeout):
            yield from ((time, session) for session in _waiting_for(event))


def _waiting_for(event: simpy.Event) -> Iterator[Session]:
    for callback in event.callbacks or ():
        waiter = getattr(callback, "__self__", None)
        if isinstance(waiter, SessionProcess):
            yield waiter.session
        elif isinstance(waiter, simpy.events.Condition) and waiter is not event:
            yield from _waiting_for(waiter)


def _label(request: Request) -> str:
    return _UNMEASURED if is_unmeasured(request.number) else request_label(request.number)


def link_names(links: Sequence[Link]) -> str:
    first, *others = links
    return ", ".join([first.name, *(link.owner for link in others)])


def _messages(playback: Playback) -> Iterator[PendingEvent]:
    for time, message, receivers in playback.undelivered():
        sender, *others = map(playback.emulation.bus.name_of, (message.sender, *receivers))
        request = request_of(message)
        label = _label(request) if request.client != NO_REQUEST.client else ""
        yield PendingEvent(time, label, message.kind, f"{sender} → {', '.join(others)}")


def _is_interrupted(request: Request, playback: Playback) -> bool:
    """Tell a request that waits after a handover from one that is still to be made."""
    ue = playback.emulation.agents.ues.get(int(request.client))
    download = ue.downloads.get(request.number) if ue else None
    return download is not None and download.request is request


def _timers(playback: Playback) -> Iterator[PendingEvent]:
    """Say what each timer is for, unless it has been overtaken or only reads the meters."""

    verb = "a piece ends" if playback.network.scenario.streams else "ends"

    def end(request: Request, links: Sequence[Link], suffix: str = "") -> PendingEvent:
        return PendingEvent(time, _label(request), verb, f"on {link_names(links)}{suffix}")

    faults = set()  # a fault has a timer for each agent that it strikes
    for time, subject in playback.env.agenda():
        match subject:
            case Request() if _is_interrupted(subject, playback):
                whom = playback.emulation.bus.name_of(subject.client)
                yield PendingEvent(time, _label(subject), "an interruption ends", f"at {whom}")
            case Request() if playback.network.scenario.has_sessions:
                whom = playback.emulation.bus.name_of(subject.client)
                noun = "session" if playback.has_sessions else "arrival"
                yield PendingEvent(time, f"{noun} {subject.number}", "begins", f"at {whom}")
            case Request():
                yield PendingEvent(time, _label(subject), "REQUEST", "")
            case Fault() if (time, id(subject)) not in faults:
                faults.add((time, id(subject)))
                yield PendingEvent(time, "", "DOWN" if time == subject.at else "UP", subject.target)
            case Transfer() if subject.alarm == time and not subject.is_over:
                yield end(subject.request, subject.links, ", or later" * (subject.due > time))
            case Followed() if subject.is_open:
                whom = playback.emulation.bus.name_of(subject.request.client)
                yield PendingEvent(time, _label(subject.request), "step", f"of {whom}")
            case LinkClock() if subject.size and subject.alarm == time:
                first = subject.first
                yield end(first.request, first.links, ", or later" * (subject.due > time))
            case Slot() if subject.links and subject.started < time:
                yield end(subject.stream.request, subject.links)
            case Deadline(is_pending=True, wakeup=wakeup):
                label = "" if wakeup.request == NO_REQUEST else _label(wakeup.request)
                yield PendingEvent(
                    time, label, "timer", f"at {playback.emulation.bus.name_of(wakeup.owner)}"
                )
