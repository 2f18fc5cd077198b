"""The table of a run's sessions, and its means and tails in the summary."""

from typing import Any

import numpy as np
import pyarrow as pa

from emulator.network.build import Network
from emulator.results.tables import RequestColumns

COUNTED = ("session", "user", "time_s", "duration_s", "requests", "failed")  # of every session
DESCRIBING = ("file", "x", "y", "lon", "lat", "client")  # of its arrival
# A low bitrate is as bad as a long stall, so both tails are given.
PERCENTILES = {"p1": 0.01, "p10": 0.1, "p50": 0.5, "p90": 0.9, "p99": 0.99, "max": 1.0}


def sessions_table(network: Network, rows: pa.Table) -> pa.Table:
    """Put the agents' rows in order, and name their users and their files."""
    rows = rows.sort_by("session")
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    numbers, times = rows["session"].to_numpy(), rows["time_s"].to_numpy()
    users = rows["user"].to_numpy().astype(np.int32)
    columns["user"] = pa.array(network.topology.users.names).take(users)
    columns["file"] = network.catalog.names(columns.pop("file").to_numpy())
    return pa.table(columns | RequestColumns(network).origins(numbers, users, times.copy()))


def sessions_summary(table: pa.Table) -> dict[str, Any]:
    """Describe each column of numbers, over the sessions that have a value in it."""
    summary: dict[str, Any] = {"count": len(table)}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name not in (*COUNTED[:3], *DESCRIBING) and column.type != pa.string():
            values = column.drop_null().cast(pa.float64(), safe=False).to_numpy()
            summary[name] = _described(values[np.isfinite(values)])
    return summary


def _described(values: np.ndarray) -> dict[str, float | None]:
    if not len(values):
        return dict.fromkeys(["mean", *PERCENTILES])
    levels = np.quantile(values, list(PERCENTILES.values()), method="inverted_cdf").tolist()
    return {"mean": float(values.mean()), **dict(zip(PERCENTILES, levels, strict=True))}
