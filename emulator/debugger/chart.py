"""One request as a sequence chart in text.

 ms  u7   bs1  bs2
0.0  ●    │    │    REQUEST file 17
1.0  ●────>────×    INQUIRY, lost at bs2
"""

from collections.abc import Callable

from rich.cells import cell_len, set_cell_size

from emulator.debugger.arrows import Arrow, Lane, arrows
from emulator.debugger.text import count, plain, width, wrap
from emulator.debugger.wording import PACKETS, gist
from emulator.results.events import Event
from emulator.support.readable import seconds

_ROOM_FOR_NOTES = 30
_NARROWEST, _WIDEST = 2, 7  # columns from one lane to the next
_LONGEST_NAME = 24
_MOST_ANSWERS = 120


def chart(events: list[Event]) -> list[str]:
    """Return the lines for events that begin with a REQUEST. Each row's time is an arrival."""
    rows, start = arrows(events), events[0].time_s
    unit, show_time = _time_scale(events[-1].time_s - start)
    margin = max(len(show_time(events[-1].time_s - start)), len(unit)) + 2
    room = width() - margin - 2 - _ROOM_FOR_NOTES
    names, places = _lanes(rows, most=room // _NARROWEST)
    pitch = min(room // len(names), _WIDEST)
    if len(names) > 6:  # a crowd reads better close together
        pitch = min(pitch, max(cell_len(name) for name in names[:4]) + 1, 5)
    lifelines = "│".ljust(pitch) * len(names)

    indent = " " * (margin + 2)
    *raised, lowest = _heading(names, pitch)
    lines = [indent + line for line in raised] + [f"{unit:>{margin}}  {lowest}"]
    for row in rows:
        time = show_time(row.events[0].time_s - start)
        drawn = f"{time:>{margin}}  {_draw(row, places, pitch, lifelines)}"
        lines += wrap(_note(row, start), drawn, indent + lifelines)
    return lines


def _time_scale(span: float) -> tuple[str, Callable[[float], str]]:
    if span >= 10:
        return "s", lambda time: f"{time:.3f}"
    return "ms", lambda time: f"{time * 1e3:.{1 if span >= 0.01 else 3}f}"


def _lanes(rows: list[Arrow], most: int) -> tuple[list[str], dict[Lane, int]]:
    """Return the lanes' names and each agent's lane. Bystanders share one if there are too many."""
    lanes = list(dict.fromkeys(lane for row in rows for lane in (*row.senders, *row.receivers)))
    lanes.sort(key=lambda lane: lane == ("cloud", False))
    kept = lanes
    if len(lanes) > most:
        active = {lane for row in rows if row.kind not in ("ACK", "NACK") for lane in row.senders}
        # The backhaul and the cloud come last, and are kept before any of a crowd of senders.
        asked = {lane for row in rows if row.kind == "INQUIRY" for lane in row.receivers}
        by_merit = sorted(lanes, key=lambda lane: (lane in asked, lane not in active))
        chosen = set(by_merit[: min(len(active), most - 1)])
        kept = [lane for lane in lanes if lane in chosen]
    names = [_shorten(plain(name)) for name, _ in kept]
    places = {lane: place for place, lane in enumerate(kept)}
    if others := [lane for lane in lanes if lane not in places]:
        places |= dict.fromkeys(others, len(names))
        names.append(count(len(others), "other"))
    return names, places


def _shorten(name: str) -> str:
    return name if cell_len(name) <= _LONGEST_NAME else set_cell_size(name, _LONGEST_NAME - 1) + "…"


def _heading(names: list[str], pitch: int) -> list[str]:
    """Write each name over its lane, raised above the names of the lanes that it would cover."""
    levels = [0] * len(names)
    for place in reversed(range(len(names))):
        covered = levels[place + 1 : place + 1 + cell_len(names[place]) // pitch]
        levels[place] = max(covered, default=-1) + 1
    lines = []
    for level in range(max(levels), -1, -1):
        line = ""
        for place, name in enumerate(names):
            if levels[place] >= level:
                line += " " * (place * pitch - cell_len(line))
                line += name if levels[place] == level else "│"
        lines.append(line)
    return lines


def _draw(row: Arrow, places: dict[Lane, int], pitch: int, lifelines: str) -> str:
    cells = list(lifelines)
    ends = [places[lane] * pitch for lane in (*row.senders, *row.receivers)]
    cells[min(ends) : max(ends)] = "─" * (max(ends) - min(ends))
    for lane, lost in row.receivers.items():
        at = places[lane] * pitch
        cells[at] = "×" if lost else ">" if at > ends[0] else "<"
    for lane in row.senders:
        cells[places[lane] * pitch] = "●"
    return "".join(cells)


def _note(row: Arrow, start: float) -> str:
    first, last = row.events[0], row.events[-1]
    if row.kind in PACKETS and row.kind != "PACKET":
        marks = "".join("+" if event.kind == "PACKET_ACK" else "-" for event in row.events)
        more = "…" * (len(marks) > _MOST_ANSWERS)
        return f"ACK+ NACK- {marks[:_MOST_ANSWERS]}{more}"
    facts = []
    if row.kind == "PACKET":
        packets = len({event.packet for event in row.events})
        facts.append(f"{count(packets, 'packet')} in {count(row.repeats, 'slot')}")
    elif row.kind in ("FETCH", "FILE"):
        facts += [f"took {seconds(first.time_s - first.sent_s)}"] * (first.time_s > first.sent_s)
    else:
        facts += filter(None, [gist(first)])
        facts += [f"{row.repeats:,} times"] * (row.repeats > 1)
    if row.repeats > 1:
        facts.append(f"until {seconds(last.time_s - start)}")
    if lost := [name for (name, _), missed in row.receivers.items() if missed]:
        facts.append("lost" if len(row.receivers) == 1 else f"lost at {', '.join(lost)}")
    return f"{row.kind} {', '.join(facts)}"
