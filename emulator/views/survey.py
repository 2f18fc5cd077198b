"""Sums over all of a run's requests or viewers, for each place and each step of time.

Sums add up, so a page can work out the means of any stretch of whole steps.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from emulator.results.served import OUTCOMES, PARTS, REASONS, USER_LEFT
from emulator.views.columns import coded, positions_in
from emulator.views.grid import Grid
from emulator.views.luck import failing_shares, steady_means
from emulator.views.run import Run
from emulator.views.sessions import numbers_of
from emulator.views.slowest import longest_of_each

Columns = dict[str, np.ndarray]

ENDINGS = [*OUTCOMES, *(f"failed: {reason}" for reason in REASONS[1:])]
_PARTS = [f"{part}_s" for part in PARTS]
_MOST_PIECES = 40  # before they are merged, to bound the memory


class Survey(NamedTuple):
    """The table `sums` has a row for each `place` and `step` in which anything was asked for.

    A measure, such as "delay_s", has its sum under its name. The number of its known values is
    under "delay_s_count", and the greatest may be under "delay_s_max". "failed" is a measure too,
    and is always known.
    """

    middles: np.ndarray  # of the places, in metres
    sums: Columns
    slowest: Columns  # the `request`, `delay_s` and `ending` of the slowest few of each `row`

    def total(self, column: str) -> np.ndarray:
        """Return each place's figure for the whole run, which is 0 for a column that it lacks."""
        if column not in self.sums:
            return np.zeros(len(self.middles))
        return _reduced(column, self.sums[column], self.sums["place"], len(self.middles))

    def means(self, measure: str) -> np.ndarray:
        """Return each place's mean for the whole run, which one unlucky request cannot spoil."""
        if measure == "failed":
            return failing_shares(self.total("failed"), self.total("failed_count"))
        return steady_means(*(self.total(measure + end) for end in ("", "_count", "_max")))


def survey_requests(run: Run, grid: Grid, starts: np.ndarray, listed: int) -> Survey:
    """`starts` has the times at which the steps after the first begin.

    Of each place and step, the `listed` slowest completed requests are kept, and one failed one.
    """
    tally, slowest = _Tally(grid, starts), list[Columns]()
    numbers = ["request", "time_s", "x", "y", "delay_s", "sinr_db", *_PARTS]
    for table in run.batches("requests", numbers, words=["outcome", "reason"]):
        reasons = positions_in(table["reason"], REASONS).clip(0)
        rows = {name: np.asarray(table[name]) for name in numbers if name in table.column_names}
        rows["ending"] = np.where(
            reasons, len(OUTCOMES) - 1 + reasons, positions_in(table["outcome"], OUTCOMES)
        )
        # To have left is not to be badly served.
        if (is_gone := (reasons == USER_LEFT) | np.isnan(rows["x"])).any():
            rows = _taken(rows, ~is_gone)
        failed = has_failed(rows["ending"])
        sums = _measure("failed", failed) | _measure("sinr_db", rows["sinr_db"])
        sums |= _measure("delay_s", np.where(failed, np.nan, rows["delay_s"]), has_max=True)
        sums |= {part: rows[part] * ~failed for part in _PARTS if part in rows}
        rows["key"] = tally.add(rows["x"], rows["y"], rows["time_s"], sums)
        rows = {name: rows[name] for name in ("key", "request", "delay_s", "ending")}
        slowest.append(_slowest(rows, listed))
        if len(slowest) > _MOST_PIECES:
            slowest = [_slowest(_joined(slowest), listed)]
    return tally.survey(_slowest(_joined(slowest), listed))


def survey_viewers(run: Run, grid: Grid, starts: np.ndarray, measures: dict[str, bool]) -> Survey:
    """`measures` tells of each column whether more is better. A viewer who gave up has failed."""
    names = ["x", "y", "time_s", "gave_up", *measures]
    rows = {name: numbers_of(run, name) for name in names}
    rows = _taken(rows, ~np.isnan(rows["x"]))
    sums = _measure("failed", rows["gave_up"] > 0)
    for name, is_good in measures.items():
        sums |= _measure(name, rows[name], has_max=not is_good)
    tally = _Tally(grid, starts)
    tally.add(rows["x"], rows["y"], rows["time_s"], sums)
    return tally.survey({"key": np.empty(0, int)})


def has_failed(endings: np.ndarray) -> np.ndarray:
    return np.asarray((endings >= len(OUTCOMES)) | (endings == OUTCOMES.index("failed")))


class _Tally:
    """Adds up pieces of a table. A key stands for a place and a step."""

    def __init__(self, grid: Grid, starts: np.ndarray) -> None:
        self._grid, self._starts, self._steps = grid, starts, len(starts) + 1
        self._places = np.empty(0, np.int64)  # the grid's keys, in the order that they turn up
        self._pieces: list[Columns] = []

    def add(self, x: np.ndarray, y: np.ndarray, times: np.ndarray, sums: Columns) -> np.ndarray:
        """Return the key of each row."""
        known = len(self._places)
        self._places, places = _groups(np.concatenate([self._places, self._grid.keys(x, y)]))
        keys = places[known:] * self._steps + np.searchsorted(self._starts, times, "right")
        self._pieces.append(_summed(sums | {"key": keys}))
        if len(self._pieces) > _MOST_PIECES:
            self._pieces = [_summed(_joined(self._pieces))]
        return keys

    def survey(self, slowest: Columns) -> Survey:
        sums = _summed(_joined(self._pieces))
        sums = _taken(sums, np.argsort(sums["key"]))
        keys = sums.pop("key")
        places, ranks = np.unique(self._places, return_inverse=True)
        sums |= {"place": ranks[keys // self._steps], "step": keys % self._steps}
        slowest["row"] = np.searchsorted(keys, slowest.pop("key"))
        return Survey(self._grid.middles(places), sums, slowest)


def _measure(name: str, values: np.ndarray, has_max: bool = False) -> Columns:
    is_known = ~np.isnan(values)
    values = np.where(is_known, values, 0.0)
    return {name: values, f"{name}_count": is_known} | ({f"{name}_max": values} if has_max else {})


def _slowest(rows: Columns, listed: int) -> Columns:
    failed = has_failed(rows["ending"])
    groups = _groups(2 * rows["key"] + failed)[1]
    return _taken(rows, longest_of_each(groups, rows["delay_s"], np.where(failed, 1, listed)))


def _summed(rows: Columns) -> Columns:
    keys, members = _groups(rows.pop("key"))
    return {name: _reduced(name, rows[name], members, len(keys)) for name in rows} | {"key": keys}


def _reduced(name: str, values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    if not name.endswith("_max"):
        return np.bincount(groups, values, count)
    greatest = np.zeros(count)
    np.maximum.at(greatest, groups, values)
    return greatest


def _groups(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct keys in the order that they turn up, and each row's among them."""
    distinct, members = coded(pa.chunked_array([keys]))
    return np.asarray(distinct), members.astype(np.intp)


def _taken(rows: Columns, chosen: np.ndarray) -> Columns:
    return {name: column[chosen] for name, column in rows.items()}


def _joined(pieces: Iterable[Columns]) -> Columns:
    first, *others = pieces
    return {name: np.concatenate([first[name], *(o[name] for o in others)]) for name in first}
