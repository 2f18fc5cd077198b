"""Which transfer was on which links, and when, worked out from an old run's events.

Like `upgrade_waits`, which alone uses it, this is frozen.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from emulator.inputs.scenario import Scenario
from emulator.results.events import Event
from emulator.results.loads import peer_link

_RADIO = "radio:"


class PastTransfer(NamedTuple):
    """A file or a packet, on all of its links at once."""

    links: tuple[str, ...]
    arrived: float  # at its queue; known only for the explained request's own
    started: float
    ended: float
    event: Event  # that tells of it


def wire_latencies(events: list[Event]) -> dict[str, float]:
    """Return the wires that a request's FETCH crossed, with the time that it took on each."""
    latencies = {}
    for event in events:
        if event.kind == "FETCH" and event.sender_role == "backhaul":
            latencies[event.sender] = event.time_s - event.sent_s
        elif event.kind == "FETCH" and event.receiver_role == "helper":
            latencies[peer_link(event.receiver, event.sender)] = event.time_s - event.sent_s
    return latencies


def _links_of(event: Event) -> tuple[str, ...]:
    """Return the links on which a file or a packet came."""
    match event.sender_role, event.receiver_role:
        case "helper", "user":
            return tuple(_RADIO + name for name in event.senders or [event.sender])
        case "helper", "helper":
            return (peer_link(event.sender, event.receiver),)
    return (event.sender,)


def transfers_in(events: list[Event], latencies: dict[str, float]) -> list[PastTransfer]:
    """Return the transfers on the air and on some wires. Joint senders each have a FILE."""
    found: dict[object, PastTransfer] = {}
    for event in events:
        if event.kind not in ("FILE", "PACKET"):
            continue
        links, start, end = _links_of(event), event.sent_s, event.time_s
        if links[0].startswith(_RADIO):
            key: object = (event.request, start, end)
            links = (*found[key].links, *links) if key in found else links
            found[key] = PastTransfer(links, start, start, end, event)
        elif links[0] in latencies:
            end -= latencies[links[0]] * (event.kind == "FILE")  # a wire is free before it delivers
            found[event.event] = PastTransfer(links, start, start, max(start, end), event)
    return list(found.values())


def medium_of(link: str) -> str:
    return _RADIO if link.startswith(_RADIO) else link


def by_medium(transfers: list[PastTransfer]) -> tuple[list[PastTransfer], list[PastTransfer]]:
    """Return those on the air, and those on wires."""
    on_air = [each for each in transfers if medium_of(each.links[0]) == _RADIO]
    return on_air, [each for each in transfers if medium_of(each.links[0]) != _RADIO]


def with_arrivals(own: list[PastTransfer], events: list[Event]) -> list[PastTransfer]:
    """Date each transfer that had to wait for its turn back to its QUEUE."""
    queued = {event.event: event.time_s for event in events if event.kind == "QUEUE"}
    arrivals = {
        (medium_of(event.link), event.time_s): queued[event.cause]
        for event in events
        if event.kind == "START" and event.link and event.cause in queued
    }
    return [
        each._replace(arrived=arrivals.get((medium_of(each.links[0]), each.started), each.started))
        for each in own
    ]


def cut_at_lost_senders(
    transfers: list[PastTransfer], events: list[Event], scenario: Scenario
) -> list[PastTransfer]:
    """Give back to joint transmissions the senders that went down or out of reach, until they did.

    Only those that last to the end have a FILE. Each stretch with the same senders is one transfer.
    """
    faults, pieces = [(fault.at, _RADIO + fault.target) for fault in scenario.faults], []
    selects, out_of_reach = defaultdict(list), defaultdict(list)
    for event in events:
        if event.kind == "SELECT":
            selects[event.request].append(event)
        elif event.kind == "LINK_FAILURE" and event.helper:
            out_of_reach[event.request].append((event.time_s, _RADIO + event.helper))
    for each in transfers:
        losses = sorted(faults + out_of_reach[each.event.request])
        meanwhile = [(at, link) for at, link in losses if each.started < at < each.ended]
        if meanwhile and each.event.receiver_role == "user":
            own = selects[each.event.request]
            chosen = next((s.senders for s in reversed(own) if s.time_s <= each.started), None)
            lost = [_RADIO + name for name in chosen or () if _RADIO + name not in each.links]
            lost = [link for link in lost if any(link == down for _, down in meanwhile)]
            for at, link in meanwhile:
                if link in lost:
                    pieces.append(each._replace(links=(*each.links, *lost), ended=at))
                    each = each._replace(arrived=at, started=at)
                    lost.remove(link)
        pieces.append(each)
    return pieces


def unfinished(own: list[PastTransfer], events: list[Event]) -> Iterator[PastTransfer]:
    """Yield what a failed request queued for and never got, as waits until it gave up."""
    arrivals = {(medium_of(each.links[0]), each.arrived) for each in own}
    senders: tuple[str, ...] = ()
    for place, event in enumerate(events):
        if event.kind == "SELECT":
            senders = tuple(_RADIO + name for name in event.senders or ())
        elif event.kind == "QUEUE" and event.link:
            ends = (later.time_s for later in events[place:] if later.kind in ("CANCEL", "FAIL"))
            if (medium_of(event.link), event.time_s) not in arrivals and (end := next(ends, None)):
                links = senders if event.link in senders else (event.link,)
                yield PastTransfer(links, event.time_s, end, end, event)


def counted_transfers(
    on_air: list[PastTransfer], on_wires: list[PastTransfer], events: list[Event]
) -> tuple[list[PastTransfer], list[PastTransfer]]:
    """Return the transfers that count towards `queue_s`, as `RequestMeter` has it.

    Those are the ones that reach the user before it gives their try up, and the last fetch before
    each of them.
    """
    by_event = {each.event.event: each for each in on_air}
    causes = {event.event: event.cause for event in events}
    counted, fetched, try_began = [], set(), -math.inf
    fetches: list[Event] = []
    ordered: dict[int | None, float] = {}  # when the user asked for what led to an event
    for event in itertools.takewhile(lambda event: event.kind != "COMPLETE", events):
        is_order = event.kind in ("SELECT", "POLL")
        ordered[event.event] = event.sent_s if is_order else ordered.get(event.cause, math.inf)
        if event.kind in ("INQUIRY", "CANCEL") and event.sent_s > try_began:
            try_began, fetches = event.sent_s, []
        elif ordered[event.event] < try_began:
            continue  # its helper has not heard that the try was given up
        elif event.kind == "FILE" and event.receiver_role == "helper":
            fetches.append(event)
        elif (transfer := by_event.get(event.event)) and transfer.arrived >= try_began:
            counted.append(transfer)
            in_time = [fetch.event for fetch in fetches if fetch.time_s <= transfer.arrived]
            cause = max(in_time, default=None)
            while cause is not None and cause not in fetched:
                fetched.add(cause)
                cause = causes.get(cause)
    return counted, [w for w in on_wires if w.event.kind == "PACKET" or w.event.event in fetched]
