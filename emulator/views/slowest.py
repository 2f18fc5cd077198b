"""Finding the slowest requests of a run."""

from typing import Any

import numpy as np
import pyarrow.compute as pc

from emulator.views.reader import extremes
from emulator.views.run import Run

Row = dict[str, Any]


def slowest(run: Run, count: int, failed: bool = False) -> list[Row]:
    """Return the rows of the slowest completed, or failed, requests."""
    if not run.has("requests") or not run.summary["failed" if failed else "completed"]:
        return []
    found: list[Row] = []
    with run.opened("requests") as file:
        peaks = np.array([high for _, high in extremes(file, "delay_s")])
        for group in np.argsort(-peaks, kind="stable").tolist():
            if len(found) == count and peaks[group] <= found[-1]["delay_s"]:
                break
            rows = file.read_row_group(group)
            rows = rows.filter(pc.equal(pc.equal(rows["outcome"], "failed"), failed))
            top = np.argsort(-rows["delay_s"].to_numpy(), kind="stable")[:count]
            found += rows.take(top).to_pylist()
            found = sorted(found, key=lambda row: (-row["delay_s"], row["request"]))[:count]
    return found
