"""The handovers among some events."""

from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from emulator.results.served import OUT_OF_REACH, OUTDONE, REASONS
from emulator.views.columns import equals

_KINDS = ("SELECT", "LINK_FAILURE", "INQUIRY", "FAIL")
_COLUMNS = ["event", "request", "kind", "time_s", "sent_s", "reason", "senders"]


@dataclass
class Handover:
    """A user leaves its senders. What the events do not show is empty or None."""

    time_s: float
    before: list[str]
    after: list[str] = field(default_factory=list)
    interruption_s: float | None = None


def handovers_in(events: pa.Table) -> dict[int, Handover]:
    """Return the handovers by the numbers of their LINK_FAILURE events.

    As in a request's count, a link whose loss ends the request is not one.
    """
    if not equals(events["kind"], "LINK_FAILURE").any():
        return {}
    is_wanted = sum(equals(events["kind"], kind) for kind in _KINDS) > 0
    rows = events.select(_COLUMNS).filter(is_wanted & equals(events["sender_role"], "user"))
    found: dict[int, Handover] = {}
    senders: dict[int, list[str]] = {}
    under_way: dict[int, int] = {}  # each request's handover, until it has new senders
    row: dict[str, Any]
    for row in rows.to_pylist():
        request, kind = row["request"], row["kind"]
        handover = found.get(under_way.get(request, -1))
        if kind == "LINK_FAILURE" and row["reason"] in (REASONS[OUT_OF_REACH], REASONS[OUTDONE]):
            found[row["event"]] = Handover(row["time_s"], senders.get(request, []))
            under_way[request] = row["event"]
        elif kind == "SELECT":
            senders[request] = row["senders"]
            if handover and row["sent_s"] >= handover.time_s:
                handover.after = row["senders"]
                del under_way[request]
        elif handover and handover.interruption_s is None:
            if kind == "INQUIRY":
                handover.interruption_s = round(row["sent_s"] - handover.time_s, 9)
            elif kind == "FAIL":
                del found[under_way.pop(request)]
    return found
