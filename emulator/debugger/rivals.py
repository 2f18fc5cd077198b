"""Whom a request waited behind: the other transfers on its shared links while it wanted them."""

from collections import defaultdict
from typing import NamedTuple

from emulator.debugger.arrows import is_among
from emulator.debugger.evidence import Evidence
from emulator.debugger.wording import JOINS
from emulator.results.events import Event
from emulator.scenario import Scenario

_RADIO = "radio:"
_NOTHING = 1e-9


class Rival(NamedTuple):
    link: str
    request: int | None  # None for a cache's fill
    file: str
    overlap_s: float  # how long it was being sent while the explained request wanted the link


def rivals(evidence: Evidence, scenario: Scenario, helpers: set[str]) -> list[Rival]:
    """Return each other transfer once for the radio and once for each hop, the longest first."""
    own = evidence.events
    # A hop delivers a file one latency after it has sent it, and a FETCH shows that latency.
    latencies = {e.sender: e.time_s - e.sent_s for e in own if e.kind == "FETCH"}
    asked = dict.fromkeys(e.receiver for e in own if e.kind == "SELECT")
    wants = _wants(own, list(asked), latencies, scenario)
    overlaps: dict[tuple[int | None, str, str], float] = defaultdict(float)
    for event in evidence.traffic:
        # The only files that go from one helper to another are a peer's, which use no link.
        if (
            scenario.cooperation
            and event.kind == "FILE"
            and {event.sender, event.receiver} <= helpers
        ):
            continue
        for link, sender, (start, end) in wants:
            if event.sender == sender or is_among(sender, event.detail):
                overlap = min(end, _sent_by(event, latencies)) - max(start, event.sent_s)
                overlaps[event.request, event.file or "", link] += max(overlap, 0)
    longest: dict[tuple[int | None, str, str], Rival] = {}
    for (request, file, link), overlap in sorted(overlaps.items(), key=lambda item: -item[1]):
        if overlap > _NOTHING:
            medium = _RADIO if link.startswith(_RADIO) else link
            longest.setdefault((request, file, medium), Rival(link, request, file, overlap))
    return list(longest.values())


def _sent_by(event: Event, latencies: dict[str, float]) -> float:
    """Return when a file or a packet stopped taking up its link."""
    is_hop = event.kind == "FILE" and event.sender.startswith("backhaul:")
    return event.time_s - latencies.get(event.sender, 0) if is_hop else event.time_s


def _wants(
    own: list[Event], asked: list[str], latencies: dict[str, float], scenario: Scenario
) -> list[tuple[str, str, tuple[float, float]]]:
    """Return each shared link that the request used, its agent, and from when to when."""
    selections = [event.detail for event in own if event.kind == "SELECT"]
    senders = [name for name in asked if any(is_among(name, detail) for detail in selections)]
    groups = []
    if scenario.radio.sharing != "none" or scenario.mimo:
        groups.append({name: _RADIO + name for name in senders})  # joint senders go as one
    if scenario.backhaul.sharing != "none":
        groups += [{name: name} for name in latencies if name.startswith("backhaul:")]
    user, closed = own[0].sender, next(e for e in own if e.kind in ("COMPLETE", "FAIL"))
    wants = []
    for links in groups:
        sent = [
            event
            for event in own
            if event.kind in ("FILE", "PACKET")
            and event.sender in links
            and (event.receiver == user or event.sender not in asked)
        ]
        queued = [
            event.time_s
            for event in own
            if event.kind == "QUEUE" and event.sender in links and event.detail != JOINS
        ]
        if sent or queued:
            start = min([*queued, *(event.sent_s for event in sent)])
            end = max((_sent_by(event, latencies) for event in sent), default=closed.time_s)
            if scenario.mimo and sent and sent[-1].sender in asked:
                end = sent[-1].sent_s  # once it has a beam, it waits for nobody
            wants += [(link, name, (start, end)) for name, link in links.items()]
    return wants
