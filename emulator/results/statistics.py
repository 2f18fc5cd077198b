"""Running totals, percentiles and intervals, in memory that does not grow with the run."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from emulator.caching.rounds import JOINT_ROUND, NO_ROUND
from emulator.results.served import DEVICE, FAILED, HIT, PARTIAL, PEER, Served
from emulator.support.hashing import splitmix
from emulator.support.jit.compiled import compiled, jitable
from emulator.support.jit.pointers import record_at, records_at
from emulator.support.jit.records import Record

# A delay's bin is read off its floating-point bits: 1,024 bins in each octave from 1 ns to 500
# years. A percentile is the mean of its bin, so it is exact if the bin holds one value, and
# within 0.1% otherwise.
_SHIFT = 52 - 10
_FIRST_BIN = (1023 - 30) << 10
_BINS = 64 << 10


class Totals(Record):
    """Sums over requests. Times are summed over the completed ones only."""

    requests: int
    failed: int
    on_target: int
    bytes: float
    completed_bytes: float
    hits: int
    peer_hits: int
    partial: int
    hit_bytes: float
    on_device: int
    device_bytes: float
    joint: int
    retransmissions: int
    expired: int
    rounds: int
    joint_rounds: int
    delay: float
    control: float
    queue: float
    fetch: float
    radio: float
    transport: float
    first_byte: float
    sender_time: float  # radio time, once for each transmitter
    fetched_bytes: float


TOTALS = np.dtype(Totals)


class Histogram:
    """The count and the sum of the delays in each bin."""

    def __init__(self) -> None:
        self.bins = np.zeros((_BINS, 2))
        self.extremes = np.array([np.inf, -np.inf])

    def _used(self) -> slice:
        if self.extremes[0] == np.inf:
            return slice(0, 0)
        low, high = map(_bin_of, self.extremes.view(np.int64).tolist())
        return slice(low, high + 1)

    def move_into(self, other: "Histogram") -> None:
        used = self._used()
        other.bins[used] += self.bins[used]
        other.extremes[0] = min(other.extremes[0], self.extremes[0])
        other.extremes[1] = max(other.extremes[1], self.extremes[1])
        self.bins[used], self.extremes[:] = 0, (np.inf, -np.inf)

    def distribution(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean delay and the count of each bin that is not empty."""
        counts, sums = self.bins[self._used()].T
        filled = counts > 0
        means = np.clip(sums[filled] / counts[filled], *self.extremes)
        return means, counts[filled].astype(np.int64)

    def percentiles(self, shares: Sequence[float]) -> list[float]:
        """Return the least delays that those shares of requests do not exceed, then the most."""
        delays, counts = self.distribution()
        if not len(delays):
            return [math.nan] * (len(shares) + 1)
        running = np.cumsum(counts)
        places = np.searchsorted(running, np.multiply(shares, running[-1]) - 1e-9)
        return [*delays[places].tolist(), float(self.extremes[1])]


@jitable
def _bin_of(bits: int) -> int:
    return min(max((bits >> _SHIFT) - _FIRST_BIN, 0), _BINS - 1)


def tally(served: np.ndarray, first: int, totals: np.ndarray, histogram: Histogram) -> int:
    """Add requests, numbered from `first`, to `totals[0]` and to a histogram.

    Return their part of the fingerprint: the sum of a hash of each one's number, outcome, and
    delay to the microsecond.
    """
    served = np.ascontiguousarray(served)
    rows_at, totals_at = served.ctypes.data, totals.ctypes.data
    return int(_tally(rows_at, len(served), first, totals_at, histogram.bins, histogram.extremes))


@compiled
def _tally(
    served_at: int, count: int, first: int, totals_at: int, bins: np.ndarray, extremes: np.ndarray
) -> np.uint64:
    served, total = records_at(served_at, Served), record_at(totals_at, Totals)
    fingerprint = np.uint64(0)
    for index in range(count):
        row = served[index]
        delay = np.float64(row.delay)
        outcome = HIT if row.outcome == DEVICE else row.outcome  # as stored runs have it
        result = np.uint64(np.int64(delay * 1e6 + 0.501) * 8 + outcome)
        fingerprint += splitmix(result, first + index)
        total.requests += 1
        total.bytes += row.size
        total.retransmissions += row.retransmissions
        total.expired += row.expired
        total.rounds += row.round != NO_ROUND
        total.joint_rounds += row.round == JOINT_ROUND
        if row.outcome == FAILED:
            total.failed += 1
            continue
        hit = (row.outcome == HIT) | (row.outcome == PEER)
        total.completed_bytes += row.size
        total.hits += hit
        total.peer_hits += row.outcome == PEER
        total.partial += row.outcome == PARTIAL
        total.hit_bytes += hit * row.size
        if row.outcome == DEVICE:
            total.on_device += 1
            total.device_bytes += row.size
        total.joint += row.transmitters > 1
        total.delay += row.delay
        total.control += row.control
        total.queue += row.queue
        total.fetch += row.fetch
        total.radio += row.radio
        total.transport += row.transport
        total.first_byte += row.first_byte
        total.sender_time += row.radio * row.transmitters
        total.fetched_bytes += row.cloud_fetches * row.size
        place = _bin_of(delay.view(np.int64))  # type: ignore[arg-type]
        bins[place, 0] += 1
        bins[place, 1] += row.delay
        if row.delay < extremes[0]:
            extremes[0] = row.delay
        if row.delay > extremes[1]:
            extremes[1] = row.delay
    return fingerprint


def half_width(samples: Sequence[float] | np.ndarray) -> float:
    """Return half the 95% interval of the mean of independent samples, by Student's t."""
    count = len(samples)
    if count < 2:
        return math.nan
    return float(stdtrit(count - 1, 0.975) * np.std(samples, ddof=1) / math.sqrt(count))


def batch_half_width(sums: np.ndarray, counts: np.ndarray) -> float:
    """Return half the 95% interval of a mean from the sums and counts of consecutive batches.

    Long batches are close to independent even where neighbouring requests are not. Batches may
    differ in size, so this is the interval of a ratio estimator.
    """
    sums, counts = sums[counts > 0], counts[counts > 0]
    if len(counts) < 2:
        return math.nan
    return half_width((sums - counts * sums.sum() / counts.sum()) / counts.mean())
