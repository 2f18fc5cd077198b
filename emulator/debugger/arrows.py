"""The rows of a sequence chart: a request's events, with broadcasts merged and repeats folded."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from emulator.debugger.event_format import PACKETS, REPEATING, is_standalone, joins_a_fetch
from emulator.results.events import NOTES, Endpoint, Event

_CONVERGING = {"ACK", "NACK", "WAIT", "FILE"}  # from several senders to one receiver
_IN_TABLES = {"OFFER", "INTERFERENCE", "DECISION", "EVICT"}  # `explain` lists these below the chart


@dataclass
class Arrow:
    """Events that share a row. One that happens within an agent has no receivers."""

    kind: str
    events: list[Event] = field(default_factory=list)
    senders: dict[Endpoint, None] = field(default_factory=dict)
    receivers: dict[Endpoint, bool] = field(default_factory=dict)  # with whether it was lost there
    repeats: int = 1


def arrows(events: list[Event]) -> list[Arrow]:
    """Return the rows for events that begin with a REQUEST."""
    return _fold(_merge([event for event in events if event.kind not in _IN_TABLES]))


def _merge(events: list[Event]) -> list[Arrow]:
    """Put a broadcast on one row, and likewise the like answers that arrive together."""
    rows: dict[Hashable, Arrow] = {}
    for event in events:
        kind = event.kind
        together: Hashable = event.event
        if kind in _CONVERGING:
            together = (kind, event.time_s, event.target, event.lost)
        elif kind not in NOTES:
            together = (kind, event.time_s, event.source, event.cause, event.packet)
        row = rows.setdefault(together, Arrow(kind))
        row.events.append(event)
        row.senders[event.source] = None
        if kind in ("PACKET", "FIRST_BYTE", "TCP_ROUND"):
            row.senders |= {Endpoint(event.sender_role, name): None for name in event.senders or ()}
        if kind not in NOTES:
            row.receivers[event.target] = event.lost
    return list(rows.values())


def _fold(rows: list[Arrow]) -> list[Arrow]:
    """Within one try, keep one row for each sort of packet, poll, grant or queueing.

    TCP's rounds have a row each where they reach the UE, and are folded on the hops.
    """
    folded: list[Arrow] = []
    stretch: dict[Hashable, Arrow] = {}
    for row in rows:
        on_a_hop = row.kind == "TCP_ROUND" and row.events[0].receiver_role != "user"
        repeats = row.kind in REPEATING or on_a_hop or is_standalone(row.events[0])
        if repeats:
            del row.events[1:]  # a repeat counts once, however many hear it
        if not repeats or joins_a_fetch(row.events[0]):
            if row.kind in ("INQUIRY", "SELECT"):
                stretch.clear()
            folded.append(row)
            continue
        if row.kind == "PACKET":
            key: Hashable = ("PACKET", *row.receivers.items())
        elif row.kind in PACKETS:
            key = ("answer", *row.senders)
        else:
            key = (row.kind, *row.senders, *row.receivers.items())
        first = stretch.setdefault(key, row)
        if first is row:
            folded.append(row)
        else:
            first.events += row.events
            first.senders |= row.senders
            first.receivers |= row.receivers
            first.repeats += 1
    return folded
