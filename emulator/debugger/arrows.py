"""The rows of a sequence chart: a request's events, with broadcasts merged and repeats folded."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from emulator.debugger.wording import JOINS, NOTES, PACKETS, REPEATING
from emulator.results.events import Event

Lane = tuple[str, bool]  # an agent's name, and whether it is the UE: a helper may share its name

_FROM_UE = {"INQUIRY", "SELECT", "POLL", "DONE", "PACKET_ACK", "PACKET_NACK"}
_TO_UE = {"ACK", "NACK", "WAIT", "ERROR", "FILE", "PACKET"}
_AT_UE = {"REQUEST", "COMPLETE", "FAIL", "TIMEOUT"}
_CONVERGING = {"ACK", "NACK", "WAIT", "FILE"}  # from several senders to one receiver


@dataclass
class Arrow:
    """Events that share a row. One that happens within an agent has no receivers."""

    kind: str
    events: list[Event] = field(default_factory=list)
    senders: dict[Lane, None] = field(default_factory=dict)
    receivers: dict[Lane, bool] = field(default_factory=dict)  # with whether it was lost there
    repeats: int = 1


def arrows(events: list[Event]) -> list[Arrow]:
    """Return the rows for events that begin with a REQUEST."""
    return _fold(_merge([event for event in events if event.kind not in ("DECISION", "EVICT")]))


def is_among(name: str, detail: str | None) -> bool:
    """Tell whether an event's detail, "senders bs1, bs2; fetcher bs2", has a helper send."""
    senders = (detail or "").removeprefix("senders ").rsplit("; fetcher ", 1)[0]
    return f", {name}," in f", {senders},"


def _merge(events: list[Event]) -> list[Arrow]:
    """Put a broadcast on one row, and likewise the like answers that arrive together."""
    user = events[0].sender
    in_range = dict.fromkeys(
        e.receiver for e in events if e.kind == "INQUIRY" and e.cause == events[0].event
    )
    rows: dict[Hashable, Arrow] = {}
    for event in events:
        kind = event.kind
        by_ue = kind in _AT_UE or (kind in _FROM_UE and event.receiver in in_range)
        to_ue = kind in _TO_UE and event.sender in in_range
        sender = (event.sender, by_ue and event.sender == user)
        receiver = (event.receiver, to_ue and event.receiver == user)
        together: Hashable = event.event
        if kind in _CONVERGING:
            together = (kind, event.time_s, receiver, event.lost)
        elif kind not in NOTES | PACKETS:
            together = (kind, event.time_s, sender, event.cause)
        row = rows.setdefault(together, Arrow(kind))
        row.events.append(event)
        row.senders[sender] = None
        if kind == "PACKET" and event.detail:
            row.senders |= {
                (name, False): None for name in in_range if is_among(name, event.detail)
            }
        if kind not in NOTES:
            row.receivers[receiver] = event.lost
    return list(rows.values())


def _fold(rows: list[Arrow]) -> list[Arrow]:
    """Within one try, keep one row for each sort of packet, poll, grant or queueing."""
    folded: list[Arrow] = []
    stretch: dict[Hashable, Arrow] = {}
    for row in rows:
        if row.kind not in REPEATING or row.events[0].detail == JOINS:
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
