"""The slowest requests of a run, and of any stretch of its time.

Time is cut into bins, and the slowest few of each bin are kept. The slowest few of a stretch of
whole bins are among those, so a page can list them exactly, however long the run was.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from emulator.views.columns import positions_in
from emulator.views.run import Run

Row = dict[str, Any]

KINDS = {"completed": 10, "failed": 5, "had a handover": 10}  # and how many of each are listed
MAX_BINS = 250
_BINS_IN_PAGE = 600  # for all of its runs together
_DECIMALS = 6  # so that rounding does not choose among equals
_REQUEST = np.dtype([("request", "i8"), ("bin", "i8"), ("delay", "f8")])


class Bins(NamedTuple):
    """Equal bins of time from 0 on. Each includes its start, and the last has no end."""

    width: float  # in `unit`
    unit: float  # in seconds
    number: int

    @classmethod
    def covering(cls, end: float, unit: float, runs: int) -> "Bins":
        """Return bins of a round width in a unit, for a page with so many runs."""
        least = end / unit / min(MAX_BINS, _BINS_IN_PAGE // runs)
        power = math.floor(math.log10(least))
        widths = (float(f"{step}e{power}") for step in (1, 2, 5, 10))
        width = next(width for width in widths if width >= least)
        return cls(width, unit, math.ceil(round(end / unit / width, 9)))

    @property
    def starts(self) -> np.ndarray:
        """The time at which each begins, in seconds."""
        return np.array([float(f"{n * self.width * self.unit:.12g}") for n in range(self.number)])


class Slowest(NamedTuple):
    """The slowest requests of each bin, slowest first, and of equals the earliest first."""

    kind: str  # one of `KINDS`
    rows: list[Row]  # each with its "bin"
    listed: int  # how many of them to list, for any stretch
    counts: np.ndarray  # of all such requests, in each bin


def slowest(run: Run, bins: Bins) -> list[Slowest]:
    """Return a list for each of the `KINDS`."""
    counts = {kind: np.zeros(bins.number, int) for kind in KINDS}
    if not run.has("requests"):
        return [Slowest(kind, [], most, counts[kind]) for kind, most in KINDS.items()]
    kept, starts = dict.fromkeys(KINDS, np.empty(0, _REQUEST)), bins.starts[1:]
    for rows in run.batches("requests", ["request", "time_s", "delay_s", "handovers"], ["outcome"]):
        found = np.empty(len(rows), _REQUEST)
        found["request"], found["delay"] = np.asarray(rows["request"]), np.asarray(rows["delay_s"])
        found["bin"] = np.searchsorted(starts, np.asarray(rows["time_s"]), "right")
        failed = positions_in(rows["outcome"], ["failed"]) == 0
        moved = np.flatnonzero(rows["handovers"] if "handovers" in rows.column_names else [])
        for kind, own in zip(KINDS, (found[~failed], found[failed], found[moved]), strict=True):
            counts[kind] += np.bincount(own["bin"], minlength=bins.number)
            both = np.concatenate([kept[kind], own])
            kept[kind] = both[longest_of_each(both["bin"], both["delay"], KINDS[kind])]
    pieces = run.rows_of("requests", np.concatenate(list(kept.values()))["request"])
    whole = {row["request"]: row for piece in pieces for row in piece.to_pylist()}
    return [
        Slowest(
            kind, [whole[n] | {"bin": at} for n, at, _ in own.tolist()], KINDS[kind], counts[kind]
        )
        for kind, own in kept.items()
    ]


def longest_of_each(groups: np.ndarray, delays: np.ndarray, most: int | np.ndarray) -> np.ndarray:
    """Return the rows of each group's `most` longest delays: longest, then earliest first."""
    order = np.argsort(-delays.round(_DECIMALS), kind="stable")
    return order[_ranks(groups[order]) < np.broadcast_to(most, len(order))[order]]


def by_prominence(lists: Sequence[Slowest]) -> list[int]:
    """Return the requests' numbers: first each that heads the list of some stretch, and then those
    that are high on the list of a long one."""
    keys: dict[int, tuple[bool, float]] = {}
    for _, rows, _, counts in lists:
        bins = np.array([row["bin"] for row in rows], int)
        ranks = [_ranks(bins >> k) for k in range(len(counts).bit_length() + 1)]
        # What it costs to reach a request, by taking equally many from each stretch of 2^k bins.
        costs = np.min([(rank + 1) / 2**k for k, rank in enumerate(ranks)], axis=0)
        for row, rank, cost in zip(rows, ranks[0].tolist(), costs.tolist(), strict=True):
            key = rank > 0, cost
            keys[row["request"]] = min(key, keys.get(row["request"], key))
    return sorted(keys, key=keys.__getitem__)


def _ranks(groups: np.ndarray) -> np.ndarray:
    """Return how many earlier elements are in the same group as each."""
    counts = np.bincount(groups)
    # NumPy sorts small integers by radix, which is several times as fast.
    order = np.argsort(groups.astype(np.min_scalar_type(len(counts))), kind="stable")
    ranks = np.empty(len(groups), int)
    ranks[order] = np.arange(len(groups)) - np.repeat(counts.cumsum() - counts, counts)
    return ranks
