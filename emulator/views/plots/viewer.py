"""One viewer: the buffer, and the bitrate and the source of each segment."""

from collections.abc import Iterator, Sequence

import numpy as np

from emulator.results.levels import CLOUD
from emulator.support.readable import seconds
from emulator.views.charts import style
from emulator.views.charts.model import SIZE, Axis, Chart, Line, Mark, Markers, Panel, Span
from emulator.views.charts.style import Style
from emulator.views.plots.axes import from_zero
from emulator.views.plots.episodes import spans_of
from emulator.views.plots.sessions import with_viewers
from emulator.views.run import Run
from emulator.views.sessions import most_telling, playback, row_of, segments_of
from emulator.views.slowest import Row

_LOOKS = {
    "failed": Style(style.VERMILION, marker=style.CROSS, size=4),  # below the others, being many
    "hit": Style(style.GREEN, marker="circle"),
    "partial": Style(style.GREEN, marker="circle", filled=False),
    "from a peer": Style(style.ORANGE, marker="triangle-up"),
    "from a node": Style(style.BLUE, marker="diamond"),
    "on the device": Style(style.PURPLE, marker="square"),
    "miss": Style(style.INK, marker="circle", size=4.4, filled=False),
}


def chosen_viewers(runs: Sequence[Run], session: int | None) -> dict[Run, Row]:
    """Return the session of one number, by default a telling one, in each run that can draw it."""
    able = [run for run in with_viewers(runs) if run.has("requests")]
    number = most_telling(able) if session is None else session
    return {run: row for run in able if number is not None and (row := row_of(run, number))}


def viewer_chart(run: Run, session: Row) -> Chart:
    video, segments = run.summary["video"], segments_of(run, session)
    length = session["duration_s"] or 1
    x = Axis("Time since the viewer arrived", "s", (0, 1.01 * length))
    spans = spans_of(run.episodes, session["time_s"], session["time_s"] + length, 1, "s")
    y = Axis("Buffer", "s", (0, 1), most_ticks=5)
    if played := playback(session, segments, video["segment_s"]):
        line = Line(np.array(played.times), np.array(played.levels), Style(width=1.2))
        buffer = Panel(x, from_zero("Buffer", "s", [line.y])._replace(most_ticks=5), [line])
        spans += [Span(start, end, style.VERMILION, "stall") for start, end in played.stalls]
    else:
        buffer = Panel(x, y, [], message="Unknown: the UE did more than play")
    top = 1.1 * max(video["bitrates_bit_per_s"]) / 1e6
    bitrates = Panel(x, Axis("Bitrate", "Mbit/s", (0, top), most_ticks=5), [*_bitrates(segments)])
    return Chart([buffer, bitrates], size=(SIZE[0], 4.0), shared="x", spans=spans)


def _bitrates(segments: Sequence[Row]) -> Iterator[Mark]:
    yield Line(*_points(segments), Style(style.GREY, width=0.8), steps=True)
    for label, look in _LOOKS.items():
        if own := [row for row in segments if _source(row) == label]:
            details = [
                f"segment {row['segment']}, request {row['request']}, {seconds(row['delay_s'])}"
                for row in own
            ]
            yield Markers(*_points(own), look, label, details)


def _points(rows: Sequence[Row]) -> tuple[np.ndarray, np.ndarray]:
    ends, rates = (np.array([row[key] for row in rows]) for key in ("end", "bitrate_bit_per_s"))
    return ends, rates / 1e6


def _source(row: Row) -> str:
    if row["outcome"] == "miss" and row["source"] != CLOUD:
        return "from a node"
    outcome: str = row["outcome"]
    return {"peer": "from a peer", "device": "on the device"}.get(outcome, outcome)
