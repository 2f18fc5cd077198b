"""The tiles and tables of a run's sessions."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from markupsafe import Markup

from emulator.results.headline import VIEWED, has_viewers, own_values, tells_of_sessions
from emulator.results.sessions import PERCENTILES
from emulator.support.readable import bitrate, counted, percent, seconds, writer_of
from emulator.views.charts.style import shortened
from emulator.views.page import folded, join, table, tag, tiles
from emulator.views.run import Run
from emulator.views.sessions import numbers_of, worst
from emulator.views.slowest import Row

# A row of a comparison: its label, the keys that lead to its value in a summary, and its format.
Compared = tuple[str, tuple[str, ...], Callable[[Any], str]]

WORST = 10
# Few viewers stall at all, so p90 would mostly be 0.
_SHOWN = VIEWED | {name: (VIEWED[name][0], "p99") for name in ("stall_s", "stalls")}
_OWN_SHOWN = 4  # of the values that users' sessions return, as tiles and as columns


def session_tiles(run: Run) -> Markup | None:
    if not tells_of_sessions(run.summary):
        return None
    sessions = run.summary["sessions"]

    def tile(label: str, name: str, tail: str = "p90") -> tuple[str, str, str]:
        write, own = writer_of(name), sessions[name]
        return label, write(own["mean"]), f"{tail} {write(own[tail])}"

    if not has_viewers(run.summary):
        names = own_values(run.summary)[:_OWN_SHOWN]
        usual = tile("Mean duration", "duration_s"), tile("Requests a session", "requests")
        return tiles([*usual, *(tile(f"Mean {shortened(name)}", name) for name in names)])
    first, *rest = (tile(f"Mean {label}", name, tail) for name, (label, tail) in _SHOWN.items())
    return tiles(
        [first, _share(run, "Stalled", "stalls"), *rest, _share(run, "Gave up", "gave_up")]
    )


def _share(run: Run, label: str, column: str) -> tuple[str, str, str]:
    some, count = int((numbers_of(run, column) > 0).sum()), len(run.sessions)
    return label, percent(some / count), f"{some:,} of {counted(count, 'viewer')}"


def compared_sessions(runs: Sequence[Run]) -> Iterator[Compared]:
    summaries = [run.summary for run in runs if tells_of_sessions(run.summary)]
    measures: dict[str, tuple[str, str]] = {}
    if any(map(has_viewers, summaries)):
        measures |= _SHOWN
    if not all(map(has_viewers, summaries)):
        measures["duration_s"] = "session duration", "p90"
        measures["requests"] = "requests a session", "p90"
    for name in (name for summary in summaries for name in own_values(summary)):
        measures.setdefault(name, (shortened(name), "p90"))
    for name, (label, tail) in measures.items():
        yield f"Mean {label}", ("sessions", name, "mean"), writer_of(name)
        yield f"{tail} {label}", ("sessions", name, tail), writer_of(name)
    if any(map(has_viewers, summaries)):
        yield "Gave up", ("sessions", "gave_up", "mean"), percent


def about_viewer(session: Row) -> str:
    text = (
        f"User {shortened(session['user'])} asked for title {shortened(session['file'])} "
        f"at {session['time_s']:,.1f} s."
    )
    if session["stalls"] is None:
        return text
    return text + (
        f" Start-up {seconds(session['startup_s'])}, stall time {seconds(session['stall_s'])}, "
        f"mean bitrate {bitrate(session['mean_bitrate_bit_per_s'])}."
        + " The viewer gave up."
        * bool(session["gave_up"])
    )


def worst_sessions(run: Run, title: str) -> Markup:
    if has_viewers(run.summary):
        order = "Those who gave up come first, and then the longest stall time and most switches."
        columns = {name: label[0].upper() + label[1:] for name, (label, _) in VIEWED.items()}
        columns |= {"watch_s": "Watched", "gave_up": "Gave up"}
    else:
        order = "By their failed requests, and then by their duration."
        columns = {"duration_s": "Duration", "requests": "Requests", "failed": "Failed"}
        names = run.sessions.column_names
        returned = names[names.index("failed") + 1 : names.index("file")]
        columns |= {name: shortened(name) for name in returned[:_OWN_SHOWN]}
    rows = worst(run, WORST)
    lines = (
        [
            row["session"],
            *(shortened(row[name]) for name in ("user", "file")),
            f"{row['time_s']:,.3f} s",
            *(_cell(name, row[name]) for name in columns),
        ]
        for row in rows
    )
    first = ["Session", "User", "Title" if has_viewers(run.summary) else "File", "Began at"]
    command = tag("code", f"cellcache explain RUN --session {rows[0]['session']}")
    listed = table([*first, *columns.values()], lines, words=3)
    return join(
        tag("h3", title),
        tag("p", f"{order} To see what happened in one, use ", command, "."),
        listed,
    )


def _cell(name: str, value: float | str | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return shortened(value) if isinstance(value, str) else writer_of(name)(value)


def sessions_table(run: Run) -> Markup | None:
    """Return the mean and the percentiles of every column of numbers."""
    if not tells_of_sessions(run.summary):
        return None
    keys = ["mean", *PERCENTILES]
    rows = (
        [shortened(name), *(writer_of(name)(own[key]) for key in keys)]
        for name, own in run.summary["sessions"].items()
        if isinstance(own, dict)
    )
    return folded(f"{run.name}: the sessions' means and tails", table(["Column", *keys], rows))
