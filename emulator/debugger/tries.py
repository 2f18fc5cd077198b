"""A request's tries, from its events: who held the file, and how it was handed over."""

from emulator.debugger.sites import SiteNames
from emulator.debugger.text import clock, wrap
from emulator.inputs.scenario import Scenario
from emulator.results.events import Event
from emulator.results.served import OUT_OF_REACH, OUTDONE, REASONS
from emulator.support.readable import counted, decibels, seconds

_NAMED = 5


def holder_lines(events: list[Event], sites: SiteNames, rule: str) -> list[str]:
    """Say which holders are one cache, and why a file was fetched although a helper held it."""
    notes = []
    for number, own in enumerate(_tries(events)):
        acks = [e for e in own if e.kind == "ACK" and e.receiver_role == "user" and not e.lost]
        caches: dict[str, list[str]] = {}
        for ack in acks:
            caches.setdefault(sites.get(ack.sender, ack.sender), []).append(ack.sender)
        notes += [
            f"The holders {', '.join(sectors)} are sectors of {site}, and share one copy."
            for site, sectors in caches.items()
            if sectors[1:]
        ]
        fetcher = next((e.fetcher for e in own if e.kind == "SELECT"), None)
        if rule == "strongest" and fetcher and caches:
            among = " that it could still use" * (number > 0)
            notes.append(
                f"{', '.join(caches)} held the file, but the rule `strongest` takes the best "
                f"link{among}. That was {fetcher}, which had to fetch it."
            )
    return [line for note in dict.fromkeys(notes) for line in wrap(note, "  ")]


def link_failure_lines(events: list[Event], scenario: Scenario) -> list[str]:
    """Tell of each link that was lost or given up, and of the handover that followed."""
    tries, notes = _tries(events), []
    for own, following in zip(tries, [*tries[1:], []], strict=False):
        for event in own:
            if event.kind == "LINK_FAILURE":
                why, then = _why(event, scenario), _then(event, following)
                notes.append(f"At {clock(event.time_s)}, {why}.{then}")
    if notes[_NAMED:]:
        notes[_NAMED:] = [f"The chart has {counted(len(notes) - _NAMED, 'more LINK_FAILURE')}."]
    return [line for note in notes for line in wrap(note, "  ")]


def _tries(events: list[Event]) -> list[list[Event]]:
    """Split events at each inquiry of the user's, which is one event for each helper."""
    tries: list[list[Event]] = []
    for event in events:
        is_inquiry = event.kind == "INQUIRY" and event.sender_role == "user"
        if is_inquiry and not (
            tries and (tries[-1][0].sent_s, tries[-1][0].cause) == (event.sent_s, event.cause)
        ):
            tries.append([])
        if tries:
            tries[-1].append(event)
    return tries


def _why(failure: Event, scenario: Scenario) -> str | None:
    moves = scenario.mobility
    if failure.reason != REASONS[OUTDONE] or not (moves and moves.hysteresis):
        return failure.detail
    margin = f"stronger than any sender by the hysteresis of {decibels(moves.hysteresis)}"
    if moves.time_to_trigger:
        return f"another helper had been {margin} for {seconds(moves.time_to_trigger)}"
    return f"another helper became {margin}"


def _then(failure: Event, next_try: list[Event]) -> str:
    if failure.reason not in (REASONS[OUTDONE], REASONS[OUT_OF_REACH]) or not next_try:
        return ""
    senders = next((e.senders for e in next_try if e.kind == "SELECT"), None)
    action = f"handed over to {', '.join(senders)}" if senders else "asked again"
    if (pause := next_try[0].sent_s - failure.time_s) > 0:
        return f" After an interruption of {seconds(pause)}, the UE {action}."
    return f" The UE {action}."
