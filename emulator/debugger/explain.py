"""Why one request took as long as it did."""

import math
from collections import Counter
from dataclasses import dataclass, field

import pyarrow.compute as pc

from emulator.debugger.chart import chart
from emulator.debugger.consequences import effect_lines
from emulator.debugger.controller import controller_lines
from emulator.debugger.event_format import decision_lines, is_standalone, joins_a_fetch
from emulator.debugger.interference import radio_lines
from emulator.debugger.lateness import interruption, origin
from emulator.debugger.names import numbered
from emulator.debugger.offers import offer_lines
from emulator.debugger.request_events import Row, request_events
from emulator.debugger.sites import SiteNames, stored_site_names
from emulator.debugger.stored import Outdated, StoredRun, correction, rows_of
from emulator.debugger.text import (
    clock,
    columns,
    debug_command,
    downtime,
    paragraphs,
    who_asked,
    wrap,
)
from emulator.debugger.tries import holder_lines
from emulator.inputs.scenario import Scenario
from emulator.results.batches import batches_of
from emulator.results.events import EXPIRED, KEPT_ABOVE, Event, is_unmeasured, request_label
from emulator.results.folder import Result
from emulator.results.headline import parts_of
from emulator.results.served import BROKEN_OFF, REASONS
from emulator.results.waits import Contender
from emulator.runner import Progress
from emulator.support.errors import InputError
from emulator.support.notebook import html_chart
from emulator.support.readable import bitrate, counted, seconds, size

_PARTS = {
    "control": "finding senders, and failed tries",
    "queue": "lost to other transfers",
    "fetch": "getting the file to the sender",
    "radio": "on the air",
    "transport": "handshakes, round trips and slow start",
}
_OUTCOMES = {
    "hit": "It was a hit",
    "miss": "It was a miss",
    "partial": "Part of the file was cached",
    "peer": "A peer had the file",
}
_BAR = 16
_CONTENDERS_NAMED = 5
_RESOLUTION = 1e-6  # seconds


@dataclass(frozen=True, repr=False)
class Explanation:
    """One request. Print it to read what `cellcache explain` prints."""

    request: Row  # its row of the run's requests
    events: list[Event]
    waited_behind: list[Contender]
    _text: str
    caused: list[Event] = field(default_factory=list)  # by the messages of a user's own

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return html_chart(self._text)


def explain(run: Result, request: int | None, progress: Progress) -> Explanation:
    if request is not None:
        request = numbered("request", request, run.summary["requests"])
    elif not run.summary["requests"]:
        raise InputError(f"{run.folder}: this run made no request. Explain a session instead")
    with StoredRun(run, progress) as stored:
        number = _slowest(stored) if request is None else request
        found = rows_of(stored.requests, pc.field("request") == number).to_pylist()
        if not found:
            raise InputError(f"{stored.requests}: request {number} is missing. Run it again")
        row = found[0]
        if row["reason"] == REASONS[BROKEN_OFF] and not run._has("events"):
            return Explanation(row, [], [], paragraphs(_headline(row, run), _still_open(row, run)))
        try:
            recorded = request_events(stored, row)
        except Outdated:
            text = paragraphs(_headline(row, run), _breakdown(row, run.scenario), _no_replay(run))
            return Explanation(row, [], [], text)
    others, sites = recorded.contenders, stored_site_names(run)
    own = [event for event in recorded.events if event.request is not None]
    involved = {name for event in own for name in (event.sender, event.receiver)}
    events = [
        event
        for event in recorded.events
        if event.sender in involved or (is_standalone(event) and event.receiver in involved)
    ]
    text = paragraphs(
        _headline(row, run),
        chart(events),
        offer_lines(events, run.scenario),
        _breakdown(row, run.scenario),
        _search(row, own, sites, run.scenario),
        _connection(events, run.scenario),
        _waiting(row, events, others, sites),
        _throughput(row),
        radio_lines(row, events, run),
        _faults(row, involved, own, run, sites),
        controller_lines(row, involved, run, sites),
        decision_lines(events, sites) + _too_large(row, own, run.scenario),
        effect_lines(recorded.effects),
        _replay_note(run) if recorded.replayed else [],
        _still_open(row, run) if row["reason"] == REASONS[BROKEN_OFF] else [],
    )
    caused = sorted(event for each in recorded.effects.values() for event in each)
    return Explanation(row, events, others, text, caused)


def _still_open(row: Row, run: Result) -> list[str]:
    command = debug_command(run.folder, f"request {row['request']}")
    return [
        "It was still open when the run ended. To step to it, run:",
        f"  {command}",
    ]


def _slowest(stored: StoredRun) -> int:
    """Return the first of the slowest completed requests, or of the failed if none completed."""
    best = (False, -1.0, 0)
    for batch in batches_of(stored.requests, ["request", "outcome", "delay_s"]):
        completed = batch.filter(pc.not_equal(batch["outcome"], "failed"))
        pool = completed if len(completed) else batch
        # To the microsecond, so that rounding does not choose among equals.
        delays = pool["delay_s"].to_numpy().round(6)
        place = int(delays.argmax())
        best = max(best, (len(completed) > 0, delays[place], -pool["request"][place].as_py()))
    return -best[2]


def _headline(row: Row, run: Result) -> list[str]:
    delay, usual = seconds(row["delay_s"]), run.summary["delay_s"]
    if row["outcome"] == "failed":
        verdict = f"It failed after {delay}: {row['reason']}."
    elif _is_local(row):
        verdict = f"The UE ended it by itself, without the network, and it took {delay}."
    else:
        repeats = row["retransmissions"]
        facts = [counted(row["holders"], "holder"), counted(row["transmitters"], "sender")]
        facts += [counted(repeats, "retransmission")] * (repeats > 0)
        verdict = f"{_OUTCOMES[row['outcome']]} ({', '.join(facts)}), and it took {delay}."
        if "served_by" in run.summary and row["outcome"] in ("miss", "partial"):
            verdict += f" The file came from {origin(row)}."
    asked = f"{who_asked(row)} asked for file {row['file']} ({size(row['size_bytes'])})"
    lines = wrap(f"Request {row['request']}: {asked} at {clock(row['time_s'])}.")
    lines += _membership(row) + wrap(verdict)
    if usual["p50"] is not None:
        median, tail = seconds(usual["p50"]), seconds(usual["p99"])
        lines += wrap(f"The run's median is {median}, and its 99th percentile {tail}.")
    return lines


def _is_local(row: Row) -> bool:
    """Earlier versions stored the outcome `device` as a hit with no holder."""
    return row["outcome"] == "device" or (row["outcome"] == "hit" and not row["holders"])


def _membership(row: Row) -> list[str]:
    if "session" not in row:
        return []
    whose = "no session" if row["session"] is None else f"session {row['session']}"
    if row["segment"] is None:
        return [f"It belongs to {whose}."]
    segment = f"segment {row['segment']} at {bitrate(row['bitrate_bit_per_s'])}"
    return wrap(f"It is for {segment}, and belongs to {whose}.")


def _breakdown(row: Row, scenario: Scenario) -> list[str]:
    title = "Where the time went"
    if row["outcome"] == "failed":
        return [title, *wrap("All of it on failed tries.", "  ")]
    if _is_local(row):
        return [title, "  All of it in the UE's own code."] if row["delay_s"] else []
    rows = []
    for part in parts_of(scenario):
        time, meaning = row[f"{part}_s"], _PARTS[part]
        if part == "control" and row.get("handovers") and interruption(scenario):
            meaning = "finding senders, and handovers"
        share = time / row["delay_s"] if row["delay_s"] else 0
        bar = "█" * round(share * _BAR)
        rows.append((part, seconds(time), f"{share:.0%}", bar, meaning if share > 1e-9 else ""))
    lines = [title, *columns(rows, "<>><")]
    if (first_byte := row.get("first_byte_s")) is not None:
        lines += wrap(f"Its first byte came after {seconds(first_byte)}.", "  ")
    return lines


def _throughput(row: Row) -> list[str]:
    if (rate := row.get("throughput_bit_per_s")) is None:
        return []
    return ["Its throughput", f"  {bitrate(rate)}, over the whole delay."]


def _search(row: Row, events: list[Event], sites: SiteNames, scenario: Scenario) -> list[str]:
    """Say who held the file, which copies were stale, and what each node that was asked had."""
    lines = holder_lines(events, sites, scenario.delivery.rule)
    expired = [e.sender for e in events if e.kind == "EVICT" and e.detail == EXPIRED]
    if stale := [sites.get(name, name) for name in expired]:
        copies = "a stale copy" if len(stale) == 1 else "stale copies"
        lines += wrap(f"It found and dropped {copies} at {', '.join(stale)}.", "  ")
    asked = [e for e in events if e.kind == "FETCH" and e.receiver_role == "node" and not e.lost]
    hits = {e.cause for e in events if e.kind == "FILE" and e.sender_role == "node"}
    for fetch in asked:
        lines += wrap(f"{fetch.receiver} {'had it' if fetch.event in hits else 'lacked it'}.", "  ")
    if (
        any(e.kind == "CACHE_CONTROL" and KEPT_ABOVE in (e.detail or "") for e in events)
        and row["outcome"] != "hit"
    ):
        lines += wrap('No helper ran its policy, since backhaul.copies is "down".', "  ")
    return ["Where it looked", *lines] if lines else []


def _connection(events: list[Event], scenario: Scenario) -> list[str]:
    """Describe the TCP connection of the last try."""
    last = [event for event in events if event.kind == "SELECT"][-1:]
    if not (scenario.transport and last):
        return []
    asked = max(e.sent_s for e in events if e.kind == "INQUIRY" and e.sender_role == "user")
    if last[0].sent_s < asked:
        return []
    own = [e for e in events if e.receiver_role == "user" and e.sent_s >= asked]
    flights = sum(event.kind == "TCP_HANDSHAKE_REPLY" for event in own)
    rounds = [event.size_bytes or 0 for event in own if event.kind == "TCP_ROUND"]
    text = f"It ended at {last[0].server}, and "
    if flights:
        text += f"was new: {scenario.transport.handshake} took {counted(flights, 'round trip')}."
    else:
        text += "needed no handshake."
    if rounds:
        text += f" It carried {counted(len(rounds), 'round')}, the first of {size(rounds[0])}."
    return ["Its connection", *wrap(text, "  ")]


def _waiting(row: Row, events: list[Event], others: list[Contender], sites: SiteNames) -> list[str]:
    if _is_local(row):
        return []
    lines = []
    for event in filter(joins_a_fetch, events):
        begun = (
            f"{sites.get(event.sender, event.sender)} had begun for {request_label(event.behind)}"
        )
        lines += wrap(f"It joined the fetch that {begun}.", "  ")
    named, rest = others[:_CONTENDERS_NAMED], others[_CONTENDERS_NAMED:]
    rows = list(map(_contender_row, named))
    if rest:
        file, times = Counter(other.file for other in rest).most_common(1)[0]
        alike = f"{times:,} of them for file {file}" if times > 1 else ""
        rows.append((counted(len(rest), "other"), seconds(_total(rest)), alike))
    if (unknown := row["queue_s"] - _total(others)) > _RESOLUTION:
        rows.append(("unknown", seconds(unknown), "transfers that were broken off"))
    if len(rows) > 1:
        rows.append(("in all", seconds(max(row["queue_s"], _total(others))), ""))
    return ["Whom it waited behind", *(lines + columns(rows, "<>") or ["  Nobody."])]


def _contender_row(other: Contender) -> tuple[str, str, str]:
    if other.file is None:
        return "a crowd", seconds(other.cost_s), f"on {other.link}, too many to record one by one"
    where = f"on {other.link}" if other.link else "whose fetch queued"
    label, what = request_label(other.request), f"file {other.file}, {where}"
    if is_unmeasured(other.request):
        label, what = "a request", f"from before the measurement: {what}"
    return label, seconds(other.cost_s), what


def _total(others: list[Contender]) -> float:
    return math.fsum(other.cost_s for other in others)


def _faults(
    row: Row, involved: set[str], events: list[Event], run: Result, sites: SiteNames
) -> list[str]:
    start, lines = row["time_s"], []
    fetchers = {name for event in events for name in (event.fetcher or "").split(", ")}
    fetchers |= {event.sender for event in events if event.kind == "TCP_HANDSHAKE"}
    routers = run.summary.get("routers_down", {})
    involved = involved | {name for name in routers if fetchers & {*routers[name]["helpers"]}}
    for fault in run.scenario.faults:
        struck = routers.get(fault.target, {}).get("links", ())
        is_on_way = not involved.isdisjoint([fault.target, *struck])
        if is_on_way and (down := downtime(fault, start, start + row["delay_s"])):
            if site := next(filter(None, map(sites.get, struck)), None):
                down += f" That took down all the sectors of {site}."
            lines += wrap(down, "  ")
    return ["Faults on its way", *lines] if lines else []


def _too_large(row: Row, events: list[Event], scenario: Scenario) -> list[str]:
    if any(event.action == "refuse" for event in events):
        return wrap(
            "A cache refuses a file that would take a larger share of it than its policy allows. "
            "The run's warnings name the key that sets that share.",
            "  ",
        )
    at_sites = (name for name in scenario.caches if name != "node_cache")
    capacities = [scenario.caches[name].capacity for name in at_sites]
    if all(each.unit == "bytes" and 0 < each.amount < row["size_bytes"] for each in capacities):
        return wrap("The file is larger than a whole cache, so no helper can admit it.", "  ")
    return []


def _no_replay(run: Result) -> list[str]:
    return wrap(
        "Only the stored row is shown. The run kept no events, and a replay comes out differently: "
        f"{correction(run)}. Run it again to see the messages."
    )


def _replay_note(run: Result) -> list[str]:
    if run.summary["engine"] == "fast":
        how = "The fast engine sends no messages, so the agents played this request alone"
    else:
        how = "The run kept no events, so it was replayed"
    return wrap(f"{how}, with the same outcome and delay.")
