"""What is still to come in a paused run: messages on their way, and timers."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from emulator.agents.inbox import Deadline
from emulator.agents.links import Link, Transfer
from emulator.agents.media.fair import LinkClock
from emulator.agents.media.movement import Followed
from emulator.agents.media.packets import Slot
from emulator.agents.messages import NO_REQUEST, Request, request_of
from emulator.debugger.event_format import request_label
from emulator.debugger.playback import Playback
from emulator.inputs.scenario.schema.links import Fault


class PendingEvent(NamedTuple):
    time: float
    request: str
    what: str
    where: str


def pending(playback: Playback) -> list[PendingEvent]:
    return sorted([*_messages(playback), *_timers(playback)], key=lambda due: due.time)


def link_names(links: Sequence[Link]) -> str:
    first, *others = links
    return ", ".join([first.name, *(link.owner for link in others)])


def _messages(playback: Playback) -> Iterator[PendingEvent]:
    for time, message, receivers in playback.undelivered():
        sender, *others = map(playback.emulation.bus.name_of, (message.sender, *receivers))
        request = request_of(message)
        label = request_label(request.number) if request.client != NO_REQUEST.client else ""
        yield PendingEvent(time, label, message.kind, f"{sender} → {', '.join(others)}")


def _timers(playback: Playback) -> Iterator[PendingEvent]:
    """Say what each timer is for, unless it has been overtaken or only reads the meters."""

    verb = "a piece ends" if playback.network.scenario.streams else "ends"

    def end(request: Request, links: Sequence[Link], suffix: str = "") -> PendingEvent:
        return PendingEvent(
            time, request_label(request.number), verb, f"on {link_names(links)}{suffix}"
        )

    for time, subject in playback.env.agenda():
        match subject:
            case Request():
                yield PendingEvent(time, request_label(subject.number), "REQUEST", "")
            case Fault():
                yield PendingEvent(time, "", "DOWN" if time == subject.at else "UP", subject.target)
            case Transfer() if subject.alarm == time and not subject.is_over:
                yield end(subject.request, subject.links, ", or later" * (subject.due > time))
            case Followed() if subject.is_open:
                whom = playback.emulation.bus.name_of(subject.request.client)
                yield PendingEvent(
                    time, request_label(subject.request.number), "step", f"of {whom}"
                )
            case LinkClock() if subject.size and subject.alarm == time:
                first = subject.first
                yield end(first.request, first.links, ", or later" * (subject.due > time))
            case Slot() if subject.links and subject.started < time:
                yield end(subject.stream.request, subject.links)
            case Deadline(is_pending=True, wakeup=wakeup):
                label = "" if wakeup.request == NO_REQUEST else request_label(wakeup.request.number)
                yield PendingEvent(
                    time, label, "timer", f"at {playback.emulation.bus.name_of(wakeup.owner)}"
                )
