"""What one session did, and why its video stalled. Only stored tables are read."""

from collections import Counter
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import pyarrow.compute as pc

from emulator.debugger.lateness import causes
from emulator.debugger.names import numbered
from emulator.debugger.request_events import Row
from emulator.debugger.stored import StoredRun, rows_of
from emulator.debugger.text import clock, columns, paragraphs, who_asked, wrap
from emulator.debugger.viewing import SLACK_S, Segment, segments_of
from emulator.results.folder import Result
from emulator.results.served import REASONS, USER_LEFT
from emulator.results.sessions import COUNTED, DESCRIBING
from emulator.runner import Progress
from emulator.support.errors import InputError
from emulator.support.notebook import html_chart
from emulator.support.readable import bitrate, counted, seconds, size

_OF_THE_PLAYER = (
    "startup_s", "stalls", "stall_s", "watch_s", "mean_bitrate_bit_per_s", "switches", "qoe",
    "gave_up",
)  # fmt: skip
_STALLS_EXPLAINED = 3
_MOST_ROWS = 20  # of a table that is shown whole


@dataclass(frozen=True, repr=False)
class SessionExplanation:
    """One session. Print it to read what `cellcache explain --session` prints."""

    session: Row  # its row of the run's sessions
    requests: list[Row]
    stalls: dict[int, float]  # the seconds for which the picture waited, by the late segment
    _text: str

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return html_chart(self._text)


def explain_session(run: Result, session: int, progress: Progress) -> SessionExplanation:
    if "sessions" not in run.summary:
        raise InputError(
            f"{run.folder}: this run has no sessions, which come with [video] or a `session` of "
            "your own. Explain one of its requests instead"
        )
    number = numbered("session", session, run.summary["sessions"]["count"])
    wanted = pc.field("session") == number
    found = rows_of(run._path("sessions"), wanted).to_pylist()
    if not found:
        raise InputError(f"{run._path('sessions')}: session {number} is missing. Run it again")
    row = found[0]
    with StoredRun(run, progress) as stored:
        requests = rows_of(stored.requests, wanted).to_pylist()
    if segments := _played(row, requests, run):
        text = _video_text(row, segments, run)
    else:
        text = _own_text(row, requests)
    stalls = {segment.number: segment.stall_s for segment in segments if segment.stall_s}
    return SessionExplanation(row, requests, stalls, text)


def _played(row: Row, requests: list[Row], run: Result) -> list[Segment]:
    """Return a session's segments, unless a UE's own code may have played them in another way."""
    if "video" not in run.summary:
        return []
    is_own = run.scenario.agents.ue
    if is_own and not all(isinstance(row.get(name), int | float) for name in _OF_THE_PLAYER):
        return []
    segments = segments_of(requests, run.summary["video"]["segment_s"])
    stalls = [segment.stall_s for segment in segments if segment.stall_s]
    if is_own and (len(stalls) != row["stalls"] or abs(sum(stalls) - row["stall_s"]) > SLACK_S):
        return []
    return segments


def _video_text(row: Row, segments: list[Segment], run: Result) -> str:
    stalled = [place for place, segment in enumerate(segments) if segment.stall_s]
    stalled.sort(key=lambda place: -round(segments[place].stall_s, 6))
    if not segments[0].has_come:
        place, why = 0, ["Why it never started", *_late_lines(segments, 0, run)]
    elif stalled:
        place, why = stalled[0], _stall_lines(segments, stalled, run)
    else:
        place, why = _closest_call(segments)
    explained = stalled[:_STALLS_EXPLAINED] or [place]
    title = f"Session {row['session']}: {who_asked(row)} asked for title {row['file']}"
    return paragraphs(
        wrap(f"{title} at {clock(row['time_s'])}.") + _video_facts(row, segments, run),
        _returned(row, "What else it returned", _OF_THE_PLAYER),
        _segment_table(segments, explained),
        why,
        _pointer(segments[place]),
    )


def _video_facts(row: Row, segments: list[Segment], run: Result) -> list[str]:
    video, first = run.summary["video"], segments[0]
    rows = [("start-up", seconds(first.took_s) if first.has_come else "it never started")]
    if stalls := [segment.stall_s for segment in segments if segment.stall_s]:
        rows.append(("stalls", f"{len(stalls):,}, for {seconds(sum(stalls))} in all"))
    elif first.has_come:
        rows.append(("stalls", "none"))
    if first.has_come and row.get("switches") is not None:
        switches = f"{row['switches']:,} switch{'es' * (row['switches'] != 1)}"
        mean = bitrate(row["mean_bitrate_bit_per_s"])
        rows += [("bitrate", f"{mean} on average, with {switches}"), ("QoE", f"{row['qoe']:.3g}")]
    rows.append(("requests", _tally([each for segment in segments for each in segment.tries])))
    rows.append(("end", _ending(row, segments[-1], video["segments"] * video["segment_s"])))
    return columns(rows, "<")


def _ending(row: Row, last: Segment, length_s: float) -> str:
    if row.get("watch_s") is None:
        return f"cut off after {seconds(row['duration_s'])}, when the run broke off"
    seen = f"having watched {seconds(row['watch_s'])} of {seconds(length_s)}"
    if row["gave_up"]:
        return f"the viewer gave up, {seen}"
    if row["watch_s"] > length_s - SLACK_S:
        return f"the viewer watched all {seconds(length_s)}"
    if last.last["reason"] == REASONS[USER_LEFT]:
        return f"the user left the network, {seen}"
    return f"the viewer chose to leave, {seen}"


def _segment_table(segments: list[Segment], explained: list[int]) -> list[str]:
    shown = {0, 1, 2, len(segments) - 1}
    shown |= {place + step for place in explained for step in (-2, -1, 0, 1)}
    rows = [("segment", "request", "bitrate", "buffer", "took", "stall", "outcome (source)")]
    for is_hidden, stretch in _stretches(segments, shown):
        if not is_hidden:
            rows += map(_segment_row, stretch)
            continue
        stalls = [segment.stall_s for segment in stretch if segment.stall_s]
        tally = _tally([row for segment in stretch for row in segment.tries])
        span = f"{stretch[0].number}-{stretch[-1].number}"
        rows.append((span, "…", "", "", "", _stall_cell(sum(stalls)), tally))
    return ["Its segments, and the buffer when each was asked for", *columns(rows, ">>>>>>")]


def _segment_row(segment: Segment) -> tuple[str, str, str, str, str, str, str]:
    outcome, tries = _outcome(segment.last), len(segment.tries)
    return (
        str(segment.number),
        str(segment.last["request"]),
        bitrate(segment.bitrate),
        f"{segment.buffer_s:.1f} s",
        f"{segment.took_s:.2f} s",
        _stall_cell(segment.stall_s),
        outcome + f", try {tries:,}" * (tries > 1),
    )


def _stall_cell(stall_s: float) -> str:
    return "" if not stall_s else f"{stall_s:.2f} s" if stall_s >= 0.01 else "<0.01 s"


def _stretches(items: list[Any], shown: set[int]) -> list[tuple[bool, list[Any]]]:
    """Split a table into stretches, and say of each whether one row shall stand for it."""
    is_long = len(items) > _MOST_ROWS
    groups = groupby(enumerate(items), lambda item: is_long and item[0] not in shown)
    found = [(is_hidden, [item for _, item in group]) for is_hidden, group in groups]
    return [(is_hidden and len(stretch) > 1, stretch) for is_hidden, stretch in found]


def _stall_lines(segments: list[Segment], stalled: list[int], run: Result) -> list[str]:
    lines = ["Why it stalled" + ", the longest stall first" * (len(stalled) > 1)]
    for place in stalled[:_STALLS_EXPLAINED]:
        lines += _late_lines(segments, place, run)
    if rest := [segments[place].stall_s for place in stalled[_STALLS_EXPLAINED:]]:
        lines += wrap(f"{counted(len(rest), 'more stall')} took {seconds(sum(rest))}.", "  ")
    return lines


def _late_lines(segments: list[Segment], place: int, run: Result) -> list[str]:
    late = segments[place]
    took = "took" if late.has_come else "had still not come after"
    text = f"Segment {late.number}, at {bitrate(late.bitrate)}, {took} {seconds(late.took_s)}"
    if late.stall_s:
        since = f"{late.ended_s - late.stall_s:,.1f} s"
        text += (
            f", and the buffer held only {seconds(late.buffer_s)}. The picture stood still for "
            f"{seconds(late.stall_s)}, from {since} on"
        )
    lines = wrap(f"{text}.", "  ")
    return lines + [
        line for cause in causes(segments, place, run) for line in wrap(cause, "    - ")
    ]


def _closest_call(segments: list[Segment]) -> tuple[int, list[str]]:
    """Return the segment that left the least in the buffer, or the first if there is no other."""
    left = {place: each.buffer_s - each.took_s for place, each in enumerate(segments) if place}
    left = {place: spare for place, spare in left.items() if spare > -SLACK_S}  # else it had left
    if not left:
        return 0, ["It never stalled."]
    place = min(left, key=lambda place: round(left[place], 6))
    return place, wrap(
        f"It never stalled. The buffer was lowest, at {seconds(max(left[place], 0))}, while it "
        f"waited for segment {segments[place].number}."
    )


def _pointer(segment: Segment) -> list[str]:
    first, last = segment.tries[0]["request"], segment.last["request"]
    text = f"For the messages of segment {segment.number}, use --request {last}"
    return wrap(text + f", or --request {first} for its first try" * (first != last) + ".")


def _own_text(row: Row, requests: list[Row]) -> str:
    title = f"Session {row['session']}: {who_asked(row)} arrived for file {row['file']}"
    made = f"{counted(len(requests), 'request')}: {_tally(requests)}" if requests else "no request"
    head = wrap(f"{title} at {clock(row['time_s'])}.")
    head += wrap(f"It lasted {seconds(row['duration_s'])}, and made {made}.")
    returned = _returned(row, "What it returned") or ["It returned no values."]
    if not requests:
        return paragraphs(head, returned)
    slowest = max(range(len(requests)), key=lambda place: round(requests[place]["delay_s"], 6))
    shown = {*range(_MOST_ROWS // 2), slowest, len(requests) - 2, len(requests) - 1}
    rows = [("request", "after", "size", "delay", "file and outcome")]
    for is_hidden, stretch in _stretches(requests, shown):
        if is_hidden:
            rows.append(("…", "", "", "", f"{len(stretch):,} more: {_tally(stretch)}"))
        else:
            rows += [_request_row(request, row["time_s"]) for request in stretch]
    pointer = f"For the messages of the slowest, use --request {requests[slowest]['request']}."
    return paragraphs(head, ["Its requests", *columns(rows, ">>>>")], returned, wrap(pointer))


def _request_row(row: Row, start: float) -> tuple[str, str, str, str, str]:
    after, length = seconds(row["time_s"] - start), size(row["size_bytes"])
    what = f"{row['file']}: {_outcome(row)}"
    return str(row["request"]), after, length, seconds(row["delay_s"]), what


def _outcome(row: Row) -> str:
    if row["outcome"] == "device":
        return "ended by the UE"
    return f"{row['outcome']} ({row['reason'] or row['source']})"


def _tally(requests: list[Row]) -> str:
    counts = Counter(row["outcome"] for row in requests).most_common()
    plurals = {"hit": "hits", "miss": "misses"}
    return ", ".join(f"{n:,} {plurals.get(word, word) if n > 1 else word}" for word, n in counts)


def _returned(row: Row, title: str, known: tuple[str, ...] = ()) -> list[str]:
    rows = [
        (name, f"{value:.6g}" if isinstance(value, float) else value)
        for name, value in row.items()
        if value is not None and name not in (*COUNTED, *DESCRIBING, *known)
    ]
    return [title, *columns(rows, "<")] if rows else []
