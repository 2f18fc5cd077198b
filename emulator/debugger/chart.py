"""One request as a sequence chart in text.

 ms  u7   bs1  bs2
0.0  ●    │    │    REQUEST  file 17
1.0  ●────>────×    INQUIRY  lost at bs2
"""

import itertools
from bisect import bisect_right
from collections.abc import Callable

from rich.cells import cell_len, set_cell_size

from emulator.debugger.arrows import Arrow, arrows
from emulator.debugger.event_format import PACKETS, describe
from emulator.debugger.text import plain, width, wrap
from emulator.results.events import Endpoint, Event
from emulator.support.readable import counted, seconds

_AMPLE_NOTES, _TIGHT_NOTES = 34, 26  # columns to the right of the lanes
_NARROWEST, _USUAL, _WIDEST = 2, 4, 7  # columns from one lane to the next
_LONGEST_NAME = 24
_MOST_ANSWERS = 120


def chart(events: list[Event]) -> list[str]:
    """Return the lines for events that begin with a REQUEST. Each row's time is an arrival."""
    rows, start = arrows(events), events[0].time_s
    unit, show_time = _time_scale(events[-1].time_s - start)
    margin = max(len(show_time(events[-1].time_s - start)), len(unit)) + 2
    room = width() - margin - 2
    names, places = _lanes(rows, room - _TIGHT_NOTES)
    gaps = _gaps(names, room)
    lifelines = "".join("│".ljust(gap) for gap in gaps)
    offsets = list(itertools.accumulate(gaps[:-1], initial=0))
    where = {lane: offsets[place] for lane, place in places.items()}

    indent = " " * (margin + 2)
    *raised, lowest = _heading(names, offsets)
    lines = [indent + line for line in raised] + [f"{unit:>{margin}}  {lowest}"]
    for row in rows:
        time = show_time(row.events[0].time_s - start)
        drawn = f"{time:>{margin}}  {_draw(row, where, lifelines)}"
        lines += wrap(_note(row, start), drawn, indent + lifelines)
    return lines


def _time_scale(span: float) -> tuple[str, Callable[[float], str]]:
    if span >= 10:
        return "s", lambda time: f"{time:.3f}"
    return "ms", lambda time: f"{time * 1e3:.{1 if span >= 0.01 else 3}f}"


def _lanes(rows: list[Arrow], room: int) -> tuple[list[str], dict[Endpoint, int]]:
    """Return the lanes' names, and each agent's lane.

    If they are too many, the helpers that only answer share one, and then so do the last senders.
    """
    lanes = list(dict.fromkeys(lane for row in rows for lane in (*row.senders, *row.receivers)))
    lanes.sort(key=lambda lane: lane.role == "cloud")
    others: list[Endpoint] = []
    if len(lanes) > room // _USUAL:
        asked = {lane for row in rows if row.kind == "INQUIRY" for lane in row.receivers}
        active = {lane for row in rows if row.kind not in ("ACK", "NACK") for lane in row.senders}
        active |= {lane for row in rows if row.kind == "POLL" for lane in row.receivers}
        by_importance = sorted(lanes, key=lambda lane: (lane in asked, lane not in active))
        others = by_importance[min(len(active | (set(lanes) - asked)), room // _NARROWEST - 1) :]
    names: list[str] = []
    places: dict[Endpoint, int] = {}
    for lane in lanes:
        if lane not in places:
            sharing = others if len(others) > 1 and lane in others else [lane]
            places |= dict.fromkeys(sharing, len(names))
            names.append(f"{len(sharing)} others" if sharing[1:] else _shorten(plain(lane.name)))
    return names, places


def _gaps(names: list[str], room: int) -> list[int]:
    """Return the columns after each lane: enough for its name, if the notes can spare them."""
    wanted = [max(cell_len(name) + 1, _USUAL) for name in names[:-1]] + [3]
    if sum(wanted) <= room - _AMPLE_NOTES:
        return wanted
    wanted = [gap if gap <= _WIDEST else _USUAL for gap in wanted]
    while sum(wanted) > room - _TIGHT_NOTES and max(wanted) > _NARROWEST:
        wanted[wanted.index(max(wanted))] -= 1
    return wanted


def _shorten(name: str) -> str:
    return name if cell_len(name) <= _LONGEST_NAME else set_cell_size(name, _LONGEST_NAME - 1) + "…"


def _heading(names: list[str], offsets: list[int]) -> list[str]:
    """Write each name over its lane, raised above the names of the lanes that it would cover."""
    levels = [0] * len(names)
    for place in reversed(range(len(names))):
        covered = levels[place + 1 : bisect_right(offsets, offsets[place] + cell_len(names[place]))]
        levels[place] = max(covered, default=-1) + 1
    lines = []
    for level in range(max(levels), -1, -1):
        line = ""
        for place, name in enumerate(names):
            if levels[place] >= level:
                line += " " * (offsets[place] - cell_len(line))
                line += name if levels[place] == level else "│"
        lines.append(line)
    return lines


def _draw(row: Arrow, where: dict[Endpoint, int], lifelines: str) -> str:
    cells = list(lifelines)
    ends = [where[lane] for lane in (*row.senders, *row.receivers)]
    cells[min(ends) : max(ends)] = "─" * (max(ends) - min(ends))
    for lane, lost in row.receivers.items():
        cells[where[lane]] = "×" if lost else ">" if where[lane] > ends[0] else "<"
    for lane in row.senders:
        cells[where[lane]] = "●"
    return "".join(cells)


def _note(row: Arrow, start: float) -> str:
    first, last = row.events[0], row.events[-1]
    if row.kind in PACKETS and row.kind != "PACKET":
        marks = "".join("+" if event.kind == "PACKET_ACK" else "-" for event in row.events)
        more = "…" * (len(marks) > _MOST_ANSWERS)
        tens = [marks[at : at + 10] for at in range(0, min(len(marks), _MOST_ANSWERS), 10)]
        return f"ACK (+), NACK (-): {' '.join(tens)}{more}"
    facts = []
    if row.kind == "PACKET":
        packets = len({event.packet for event in row.events})
        facts.append(f"{counted(packets, 'packet')} in {counted(row.repeats, 'slot')}")
    elif row.kind == "GRANT" and row.repeats > 1:
        rates = [event.rate or 0 for event in row.events]
        facts.append(f"{row.repeats:,} times, {min(rates):.3g} to {max(rates):.3g} bit/s/Hz")
    elif row.kind in ("TCP_ROUND", "TCP_ACK") and row.repeats > 1:
        facts.append(counted(row.repeats, "round"))
    elif row.kind in ("FETCH", "FIRST_BYTE", "FILE"):
        facts += [f"took {seconds(first.time_s - first.sent_s)}"] * (first.time_s > first.sent_s)
        facts += filter(None, [first.detail])
    else:
        facts += filter(None, [describe(first)])
        facts += [f"{row.repeats:,} times"] * (row.repeats > 1)
    if row.repeats > 1:
        facts.append(f"until {seconds(last.time_s - start)}")
    if lost := [lane.name for lane, missed in row.receivers.items() if missed]:
        facts.append("lost" if len(row.receivers) == 1 else f"lost at {', '.join(lost)}")
    return f"{row.kind}  {', '.join(facts)}"
