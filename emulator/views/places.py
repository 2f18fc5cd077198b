"""A run's requests by where they were made, and by whom."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.results.served import REASONS, USER_LEFT
from emulator.views.reader import Reader

MAX_REQUESTS = 1_000_000  # of more, an even sample of the row groups is taken
_COLUMNS = ["user", "x", "y", "outcome", "reason", "delay_s", "sinr_db", "handovers"]


class Places(NamedTuple):
    """The delay is NaN for a request that failed, and the SINR for one that never was sent."""

    users: pa.DictionaryArray
    x: np.ndarray
    y: np.ndarray
    delays: np.ndarray
    sinrs: np.ndarray
    handovers: np.ndarray


def read_places(run: Reader) -> Places | None:
    """Return None unless the run kept its requests, with their places."""
    if not run.has("requests"):
        return None
    with run.opened("requests") as file:
        if "x" not in file.schema.names:
            return None
        step = -(-file.metadata.num_rows // MAX_REQUESTS)
        rows = file.read_row_groups(range(0, file.num_row_groups, step), _COLUMNS)
    # To have left is not to be badly served.
    rows = rows.filter(pc.not_equal(rows["reason"].fill_null(""), REASONS[USER_LEFT]))
    if not len(rows):
        return None
    delays = pc.if_else(pc.equal(rows["outcome"], "failed"), None, rows["delay_s"])
    numbers = (rows["x"], rows["y"], delays, rows["sinr_db"], rows["handovers"])
    users = rows["user"].combine_chunks().dictionary_encode()
    return Places(users, *(column.to_numpy() for column in numbers))


def worst_served(places: Places, count: int) -> list[dict[str, Any]]:
    """Return the users with the largest share of failures, and then the longest mean delay."""
    users, failed = np.asarray(places.users.indices), np.isnan(places.delays)
    requests, failures = np.bincount(users), np.bincount(users, failed)
    means = np.bincount(users, np.nan_to_num(places.delays)) / np.maximum(requests - failures, 1)
    rows = []
    for user in np.lexsort((-means, -failures / requests))[:count].tolist():
        own = users == user
        rows.append(
            {
                "user": places.users.dictionary[user].as_py(),
                "requests": int(requests[user]),
                "failed": int(failures[user]),
                "mean_s": means[user] if failures[user] < requests[user] else None,
                "handovers": int(places.handovers[own].sum()),
                **{key: _median(getattr(places, key)[own]) for key in ("sinrs", "x", "y")},
            }
        )
    return rows


def _median(values: np.ndarray) -> float | None:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else None
