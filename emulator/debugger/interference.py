"""What the radio did to a request: its place, its SINR, who interfered, and its handovers."""

import math
from collections import defaultdict

from emulator.debugger.radio_view import stored_shelter
from emulator.debugger.request_events import Row
from emulator.debugger.text import columns, wrap
from emulator.debugger.tries import link_failure_lines
from emulator.results.events import Event
from emulator.results.folder import Result
from emulator.support.readable import counted, decibels, percent, seconds

_NAMED = 5


def radio_lines(row: Row, events: list[Event], run: Result) -> list[str]:
    """Return nothing unless the place or the other stations bear on the run's links."""
    shelter = stored_shelter(run, row["user"])
    is_plain = run.summary.keys().isdisjoint({"sinr_db", "handovers"}) and not shelter
    if is_plain or row.get("x") is None:
        return []
    text = f"It was made at x = {row['x']:,.0f} m, y = {row['y']:,.0f} m"
    if row["sinr_db"] is not None:
        text += f", and went on the air at a SINR of {row['sinr_db']:.1f} dB"
    text += f". It took {counted(row['handovers'], 'handover')}." if row["handovers"] else "."
    lines = ["Its radio", *wrap(text, "  ")]
    if shelter:
        lines += wrap(f"{row['user']} is {shelter}.", "  ")
    lines += link_failure_lines(events, run.scenario)
    if run.scenario.radio.interference != "none" and row["sinr_db"] is not None:
        lines += _interferers(row, [e for e in events if e.kind == "INTERFERENCE"], run)
    return lines


def _interferers(row: Row, notes: list[Event], run: Result) -> list[str]:
    if not notes:
        return ["  Nobody interfered."]
    by_helper: dict[str | None, list[Event]] = defaultdict(list)
    for note in notes:
        by_helper[note.helper].append(note)
    named = sorted(filter(None, by_helper), key=lambda helper: -_cost(by_helper[helper]))[:_NAMED]
    table = [("interferer", "over the noise", "for", "cost")]
    table += [(helper, *_metrics(by_helper[helper])) for helper in named]
    if others := [note for note in notes if note.helper not in named]:
        table.append(("the others" if named else "far stations", "", "", seconds(_cost(others))))
    total = f"Interference cost it {seconds(_cost(notes))}"
    if row["radio_s"]:
        total += f" of its {seconds(row['radio_s'])} on the air"
    if run.scenario.harq:
        total += ", in slots that the signal alone would have carried"
    lines = [*wrap(f"{total}:", "  "), *columns(table, "<>>>", indent="    ")]
    if load := run.scenario.radio.background_load:
        idle = f"Idle stations count too, with {percent(load)} of their power"
        lines += wrap(f"{idle} (radio.background_load).", "  ")
    return lines


def _cost(notes: list[Event]) -> float:
    return math.fsum(note.cost_s or 0.0 for note in notes)


def _metrics(notes: list[Event]) -> tuple[str, str, str]:
    overlap = sum(note.overlap_s or 0.0 for note in notes)
    energy = sum((note.snr or 0.0) * (note.overlap_s or 0.0) for note in notes)
    return decibels(energy / overlap), seconds(overlap), seconds(_cost(notes))
