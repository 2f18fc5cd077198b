"""What is known about a trace's files: how often each is asked for, and its size."""

from typing import Any

import numpy as np

from emulator.inputs.traces.numbering import AHEAD, grown, read_only
from emulator.inputs.traces.parser import NO_SIZE
from emulator.support.jit.compiled import compiled
from emulator.support.jit.prefetch import prefetch

# A file's count and size share a cache line, since each request needs both. The size is kept as
# its excess over NO_SIZE, so that a new entry is all zeros.
_ENTRY = np.dtype([("count", np.int64), ("excess", np.int64)])
_LEAST_COUNT = 5
_MOST_RANKS = 50_000


class Tally:
    """Counts the requests for each file, and keeps its first or its largest size."""

    def __init__(self, largest: bool) -> None:
        self.largest = largest
        self._entries = np.zeros(0, _ENTRY)
        self._resized = np.zeros(0, bool)
        self._files = 0
        self.bytes = 0  # the sum of the sizes as written
        self.resized_requests = 0
        self.added_bytes = 0.0  # by which the sizes that are kept exceed those, over all requests

    def add(self, files: np.ndarray, sizes: np.ndarray | None, distinct: int) -> None:
        """Take requests in time order. `distinct` is the number of files so far."""
        self._entries = grown(self._entries, distinct)
        self._resized = grown(self._resized, distinct)
        self._files = distinct
        sizes = np.full(len(files), NO_SIZE) if sizes is None else sizes
        differences, total, added = _count(
            files, read_only(sizes), self._entries, self._resized, self.largest
        )
        self.added_bytes += added
        self.resized_requests += differences
        self.bytes += round(total)

    @property
    def resized_files(self) -> int:
        return int(np.count_nonzero(self._resized))

    def counts(self) -> np.ndarray:
        return self._entries["count"][: self._files].copy()

    def sizes(self) -> np.ndarray | None:
        """Return each file's size. One that a log never gave more than "-" has none: 0."""
        sizes = self._entries["excess"][: self._files] + NO_SIZE
        return None if sizes.max() == NO_SIZE else np.maximum(sizes, 0, out=sizes)


@compiled
def _count(
    files: np.ndarray, sizes: np.ndarray, entries: Any, resized: np.ndarray, largest: bool
) -> tuple[int, float, float]:
    differences, total, added, last = 0, 0.0, 0.0, len(files) - 1
    for row in range(len(files)):
        prefetch(entries, files[np.uint32(min(row + 2 * AHEAD, last))])
        entry, excess = entries[np.uint32(files[row])], sizes[row] - NO_SIZE
        entry["count"] += 1
        is_new = entry["excess"] == 0
        entry["excess"] += excess * is_new  # no branch: new files come unpredictably
        total += max(sizes[row], 0)
        if (excess != entry["excess"]) & (excess != 0):
            resized[files[row]] = True
            differences += 1
            if largest and excess > entry["excess"]:
                added += float(excess - entry["excess"]) * (entry["count"] - 1)
                entry["excess"] = excess
            added += entry["excess"] - excess
    return differences, total, added


def fit_zipf(counts: np.ndarray) -> float | None:
    """Return the maximum-likelihood exponent of Zipf's law, or None if too few files repeat.

    Only files with at least five requests take part: below that, chance decides a file's rank.
    """
    top = np.sort(counts[counts >= _LEAST_COUNT])[::-1][:_MOST_RANKS]
    if len(top) < 5:
        return None
    logs = np.log(np.arange(1, len(top) + 1))
    observed = (top * logs).sum() / top.sum()
    # The likelihood peaks where the law's mean log rank is the observed one.
    low, high = 0.0, 16.0
    while high - low > 1e-3:
        exponent = (low + high) / 2
        weights = np.exp(-exponent * logs)
        too_flat = (weights * logs).sum() > observed * weights.sum()
        low, high = (exponent, high) if too_flat else (low, exponent)
    return round(low, 2)
