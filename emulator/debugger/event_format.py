"""Events, as lines of text."""

import itertools
from collections import Counter
from collections.abc import Callable

from emulator.agents.messages import BUILT_IN
from emulator.debugger.offers import describe_offer
from emulator.debugger.sites import SiteNames
from emulator.debugger.text import clock, columns, wrap
from emulator.results.events import NOTES, Event, request_label
from emulator.support.readable import seconds

PACKETS = {"PACKET", "PACKET_ACK", "PACKET_NACK"}
REPEATING = PACKETS | {"QUEUE", "TIMEOUT", "POLL", "WAIT", "REPORT", "GRANT", "TCP_ACK"}
BUILT_IN_KINDS = [*(kind.kind for kind in BUILT_IN), *NOTES]
_VERBS = {
    "none": "ignores",
    "remember": "remembers",
    "refresh": "refreshes",
    "insert": "inserts",
    "refuse": "refuses",
}
_ENDS_SHOWN = 2  # of a long stretch of repeating events in a chain


def describe(event: Event) -> str:
    """Return what an event says, beyond its kind and its agents."""
    match event.kind:
        case "REQUEST" | "FETCH" | "FIRST_BYTE" | "FILE" | "EVICT":
            return ", ".join(filter(None, [f"file {event.file}", event.detail]))
        case "OFFER":
            return describe_offer(event)
        case "DECISION":
            return _decision(event)
        case "QUEUE" if event.link is None:
            return f"joins the fetch of {request_label(event.behind)}"
        case "START":
            return f"on {event.link}, after {request_label(event.behind)}"
        case kind if kind in PACKETS:
            return ", ".join(filter(None, [f"packet {event.packet}", event.detail]))
    return event.detail or ""


def is_standalone(event: Event) -> bool:
    """Tell whether an event is a user's message that belongs to no request."""
    return event.request is None and event.kind not in BUILT_IN_KINDS


def joins_a_fetch(event: Event) -> bool:
    """Tell a miss that waits for another's fetch from a transfer that waits for a link."""
    return event.kind == "QUEUE" and event.link is None


def _decision(event: Event) -> str:
    reasons = [] if event.saving_s is None else [f"Δd {seconds(event.saving_s)}"]
    if event.draw is not None and event.probability is not None:
        reasons.append(f"p {event.probability:.3g}, draw {event.draw:.3g}")
    action = f"{_VERBS[event.action or 'none']} {event.file}"
    return f"{action}: {', '.join(reasons)}" if reasons else action


def event_text(event: Event) -> str:
    """Return who did what."""
    if event.kind == "QUEUE" and event.link:
        return describe(event)  # which begins with the link's name
    if event.kind in NOTES:
        agents = event.sender
    else:
        agents = f"{event.sender} → {event.receiver}{' (lost)' * event.lost}"
    after = "" if event.delay_s is None else f", after {seconds(event.delay_s)}"
    return f"{agents}  {describe(event)}{after}"


def event_lines(event: Event) -> list[str]:
    label = _label(event)
    head = f"{f'#{event.event}':>6} {clock(event.time_s):>11}  {label:7}  {event.kind:8} "
    return wrap(event_text(event), head)


def _label(event: Event) -> str:
    if event.request is not None:
        return f"req {event.request}"
    return "" if event.file is None or is_standalone(event) else "fill"


def chain_lines(chain: list[Event], handler_of: Callable[[Event], object]) -> list[str]:
    """Return a chain of causes, first cause first, with the time that each link adds.

    Below a link comes its handler, if `handler_of` gives one.
    """
    gaps = [0.0] + [b.time_s - a.time_s for a, b in itertools.pairwise(chain)]
    rows: list[tuple[str, ...]] = []
    links = list(zip(chain, gaps, strict=True))
    # Each request of a session causes the next, so only the last two are shown in full.
    starts = [place for place, event in enumerate(chain) if event.kind == "REQUEST"]
    if len(starts) > 3:
        folded, links = links[: starts[-2]], links[starts[-2] :]
        earlier = (
            f"{len(starts) - 2:,} earlier requests, from request {chain[starts[0]].request} on"
        )
        rows.append(("…", f"+{seconds(sum(gap for _, gap in folded))}", "", "…", earlier))
    for repeating, group in itertools.groupby(links, lambda link: link[0].kind in REPEATING):
        stretch = list(group)
        if repeating and len(stretch) > 3 * _ENDS_SHOWN:
            rows += itertools.starmap(_link, stretch[:_ENDS_SHOWN])
            rows.append(_skipped(stretch[_ENDS_SHOWN:-_ENDS_SHOWN]))
            stretch = stretch[-_ENDS_SHOWN:]
        for event, gap in stretch:
            rows.append(_link(event, gap))
            if handler := handler_of(event):
                rows.append(("", "", "", "", str(handler)))
    last = chain[-1]
    if len(chain) == 1 and is_standalone(last):
        title = f"No event caused #{last.event}: a process of {last.sender}'s own sent it."
    elif len(chain) == 1 and last.kind not in ("REQUEST", "DOWN", "UP"):
        title = f"No recorded event caused #{last.event}."
    elif len(chain) == 1:
        title = f"Nothing in the network caused #{last.event}: the scenario did."
    else:
        elapsed = seconds(last.time_s - chain[0].time_s)
        title = f"What led to #{last.event}, from {clock(chain[0].time_s)} and over {elapsed}:"
    return [title, *columns(rows, ">><<")]


def _link(event: Event, gap: float) -> tuple[str, ...]:
    added = f"+{seconds(gap)}" if gap > 0 else ""
    return f"#{event.event}", added, _label(event), event.kind, event_text(event)


def _skipped(stretch: list[tuple[Event, float]]) -> tuple[str, ...]:
    kinds = Counter(event.kind for event, _ in stretch)
    tally = ", ".join(f"{times:,} {kind}" for kind, times in kinds.items())
    return "…", f"+{seconds(sum(gap for _, gap in stretch))}", "", "…", tally


def decision_lines(events: list[Event], sites: SiteNames) -> list[str]:
    """Return a table of what each policy made of a request."""
    rows = [
        (
            sites.get(event.sender, event.sender),
            "" if event.saving_s is None else seconds(event.saving_s),
            "" if event.probability is None else f"{event.probability:.3g}",
            "" if event.draw is None else f"{event.draw:.3g}",
            f"{event.action}, evicting {event.evicted}" if event.evicted else f"{event.action}",
        )
        for event in events
        if event.kind == "DECISION"
    ]
    if not rows:
        return []
    title = "What the policies decided"
    who = "cache" if sites or any(event.sender_role == "node" for event in events) else "helper"
    table = [(who, "Δd", "probability", "draw", "action"), *rows]
    used = [i for i in range(5) if any(row[i] for row in rows)]
    return [title, *columns([[row[i] for i in used] for row in table], "<>>>"[: len(used) - 1])]
