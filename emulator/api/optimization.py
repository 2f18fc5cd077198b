"""Offline placements, and the distance between two occupancies."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from emulator.caching.placement import WHOLE, Placement, warn_of_unread_placement
from emulator.caching.placement.optimizers import check_cluster, check_rule, compute_placement
from emulator.caching.placement.placement_file import check_target, write_placement
from emulator.caching.placement.problem import Problem
from emulator.caching.placement.room import packets_of
from emulator.caching.placement.summary import offline_policies, summarise
from emulator.caching.senders.setup import Rule
from emulator.caching.stock import check_policies
from emulator.inputs.scenario import Scenario, load
from emulator.inputs.scenario.load import Source
from emulator.network.build import Network, build_network
from emulator.support.errors import InputError
from emulator.support.warnings import log_warnings, warnings_in

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Optimized:
    """A placement and its metrics. `summary` is what `cellcache optimize --json` prints."""

    summary: dict[str, Any]
    _network: Network
    _rows: Placement

    def __repr__(self) -> str:
        policy, delay = self.summary["policy"], self.summary["expected_delay_s"]
        return f"<placement by {policy}: {len(self._rows.files):,} copies, {delay:.6g} s expected>"

    @cached_property
    def placement(self) -> "pd.DataFrame":
        """One row a copy: `helper`, `file` and, with [harq], `packets`."""
        import pandas as pd

        return pd.DataFrame(_columns(self._network, self._rows)).astype(
            {"helper": str, "file": str}
        )

    @cached_property
    def occupancy(self) -> "pd.DataFrame":
        """One row a cached file: `file` and its `copies`. A part counts as its share of one."""
        import pandas as pd

        files, inverse = np.unique(self._rows.files, return_inverse=True)
        held, totals = _packets(self._network, self._rows)
        copies = np.bincount(inverse, held / totals).astype(float)
        names = self._network.catalog.names(files).to_pylist()
        return pd.DataFrame({"file": names, "copies": copies}).astype({"file": str})


def optimize(
    scenario: Source = None, *, out: str | Path | None = None, force: bool = False
) -> Optimized:
    """Compute a scenario's offline placement, with its expected delay and a lower bound.

    An online policy is replaced by the offline one that suits the cache, and a `static` placement
    is evaluated as it is. With `out`, the placement is written as a CSV file that `static` reads;
    `force` lets it replace an earlier one. Warnings go to the logger "cellcache".
    """
    optimized = optimize_quietly(
        scenario if isinstance(scenario, Scenario) else load(scenario), out, force
    )
    log_warnings(warnings_in(optimized.summary))
    return optimized


def optimize_quietly(scenario: Scenario, out: str | Path | None, force: bool) -> Optimized:
    """Do what `optimize` does, without logging the warnings."""
    check_policies(scenario)
    Rule(scenario.delivery)
    if out is not None:
        check_target(Path(out), scenario, force)
    network = build_network(scenario)
    warn_of_unread_placement(network)
    problem = Problem(network, offline_policies(network))
    check_rule(problem, "optimize")
    check_cluster(problem)
    placement = compute_placement(problem, any_load=True)
    summary = summarise(problem, placement)
    if out is not None:
        write_placement(Path(out), _columns(network, placement))
    return Optimized(summary, network, placement)


def cosine_distance(a: Any, b: Any) -> float:
    """Return one minus the cosine of the angle between two occupancies, from 0 to 1.

    Each is a DataFrame of `file` and `copies`, or a run or a placement whose `.occupancy` is one.
    A file that one of them does not list has no copies there.
    """
    first, second = _copies(a, "first").align(_copies(b, "second"), fill_value=0.0)
    cosine = first @ second / (np.linalg.norm(first) * np.linalg.norm(second))
    return max(1 - float(cosine), 0.0)


def _copies(occupancy: Any, which: str) -> "pd.Series":
    table = getattr(occupancy, "occupancy", occupancy)
    if not {"file", "copies"} <= set(getattr(table, "columns", ())):
        raise InputError(
            f"cosine_distance: the {which} argument has no columns `file` and `copies`. Pass the "
            "result of optimize, or of a run with output.occupancy = true"
        )
    copies = table["copies"].astype(float).groupby(table["file"].astype(str)).sum()
    if not copies.any():
        raise InputError(
            f"cosine_distance: the {which} occupancy is empty, so it has no direction. "
            "Compare caches that hold something"
        )
    return copies


def _columns(network: Network, rows: Placement) -> dict[str, list[Any]]:
    columns = {
        "helper": [network.sites[helper] for helper in rows.helpers.tolist()],
        "file": network.catalog.names(rows.files).to_pylist(),
    }
    if network.scenario.harq:
        columns["packets"] = _packets(network, rows)[0].tolist()
    return columns


def _packets(network: Network, rows: Placement) -> tuple[np.ndarray, np.ndarray]:
    """Return the packets that each row holds, and those of its whole file: 1 without [harq]."""
    totals = np.maximum(packets_of(network, network.catalog.sizes_of(rows.files)), 1)
    return np.where(rows.packets == WHOLE, totals, rows.packets), totals
