"""A run's requests by where they were made, and by whom."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.results.served import REASONS, USER_LEFT
from emulator.views.columns import coded, equals
from emulator.views.luck import failing_shares, steady_means, worst_first
from emulator.views.reader import Reader

MAX_REQUESTS = 150_000  # of more, an even sample of the row groups is taken, to bound the memory
_COLUMNS = ["user", "x", "y", "outcome", "reason", "delay_s", "sinr_db", "handovers"]
_THROUGHPUT = "throughput_bit_per_s"  # which the runs of earlier versions lack


class Places(NamedTuple):
    """The delay is NaN for a request that failed, and the SINR for one that never was sent."""

    names: pa.Array
    users: np.ndarray  # places in `names`
    x: np.ndarray
    y: np.ndarray
    delays: np.ndarray
    sinrs: np.ndarray
    handovers: np.ndarray
    throughputs: np.ndarray
    shelters: list[str]  # for each of `names`; empty for a user who is outdoors

    @property
    def indoors(self) -> np.ndarray:
        return np.array([bool(shelter) for shelter in self.shelters])[self.users]


def read_places(run: Reader) -> Places | None:
    """Return None unless the run kept its requests, with their places."""
    if not run.has("requests"):
        return None
    with run.opened("requests") as file:
        if "x" not in file.schema.names or not file.metadata.num_rows:
            return None
        step = -(-file.metadata.num_rows // MAX_REQUESTS)
        rows = file.read_row_groups(range(0, file.num_row_groups, step), [*_COLUMNS, _THROUGHPUT])
    # To have left is not to be badly served.
    stayed = ~equals(rows["reason"], REASONS[USER_LEFT])
    if not stayed.any():
        return None
    x, y, delays, sinrs, handovers = (
        np.asarray(rows[name]) for name in ("x", "y", "delay_s", "sinr_db", "handovers")
    )
    delays = np.where(equals(rows["outcome"], "failed"), np.nan, delays)
    names, users = coded(rows["user"])
    rates = np.asarray(rows[_THROUGHPUT]) if _THROUGHPUT in rows.column_names else delays * np.nan
    columns = (column[stayed] for column in (users, x, y, delays, sinrs, handovers, rates))
    users, x, y, delays, sinrs, handovers, rates = columns
    return Places(names, users, x, y, delays, sinrs, handovers, rates, shelters_of(run, names))


def shelters_of(run: Reader, names: pa.Array) -> list[str]:
    """Return the walls and the floor of each of some users, or "" for one who is outdoors."""
    with run.opened("users") as file:
        if "wall" not in file.schema.names:
            return [""] * len(names)
        users = file.read(["user", "wall", "floor"])
    own = users.take(pc.index_in(names, users["user"].combine_chunks()))
    pairs = zip(own["wall"].to_pylist(), own["floor"].to_pylist(), strict=True)
    return [f"{wall} walls, floor {floor}" if wall else "" for wall, floor in pairs]


def worst_served(places: Places, count: int) -> list[dict[str, Any]]:
    """Return the users with the largest share of failures, and then the longest mean delay.

    One unlucky request does not count in the order, but the figures of the rows include it.
    """
    users, failed = places.users, np.isnan(places.delays)
    requests, failures = np.bincount(users), np.bincount(users, failed)
    delays, longest = np.nan_to_num(places.delays), np.zeros(len(requests))
    np.maximum.at(longest, users, delays)
    totals, completed = np.bincount(users, delays), requests - failures
    failing = failing_shares(failures, requests)
    order = worst_first(requests, failing, steady_means(totals, completed, longest))
    rows = []
    for user in order[requests[order] > 0][:count].tolist():
        own = users == user
        rows.append(
            {
                "user": places.names[user].as_py(),
                "shelter": places.shelters[user],
                "requests": int(requests[user]),
                "failed": int(failures[user]),
                "mean_s": totals[user] / completed[user] if completed[user] else None,
                "handovers": int(places.handovers[own].sum()),
                **{key: _median(getattr(places, key)[own]) for key in ("sinrs", "x", "y")},
            }
        )
    return rows


def _median(values: np.ndarray) -> float | None:
    (median,) = quantiles(values, [0.5]).tolist()
    return None if np.isnan(median) else median


def quantiles(values: np.ndarray, shares: Sequence[float] | np.ndarray) -> np.ndarray:
    """Do what `np.nanquantile` does, without its warning where no value is known."""
    known = values[~np.isnan(values)]
    return np.asarray(np.quantile(known, shares)) if len(known) else np.full(len(shares), np.nan)
