"""Turns the stream of served requests into the summary's metrics and the timeline."""

import math
from bisect import bisect_left
from typing import Any

import numpy as np
import pyarrow as pa

from emulator.network.build import Network
from emulator.results.levels import CLOUD, NodeLevels
from emulator.results.loads import Loads, most_windows
from emulator.results.served import FAILED, PARTS, REASONS
from emulator.results.statistics import TOTALS, Histogram, batch_half_width, tally
from emulator.support.errors import InputError

BATCHES = 20
_SHARES = {"p50": 0.5, "p90": 0.9, "p95": 0.95, "p99": 0.99}
_ROUNDING = 1e-9  # seconds by which a delay may pass the target, as a sum of times does
_SINR_DB = np.arange(-2400, 3001) / 20  # the middles of the bins
_ROUND_TIMES = [
    *(step * 10.0**power for power in range(-6, 1) for step in (1, 2, 5)),
    *(10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 21600, 43200),
    *(86400 * step * 10**power for power in range(12) for step in (1, 2, 5)),
]


def choose_window(network: Network, with_sessions: bool = False) -> float:
    """Return `output.window`, or a round time that gives at most 200 well-filled windows."""
    workload, window = network.workload, network.scenario.output.window
    duration, requests = workload.duration, workload.requests
    if segments := network.catalog.segments:
        duration += segments.movie.length_s
        requests *= len(segments.movie.sizes)
    if with_sessions:  # of which each may make any number
        requests = max(requests, 1000)
    if window is None:
        least = duration / min(200, max(requests / 50, 1))
        return float(next(time for time in _ROUND_TIMES if time > least)) if least else 1.0
    most = most_windows(2 * len(network.helpers))
    if duration / window > most:
        raise InputError(
            f"output.window: {window:g} s cuts a run of {duration:,.0f} s into more than "
            f"{most:,} rows. Set at least {duration / most * 1.01:.3g} s"
        )
    return window


class Recorder:
    """Takes `Served` rows in the order of the requests."""

    def __init__(self, network: Network, with_sessions: bool = False) -> None:
        self._network = network
        self.window = choose_window(network, with_sessions)
        self.requests = self.arrival_rows = 0
        self.end_time = 0.0  # of the last arrival
        self.histogram = Histogram()
        self._fingerprint = 0
        self._failures = np.zeros(len(REASONS), np.int64)
        self._batches = np.zeros((BATCHES, 2))
        self._totals, self._histogram = np.zeros(1, TOTALS), Histogram()  # of the open window
        self._windows: list[Any] = []
        self._percentiles: list[list[float]] = []
        scenario = network.scenario
        has_sinrs = network.snr_follows_place or scenario.radio.interference != "none"
        self._sinrs = np.zeros(len(_SINR_DB), np.int64) if has_sinrs else None
        self._handovers, self._target = 0, scenario.output.target
        self._late_parts = np.zeros(len(PARTS))
        self._levels = NodeLevels(network)
        # Sessions may go on for long after the last arrival. The last row then takes in the rest.
        self._most_rows = (
            most_windows(2 * len(network.helpers)) if scenario.has_sessions else math.inf
        )

    @property
    def fingerprint(self) -> str:
        return f"{self._fingerprint % 2**64:016x}"

    def add(self, served: np.ndarray) -> None:
        planned, totals = self._network.workload.requests, self._totals
        self.end_time = float(served["time"][-1])
        if self._sinrs is not None:
            levels = 10 * np.log10(served["sinr"][served["sinr"] > 0])
            bins = np.rint((levels - _SINR_DB[0]) * 20).astype(int).clip(0, len(_SINR_DB) - 1)
            self._sinrs += np.bincount(bins, minlength=len(_SINR_DB))
        if self._network.scenario.mobility:
            self._handovers += int(served["handovers"].sum())
        if by_session := self._network.scenario.has_sessions:
            self._add_to_batches_by_session(served)
        while len(served):
            while served["time"][0] >= self._window_end:
                self._close_window()
            batch, count = self.requests * BATCHES // planned, len(served)
            if not by_session:
                count = min(count, -(-(batch + 1) * planned // BATCHES) - self.requests)
            if served["time"][count - 1] >= self._window_end:
                count = bisect_left(served["time"], self._window_end, hi=count)
            part, served = served[:count], served[count:]

            delay, failed = totals["delay"][0], totals["failed"][0]
            self._fingerprint += tally(part, self.requests, totals, self._histogram)
            self._levels.add(part)
            if self._target:
                self._hold_to_target(part[part["outcome"] != FAILED], self._target)
            failed = totals["failed"][0] - failed
            if not by_session:
                self._batches[batch] += totals["delay"][0] - delay, count - failed
            if failed:
                np.add.at(self._failures, part["reason"][part["outcome"] == FAILED], 1)
            self.requests += count

    def _hold_to_target(self, completed: np.ndarray, target: float) -> None:
        late = completed[completed["delay"] > target + _ROUNDING]
        self._totals["on_target"] += len(completed) - len(late)
        self._late_parts += [late[part].sum() for part in PARTS]

    def _add_to_batches_by_session(self, served: np.ndarray) -> None:
        """A session's requests are much alike, so they share a batch. Others go by their time."""
        workload, done = self._network.workload, served[served["outcome"] != FAILED]
        by_time = done["time"] * BATCHES / (workload.duration or math.inf)
        by_session = done["session"] * BATCHES // workload.requests
        batches = (
            np.where(done["session"] < 0, by_time, by_session).clip(0, BATCHES - 1).astype(int)
        )
        self._batches[:, 0] += np.bincount(batches, done["delay"], BATCHES)
        self._batches[:, 1] += np.bincount(batches, minlength=BATCHES)

    @property
    def _window_end(self) -> float:
        rows = len(self._windows) + 1
        return rows * self.window if rows <= self._most_rows else math.inf

    def _close_window(self) -> None:
        self._windows.append(self._totals[0].item())
        self._percentiles.append(self._histogram.percentiles(list(_SHARES.values())))
        self._histogram.move_into(self.histogram)
        self._levels.close_window()
        self._totals[:] = 0

    def finish(self, loads: Loads | None) -> None:
        """The links may have gone on working for some windows after that of the last request."""
        self._close_window()
        self.arrival_rows = len(self._windows)
        while loads and len(self._windows) < len(loads.queue):
            self._close_window()

    def totals(self) -> dict[str, Any]:
        """Return the `Totals` of the whole run."""
        windows = np.array(self._windows, TOTALS)
        return {name: windows[name].sum().item() for name in TOTALS.names or ()}

    def _offloaded(self, windows: np.ndarray) -> np.ndarray:
        """Return the requests and the bytes that some cache has served, in each window."""
        served = self._levels.served(windows)
        return np.asarray(np.sum([own for level, own in served.items() if level != CLOUD], axis=0))

    def metrics(self) -> dict[str, Any]:
        """Return the summary's metrics. One that is not defined, for want of requests, is None."""
        total = self.totals()
        completed = total["requests"] - total["failed"]
        windows = np.array(self._windows, TOTALS)
        offloaded, offloaded_bytes = self._offloaded(windows).sum(axis=1).tolist()
        mean = _ratio(total["delay"], completed)
        half = batch_half_width(*self._batches.T)
        percentiles = self.histogram.percentiles(list(_SHARES.values()))
        metrics = {
            "requests": total["requests"],
            "completed": completed,
            "failed": total["failed"],
            "failures": {r: int(n) for r, n in zip(REASONS, self._failures, strict=True) if n},
            "hits": total["hits"],
            "hit_ratio": _ratio(total["hits"], total["requests"]),
            "byte_hit_ratio": _ratio(total["hit_bytes"], total["bytes"]),
            "offload_ratio": _ratio(offloaded, total["requests"]),
            "byte_offload_ratio": _ratio(offloaded_bytes, total["bytes"]),
            "expired": total["expired"],
            "joint_ratio": _ratio(total["joint"], total["requests"]),
            "delay_s": {
                "mean": mean,
                "ci95": [max(mean - half, 0.0), mean + half],
                **dict(zip([*_SHARES, "max"], percentiles, strict=True)),
            },
            "parts_s": {part: _ratio(total[part], completed) for part in PARTS},
            "first_byte_s": _ratio(total["first_byte"], completed),
            "retransmissions": total["retransmissions"],
        }
        if self._target:
            metrics["on_target_ratio"] = _ratio(total["on_target"], total["requests"])
            late, sums = completed - total["on_target"], self._late_parts.tolist()
            metrics["late_parts_s"] = {p: _ratio(s, late) for p, s in zip(PARTS, sums, strict=True)}
        if self._sinrs is not None and self._sinrs.any():
            running = np.cumsum(self._sinrs) / self._sinrs.sum()
            levels = _SINR_DB[np.searchsorted(running, [0.05, 0.5, 0.95])].tolist()
            metrics["sinr_db"] = dict(zip(("p5", "p50", "p95"), levels, strict=True))
        if self._network.nodes or total["on_device"]:
            metrics["served_by"] = self._levels.summary(windows)
        if self._network.scenario.mobility:
            metrics["handovers"] = self._handovers
        if self._network.scenario.harq:
            metrics["partial_ratio"] = _ratio(total["partial"], self.requests)
        if self._network.scenario.cooperation:
            metrics["local_hit_ratio"] = _ratio(total["hits"] - total["peer_hits"], self.requests)
            metrics["global_hit_ratio"] = _ratio(total["peer_hits"], self.requests)
            metrics["jt_opportunity_ratio"] = _ratio(total["joint_rounds"], total["rounds"])
        result: dict[str, Any] = _without_nan(metrics)
        return result

    def timeline(self, loads: Loads | None) -> pa.Table:
        """Return one row for each window. A request counts in the window in which it was made."""
        windows = np.array(self._windows, TOTALS)
        completed = windows["requests"] - windows["failed"]
        starts = np.arange(len(windows)) * self.window
        with np.errstate(invalid="ignore"):
            columns = {
                "time_s": starts,
                "requests": windows["requests"],
                "failed": windows["failed"],
                "hit_ratio": windows["hits"] / windows["requests"],
                "mean_s": windows["delay"] / completed,
            }
            for name, values in zip([*_SHARES, "max"], np.array(self._percentiles).T, strict=True):
                columns[f"{name}_s"] = values
            columns |= {f"{part}_s": windows[part] / completed for part in (*PARTS, "first_byte")}
            offloaded, offloaded_bytes = self._offloaded(windows)
            columns["offload_ratio"] = offloaded / windows["requests"]
            columns["byte_offload_ratio"] = offloaded_bytes / windows["bytes"]
            columns["expired"] = windows["expired"]
            if self._target:
                columns["on_target_ratio"] = windows["on_target"] / windows["requests"]
        if self._network.nodes or windows["on_device"].any():
            for level, (requests, _) in self._levels.served(windows).items():
                columns[f"served:{level}"] = requests.astype(np.int64)
        if loads:
            return pa.table(columns | loads.stretched_to(len(windows)).columns())
        # The fast engine has no links to meter, so a request's load falls in its own window.
        lengths = np.minimum(self.window, self.end_time - starts + self.histogram.extremes[0])
        helper_time = len(self._network.helpers) * np.maximum(lengths, 1e-12)
        columns["backhaul_bytes"] = windows["fetched_bytes"].astype(np.int64)
        columns["radio_utilisation"] = windows["sender_time"] / helper_time
        return pa.table(columns)


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and math.isnan(value) else value
