"""A run's timeline, cut down to what a plot can show."""

from functools import cached_property

import numpy as np

from emulator.results.loads import LINK_KINDS
from emulator.results.served import PARTS
from emulator.views.reader import Reader, extremes

MAX_POINTS = 500
_HANDFUL = 20  # requests
_FEW_POINTS = 4  # of which none can be spared


class Timeline:
    """Beyond `MAX_POINTS` windows, neighbours are merged.

    If the arrivals end before the middle of the last point, it is mostly noise, and has no values.
    The links may also work on past the last arrival's point. If that has only a handful of
    requests, it keeps its load, but says nothing about them.
    """

    def __init__(self, run: Reader) -> None:
        window = run.result.summary["window_s"]
        self.busiest = _busiest_links(run)
        names = ["requests", "failed", "hit_ratio", "on_target_ratio"]
        names += [f"{metric}_s" for metric in ("mean", "p50", "p90", "p95", "p99", *PARTS)]
        names += [f"served:{each['level']}" for each in run.result.summary.get("served_by", ())]
        for measure in ("utilisation", "queue"):
            names += [f"{kind}_{measure}" for kind in LINK_KINDS]
            names += [f"{measure}:{link}" for link in self.busiest.values()]
        self._columns = run.columns("timeline", names)
        rows = len(self._columns["requests"])
        self.merged = -(-rows // MAX_POINTS)  # windows to a point
        self._starts = np.arange(0, rows, self.merged)
        end = min(rows * window, run.result.summary["duration_s"])
        self.edges = np.append(self._starts, rows) * window
        is_short = end - self.edges[-2] < self.merged * window / 2
        self._ends_in_stub = is_short and len(self._starts) > _FEW_POINTS
        if end > self.edges[-2]:
            self.edges[-1] = end
        counts = np.trim_zeros(np.add.reduceat(self._columns["requests"], self._starts), "b")
        is_handful = len(counts) > _FEW_POINTS and counts[-1] < min(_HANDFUL, counts[-2] / 2)
        self._handful = len(counts) - 1 if is_handful and len(counts) < len(self._starts) else None
        self.middles = (self.edges[:-1] + self.edges[1:]) / 2

    def __contains__(self, column: str) -> bool:
        return column in self._columns

    @cached_property
    def _completed(self) -> np.ndarray:
        return self._columns["requests"] - self._columns["failed"]

    def rate(self, column: str) -> np.ndarray:
        """Return a count for each second."""
        return self._of_requests(self._points(self._columns[column]) / np.diff(self.edges))

    def percentile(self, column: str) -> np.ndarray:
        """Percentiles cannot be merged, so this keeps the highest."""
        return self._of_requests(self._points(self._columns[column], np.fmax))

    def mean_delay(self, column: str) -> np.ndarray:
        return self._of_requests(self._mean(column, self._completed))

    def ratio(self, column: str) -> np.ndarray:
        """Return a column that is a share of the requests."""
        return self._of_requests(self._mean(column, self._columns["requests"]))

    def share(self, column: str) -> np.ndarray:
        """Return a count as a share of the requests."""
        counts, requests = (self._points(self._columns[c]) for c in (column, "requests"))
        with np.errstate(invalid="ignore"):
            return self._of_requests(counts / requests)

    def load(self, column: str) -> np.ndarray:
        return self._mean(column, np.ones(len(self._completed)))

    def _of_requests(self, points: np.ndarray) -> np.ndarray:
        return np.where(np.arange(len(points)) == self._handful, np.nan, points)

    def _mean(self, column: str, weights: np.ndarray) -> np.ndarray:
        sums = self._points(np.nan_to_num(self._columns[column]) * weights)
        with np.errstate(invalid="ignore"):
            return sums / self._points(weights)

    def _points(self, windows: np.ndarray, merge: np.ufunc = np.add) -> np.ndarray:
        points = merge.reduceat(windows, self._starts)
        return np.append(points[:-1], np.nan) if self._ends_in_stub else points


def _busiest_links(run: Reader) -> dict[str, str]:
    """Name the link of each kind whose queue grew longest, unless it is the only one."""
    busiest = {}
    with run.opened("timeline") as file:
        names = file.schema.names
        for kind in LINK_KINDS:
            peaks = {
                name.removeprefix("queue:"): max(high for _, high in extremes(file, place))
                for place, name in enumerate(names)
                if name.startswith(f"queue:{kind}:")
            }
            if len(peaks) > 1 and any(peaks.values()):
                busiest[kind] = max(peaks, key=peaks.__getitem__)
    return busiest
