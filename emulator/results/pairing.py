"""Two runs' requests side by side, in memory that does not grow with the runs."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.results.batches import Rows, batches_of, zip_batches
from emulator.results.recorder import BATCHES
from emulator.results.statistics import batch_half_width

ASKED = ["time_s", "user", "file", "size_bytes"]
SERVED = ["outcome", "holders", "transmitters", "delay_s"]
RESOLUTION = 1e-6  # seconds; the engines agree to this


@dataclass
class Pairing:
    """Totals over so many `requests` of one run, each paired with one of another."""

    requests: int
    divergence: tuple[dict[str, Any], dict[str, Any]] | None = None  # the first rows that differ
    same_requests: bool = True
    other_files: int = 0  # pairs that are not for the same file
    quicker: int = 0  # in the second run
    slower: int = 0
    sums: np.ndarray = field(default_factory=lambda: np.zeros(BATCHES))
    counts: np.ndarray = field(default_factory=lambda: np.zeros(BATCHES))
    # For each batch: how many more hits and failures the second run has, and all its pairs.
    hits: np.ndarray = field(default_factory=lambda: np.zeros(BATCHES))
    failures: np.ndarray = field(default_factory=lambda: np.zeros(BATCHES))
    pairs: np.ndarray = field(default_factory=lambda: np.zeros(BATCHES))

    def add(self, first: Rows, second: Rows, batch: np.ndarray) -> None:
        """Take in some pairs, each with the batch that it counts in for the interval."""
        self.other_files += int(_differs(first, second, ["file"]).sum())
        other_request = _differs(first, second, ASKED)
        parts = other_request | _differs(first, second, SERVED)
        self.same_requests &= not other_request.any()
        if self.divergence is None and parts.any():
            place = int(parts.argmax())
            self.divergence = (
                first.slice(place, 1).to_pylist()[0],
                second.slice(place, 1).to_pylist()[0],
            )
        completed = _completed(first), _completed(second)
        self.hits += np.bincount(batch, _hits(second) - _hits(first), BATCHES)
        self.failures += np.bincount(batch, completed[0].astype(int) - completed[1], BATCHES)
        self.pairs += np.bincount(batch, minlength=BATCHES)
        both = completed[0] & completed[1]
        change = (second["delay_s"].to_numpy() - first["delay_s"].to_numpy())[both]
        change[abs(change) <= RESOLUTION] = 0
        self.sums += np.bincount(batch[both], change, BATCHES)
        self.counts += np.bincount(batch[both], minlength=BATCHES)
        self.quicker += int((change < 0).sum())
        self.slower += int((change > 0).sum())

    def metrics(self) -> dict[str, Any]:
        return estimate(self.sums, self.counts) | {"quicker": self.quicker, "slower": self.slower}

    def estimates(self) -> dict[str, dict[str, Any]]:
        """The delay is over the pairs that completed, and the ratios are over all."""
        return {
            "delay_s": self.metrics(),
            "hit_ratio": estimate(self.hits, self.pairs),
            "failed_ratio": estimate(self.failures, self.pairs),
        }


def estimate(sums: np.ndarray, counts: np.ndarray) -> dict[str, Any]:
    """Return a mean, such as that of the differences, with its interval by batch means."""
    pairs = int(counts.sum())
    mean = float(sums.sum() / pairs) if pairs else None
    half = batch_half_width(sums, counts)
    interval = None if mean is None or np.isnan(half) else [mean - half, mean + half]
    return {"pairs": pairs, "mean": mean, "ci95": interval}


def pair(first: Path, second: Path, requests: int) -> Pairing:
    """Pair the first `requests` of two runs by their numbers."""
    pairing = Pairing(requests)
    names = ["request", *ASKED, *SERVED, "source", "session"]  # a table may lack the last two
    for one, other in zip_batches(batches_of(first, names), batches_of(second, names)):
        pairing.add(one, other, one["request"].to_numpy() * BATCHES // requests)
    return pairing


def _differs(first: Rows, second: Rows, names: list[str]) -> np.ndarray:
    found = np.zeros(len(first), bool)
    for name in names:
        if name.endswith("_s"):
            found |= abs(first[name].to_numpy() - second[name].to_numpy()) > RESOLUTION
        elif name == "outcome":
            found |= np.asarray(pc.not_equal(_outcomes(first), _outcomes(second)))
        else:
            found |= np.asarray(pc.not_equal(first[name], second[name]))
    return found


def _outcomes(rows: Rows) -> pa.Array:
    """Earlier versions stored the outcome `device` as a hit with no holder."""
    is_local = pc.and_(pc.equal(rows["outcome"], "hit"), pc.equal(rows["holders"], 0))
    return pc.if_else(is_local, "device", rows["outcome"])


def _hits(rows: Rows) -> np.ndarray:
    return np.asarray(pc.is_in(_outcomes(rows), pa.array(["hit", "peer"])), int)


def _completed(rows: Rows) -> np.ndarray:
    return np.asarray(pc.not_equal(rows["outcome"], "failed"), bool)
