"""How one run's means differ from another's: paired where the runs allow it, and else unpaired."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from emulator.results.folder import Result, reading
from emulator.results.pairing import Pairing, estimate, pair
from emulator.results.recorder import BATCHES

MOST_PAIRED_IN_SESSIONS = 1_000_000  # requests of a run, since that pairing holds them in memory

Estimate = dict[str, Any]  # a `mean` and its `ci95`, either of which may be None


@dataclass
class Differences:
    """A second run's means less a first run's."""

    of_requests: dict[str, Estimate]  # "delay_s", "hit_ratio" and "failed_ratio"
    pairing: Pairing | None  # of the requests
    unpaired_because: str | None
    of_sessions: dict[str, Estimate] = field(default_factory=dict)  # by column
    same_arrivals: bool | None = None  # None unless both runs have sessions


def differences(first: Result, second: Result) -> Differences:
    # This imports pandas, which the report of a single run does without.
    from emulator.results.session_pairing import compare_sessions, pair_in_sessions

    runs = first, second
    have_sessions = ["sessions" in run.summary for run in runs]
    shorter, longer = sorted(run.summary["requests"] for run in runs)
    of_sessions, same_arrivals = {}, None
    if all(have_sessions):
        compared = compare_sessions(*(run._path("sessions") for run in runs))
        same_arrivals = compared["same_arrivals"]
        of_sessions = _unpaired(*map(_session_means, runs))
        if same_arrivals:
            same = {"mean": 0.0, "ci95": [0.0, 0.0]}
            of_sessions = {name: compared["columns"].get(name, same) for name in of_sessions}

    because = "the runs were given different requests"
    if same_arrivals is False:
        because = "the runs were given different arrivals"
    elif not all(run._has("requests") for run in runs):
        because = "a run kept no single requests. To pair them, set output.requests = true"
    elif any(have_sessions) and longer > MOST_PAIRED_IN_SESSIONS:
        because = f"a run has over {MOST_PAIRED_IN_SESSIONS:,} of them. Use cellcache diff"
    else:
        paths = first._path("requests"), second._path("requests")
        pairing = pair_in_sessions(*paths) if any(have_sessions) else pair(*paths, shorter)
        if same_arrivals or pairing.same_requests:
            return Differences(pairing.estimates(), pairing, None, of_sessions, same_arrivals)
    unpaired = _unpaired(*map(_request_means, runs))
    return Differences(unpaired, None, because, of_sessions, same_arrivals)


def _unpaired(first: dict[str, Estimate], second: dict[str, Estimate]) -> dict[str, Estimate]:
    """Take the runs to be independent, so that their intervals add in quadrature."""
    found = {}
    for name in first.keys() & second.keys():
        one, other = both = first[name], second[name]
        if one["mean"] is None or other["mean"] is None:
            continue
        mean, interval = other["mean"] - one["mean"], None
        if all(own["ci95"] and None not in own["ci95"] for own in both):
            # A delay's interval is cut off at zero, so only its upper half is sure to be whole.
            half = math.hypot(*(own["ci95"][1] - own["mean"] for own in both))
            interval = [mean - half, mean + half]
        found[name] = {"mean": mean, "ci95": interval}
    return found


def _request_means(run: Result) -> dict[str, Estimate]:
    with reading(path := run._path("timeline")):
        windows = pq.read_table(path, columns=["requests", "hit_ratio", "failed"])
    requests, ratios, failed = map(np.asarray, windows.columns)
    return {
        "delay_s": run.summary["delay_s"],
        "hit_ratio": _in_batches(np.nan_to_num(ratios) * requests, requests),
        "failed_ratio": _in_batches(failed, requests),
    }


def _session_means(run: Result) -> dict[str, Estimate]:
    names = [name for name, own in run.summary["sessions"].items() if isinstance(own, dict)]
    with reading(path := run._path("sessions")):
        table = pq.read_table(path, columns=names)
    found = {}
    for name in names:
        values = np.asarray(table[name].cast("float64", safe=False))
        is_known = np.isfinite(values)
        found[name] = _in_batches(np.where(is_known, values, 0), is_known)
    return found


def _in_batches(sums: np.ndarray, counts: np.ndarray) -> Estimate:
    """Return the mean over consecutive rows, with batches of about equal counts."""
    batch = (np.cumsum(counts) - counts) * BATCHES // max(counts.sum(), 1)
    return estimate(np.bincount(batch, sums), np.bincount(batch, counts))
