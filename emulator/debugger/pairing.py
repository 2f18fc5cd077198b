"""Two runs' requests side by side, in memory that does not grow with the runs."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.debugger.stored import batches_of
from emulator.results.recorder import BATCHES
from emulator.results.statistics import batch_half_width

ASKED = ["time_s", "user", "file", "size_bytes"]
SERVED = ["outcome", "holders", "transmitters", "delay_s"]
_RESOLUTION = 1e-6  # seconds; the engines agree to this


@dataclass
class Pairing:
    """Totals over the first `requests` of two runs, paired by their numbers."""

    requests: int
    divergence: tuple[dict[str, Any], dict[str, Any]] | None = None  # the first rows that differ
    same_requests: bool = True
    quicker: int = 0  # in the second run
    slower: int = 0
    sums: np.ndarray = field(default_factory=lambda: np.zeros(BATCHES))
    counts: np.ndarray = field(default_factory=lambda: np.zeros(BATCHES))

    def add(self, first: pa.RecordBatch, second: pa.RecordBatch) -> None:
        other_request = _differs(first, second, ASKED)
        parts = other_request | _differs(first, second, SERVED)
        self.same_requests &= not other_request.any()
        if self.divergence is None and parts.any():
            place = int(parts.argmax())
            self.divergence = (
                first.slice(place, 1).to_pylist()[0],
                second.slice(place, 1).to_pylist()[0],
            )
        both = _completed(first) & _completed(second)
        change = (second["delay_s"].to_numpy() - first["delay_s"].to_numpy())[both]
        change[abs(change) <= _RESOLUTION] = 0
        batch = first["request"].to_numpy()[both] * BATCHES // self.requests
        self.sums += np.bincount(batch, change, BATCHES)
        self.counts += np.bincount(batch, minlength=BATCHES)
        self.quicker += int((change < 0).sum())
        self.slower += int((change > 0).sum())

    def metrics(self) -> dict[str, Any]:
        """Return the mean difference, second less first, with its interval by batch means."""
        pairs = int(self.counts.sum())
        mean = float(self.sums.sum() / pairs) if pairs else None
        half = batch_half_width(self.sums, self.counts)
        return {
            "pairs": pairs,
            "mean": mean,
            "ci95": None if mean is None or np.isnan(half) else [mean - half, mean + half],
            "quicker": self.quicker,
            "slower": self.slower,
        }


def pair(first: Path, second: Path, requests: int) -> Pairing:
    pairing = Pairing(requests)
    for batches in _zip_batches(first, second):
        pairing.add(*batches)
    return pairing


def _zip_batches(*paths: Path) -> Iterator[list[pa.RecordBatch]]:
    """Yield equally long batches of the files, until the shortest ends."""
    names = ["request", *ASKED, *SERVED, "source"]  # an earlier version's table lacks the last
    readers = [batches_of(path, names) for path in paths]
    held = [next(reader, None) for reader in readers]
    while None not in held:
        batches: list[pa.RecordBatch] = held
        length = min(map(len, batches))
        yield [batch.slice(0, length) for batch in batches]
        held = [
            batch.slice(length) if len(batch) > length else next(reader, None)
            for batch, reader in zip(batches, readers, strict=True)
        ]


def _differs(first: pa.RecordBatch, second: pa.RecordBatch, names: list[str]) -> np.ndarray:
    found = np.zeros(len(first), bool)
    for name in names:
        if name.endswith("_s"):
            found |= abs(first[name].to_numpy() - second[name].to_numpy()) > _RESOLUTION
        else:
            found |= np.asarray(pc.not_equal(first[name], second[name]))
    return found


def _completed(batch: pa.RecordBatch) -> np.ndarray:
    return np.asarray(pc.not_equal(batch["outcome"], "failed"))
