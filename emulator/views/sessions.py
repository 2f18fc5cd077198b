"""A run's sessions: which ones went worst, and what one viewer's player did."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from emulator.results.headline import has_viewers
from emulator.results.playout import Playout
from emulator.views.run import Run
from emulator.views.slowest import Row

_SAME_S = 1e-3  # how far a rebuilt buffer's stalls may be from the recorded ones


class Playback(NamedTuple):
    """A player's buffer. Times count from the viewer's arrival."""

    times: list[float]
    levels: list[float]
    stalls: list[tuple[float, float]]  # the start and the end of each


def numbers_of(run: Run, column: str) -> np.ndarray:
    """Return a column of the sessions as floats, with NaN where a session has no finite value."""
    values = np.asarray(run.sessions[column].cast("float64", safe=False))
    return np.where(np.isfinite(values), values, np.nan)


def row_of(run: Run, session: int) -> Row | None:
    (places,) = np.nonzero(np.asarray(run.sessions["session"]) == session)
    return run.sessions.take(places).to_pylist()[0] if len(places) else None


def worst(run: Run, count: int) -> list[Row]:
    """Return viewers who gave up, and then by stall time, switches and start-up. Other sessions go
    by their failed requests, and then by their duration."""
    keys = _badness(run.summary)
    order = np.lexsort([-np.nan_to_num(numbers_of(run, key)).round(6) for key in reversed(keys)])
    rows: list[Row] = run.sessions.take(order[:count]).to_pylist()
    return rows


def _badness(summary: dict[str, Any]) -> tuple[str, ...]:
    if has_viewers(summary):
        return "gave_up", "stall_s", "switches", "startup_s"
    return "failed", "duration_s"


def most_telling(runs: Sequence[Run]) -> int | None:
    """Return the viewer who stalled longest in any of the runs, or else switched most."""
    best: list[tuple[float, float, int]] = []
    for run in runs:
        stalled, switches = (np.nan_to_num(numbers_of(run, key)) for key in ("stall_s", "switches"))
        for place in np.lexsort((-switches, -stalled))[:1].tolist():
            best.append((-stalled[place], -switches[place], run.sessions["session"][place].as_py()))
    return min(best)[-1] if best else None


def segments_of(run: Run, session: Row) -> list[Row]:
    """Return a viewer's requests for segments by their `end`, which counts from the arrival."""
    pieces = run.rows_of("requests", np.array([session["session"]]), key="session")
    rows = [row for piece in pieces for row in piece.to_pylist() if row["segment"] is not None]
    for row in rows:
        row["end"] = row["time_s"] + row["delay_s"] - session["time_s"]
    return sorted(rows, key=lambda row: row["end"])


def all_stalls(run: Run) -> tuple[np.ndarray, np.ndarray] | None:
    """Return when each stall of a run began and ended, or None if its requests do not tell.

    A segment is due once those before it have played. Where it comes later than any before it did,
    the difference is a stall. What is left of a viewer's stall time came at the end of the session.
    """
    import pandas as pd

    if not run.has("requests"):
        return None
    names = ["session", "segment", "time_s", "delay_s", "first_byte_s"]
    came = pd.DataFrame(run.columns("requests", names)).dropna()
    ends, sessions = came.time_s + came.delay_s, came.session.astype(int)
    lateness = (ends - came.segment * run.summary["video"]["segment_s"]).groupby(sessions).cummax()
    lengths = np.asarray(lateness.groupby(sessions).diff().fillna(0))
    found = np.bincount(sessions, lengths, len(run.sessions))
    rest = np.nan_to_num(numbers_of(run, "stall_s") - found)
    if (rest < -_SAME_S).any():
        return None
    stops = np.concatenate([ends, numbers_of(run, "time_s") + numbers_of(run, "duration_s")])
    lengths = np.concatenate([lengths, rest])
    return (stops - lengths)[lengths > _SAME_S], stops[lengths > _SAME_S]


def playback(session: Row, segments: Sequence[Row], segment_s: float) -> Playback | None:
    """Feed a viewer's segments to a buffer again.

    Return None if that does not give the recorded start-up and stalls, as where a UE of one's own
    asks for segments beside the player.
    """
    arrivals = {row["segment"]: row["end"] for row in segments if row["outcome"] != "failed"}
    steps = [*((end, segment_s) for end in sorted(arrivals.values())), (session["duration_s"], 0)]
    playout, points, stalls = Playout(0.0), [(0.0, 0.0)], []
    for now, added in steps:
        playout.advance(now)
        if playout.still_s and playout.has_started:
            stalls.append((now - playout.still_s, now))
            points.append((now - playout.still_s, 0.0))
        points += [(now, playout.buffer_s), (now, playout.buffer_s + added)]
        playout.add(added)
    for key in ("startup_s", "stall_s"):
        if session[key] is not None and abs(getattr(playout, key) - session[key]) > _SAME_S:
            return None
    return Playback([time for time, _ in points], [level for _, level in points], stalls)
