"""Finding the slowest requests of a run."""

from typing import Any

import numpy as np
import pyarrow.compute as pc

from emulator.views.reader import extremes
from emulator.views.run import Run

Row = dict[str, Any]

_DECIMALS = 6  # so that rounding does not choose among equals


def slowest(run: Run, count: int, failed: bool = False) -> list[Row]:
    """Return the rows of the slowest completed, or failed, requests. Of equals, the first."""
    if not run.has("requests") or not run.summary["failed" if failed else "completed"]:
        return []
    found: list[Row] = []
    with run.opened("requests") as file:
        peaks = np.array([high for _, high in extremes(file, "delay_s")]).round(_DECIMALS)
        firsts = [low for low, _ in extremes(file, "request")]
        for group in np.argsort(-peaks, kind="stable").tolist():
            if len(found) == count and (-peaks[group], firsts[group]) > _rank(found[-1]):
                break
            rows = file.read_row_group(group)
            rows = rows.filter(pc.equal(pc.equal(rows["outcome"], "failed"), failed))
            top = np.argsort(-rows["delay_s"].to_numpy().round(_DECIMALS), kind="stable")[:count]
            found += rows.take(top).to_pylist()
            found = sorted(found, key=_rank)[:count]
    return found


def _rank(row: Row) -> tuple[float, int]:
    return -float(np.round(row["delay_s"], _DECIMALS)), row["request"]
