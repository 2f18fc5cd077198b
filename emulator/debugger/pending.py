"""What is still to come in a paused run: messages on their way, and timers."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from emulator.agents.inbox import Deadline
from emulator.agents.media.link import Link, Transfer
from emulator.agents.media.movement import Followed
from emulator.agents.media.packets import Slot
from emulator.agents.media.sharing import Group
from emulator.agents.messages import NO_REQUEST, Request, request_of
from emulator.debugger.playback import Playback
from emulator.debugger.wording import owner
from emulator.scenario.schema.links import Fault


class Due(NamedTuple):
    time: float
    whose: str
    what: str
    where: str


def pending(playback: Playback) -> list[Due]:
    return sorted([*_messages(playback), *_timers(playback)], key=lambda due: due.time)


def link_names(links: Sequence[Link]) -> str:
    first, *others = links
    return ", ".join([first.name, *(link.owner for link in others)])


def _messages(playback: Playback) -> Iterator[Due]:
    for time, message, receivers in playback.undelivered():
        sender, *others = map(playback.emulation.bus.name_of, (message.sender, *receivers))
        request = request_of(message)
        whose = owner(request.number) if request.client != NO_REQUEST.client else ""
        yield Due(time, whose, message.kind, f"{sender} → {', '.join(others)}")


def _timers(playback: Playback) -> Iterator[Due]:
    """Say what each timer is for, unless it has been overtaken or only reads the meters."""

    def end(request: Request, links: Sequence[Link], doubt: str = "") -> Due:
        return Due(time, owner(request.number), "ends", f"on {link_names(links)}{doubt}")

    for time, subject in playback.env.agenda():
        match subject:
            case Request():
                yield Due(time, owner(subject.number), "REQUEST", "")
            case Fault():
                yield Due(time, "", "DOWN" if time == subject.at else "UP", subject.target)
            case Transfer() if subject.alarm == time and not subject.is_over:
                yield end(subject.request, subject.links, ", or later" * (subject.due > time))
            case Followed() if subject.is_open:
                whom = playback.emulation.bus.name_of(subject.request.client)
                yield Due(time, owner(subject.request.number), "step", f"of {whom}")
            case Group() if subject.heap and subject.alarm == time:
                first = subject.heap[0][2]
                yield end(first.request, first.links, ", or later" * (subject.due > time))
            case Slot() if subject.links and subject.started < time:
                yield end(subject.stream.request, subject.links)
            case Deadline(is_pending=True, wakeup=wakeup):
                whose = "" if wakeup.request is NO_REQUEST else owner(wakeup.request.number)
                yield Due(
                    time, whose, "timer", f"at {playback.emulation.bus.name_of(wakeup.owner)}"
                )
