"""The metrics that a sweep takes from a run's sessions."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from emulator.results.headline import FAR_TAIL, VIEWED, has_viewers, own_values

# The mean of a value that users' sessions return is session.NAME, and a tail session_p90.NAME.
OWN = re.compile(r"session(?:_(p10|p50|p90|p99))?\.(.*)", re.DOTALL)
_OWN_TAILS = ("p10", "p50", "p90", "p99")


class Source(NamedTuple):
    """Where a metric is in the summary of the sessions, and what an axis calls it."""

    column: str
    statistic: str
    label: str


def _with_tails(name: str, column: str, label: str, tail: str) -> Iterator[tuple[str, Source]]:
    """A percentile goes before the unit, as in stall_p90_s."""
    yield name, Source(column, "mean", f"Mean {label}")
    stem = re.sub(r"(_bit_per)?_s$", "", name)
    for key in (tail, FAR_TAIL[tail]):
        yield f"{stem}_{key}{name.removeprefix(stem)}", Source(column, key, f"{key} {label}")


OF_VIEWERS = {
    name: source
    for column, (label, tail) in VIEWED.items()
    for name, source in _with_tails(column, column, label, tail)
} | {
    "watch_s": Source("watch_s", "mean", "Mean time watched"),
    "gave_up": Source("gave_up", "mean", "Share who gave up"),
}
OF_SESSIONS = {
    **dict(_with_tails("session_duration_s", "duration_s", "session duration", "p90")),
    "session_requests": Source("requests", "mean", "Requests a session"),
}


def session_metrics(summary: dict[str, Any]) -> dict[str, float | None]:
    if "sessions" not in summary:
        return {}
    sessions = summary["sessions"]
    sources = (OF_VIEWERS if has_viewers(summary) else {}) | OF_SESSIONS
    metrics = {name: sessions[column][key] for name, (column, key, _) in sources.items()}
    for name in own_values(summary):
        metrics[f"session.{name}"] = sessions[name]["mean"]
        metrics |= {f"session_{key}.{name}": sessions[name][key] for key in _OWN_TAILS}
    return metrics
