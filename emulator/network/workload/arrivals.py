"""Poisson arrivals whose rate follows a schedule and flash crowds."""

import numpy as np

from emulator.inputs.scenario.schema.workload import WorkloadConfig
from emulator.support.randomness import stream

_DRAWS = 1 << 16  # at a time


def last_arrival(seed: int, count: int) -> float:
    """Return when the last of a run's first `count` arrivals comes, at a rate of 1."""
    gaps = stream(seed, "arrivals")
    draws = (min(_DRAWS, count - done) for done in range(0, count, _DRAWS))
    return float(sum(gaps.standard_exponential(size).sum() for size in draws))


def count_arrivals(seed: int, warmup: int, expected: float, most: int) -> int:
    """Return how many of a run's arrivals come, after its warm-up, while `expected` are due."""
    gaps = stream(seed, "arrivals")
    for done in range(0, warmup, _DRAWS):
        gaps.standard_exponential(min(_DRAWS, warmup - done))
    count, clock = 0, 0.0
    while clock < expected and count < most:
        times = clock + np.cumsum(gaps.standard_exponential(_DRAWS))
        count, clock = count + int(np.searchsorted(times, expected)), times[-1]
    return min(count, most)


class Intensity:
    """The arrival rate over the measured phase.

    Arrivals of rate 1 become arrivals of this rate when their times are read as counts of
    expected requests and mapped through `time_of`.
    """

    def __init__(self, settings: WorkloadConfig) -> None:
        steps = {0.0: settings.rate} | {step.at: step.rate for step in settings.schedule}
        self._starts, self._rates = np.array(list(steps)), np.array(list(steps.values()))
        self._period = settings.period
        self._crowds = settings.flash_crowds
        edges = {0.0, *(time for c in self._crowds for time in (c.at, c.at + c.duration))}
        self._edges = np.array(sorted(edges))

    def time_of(self, expected: np.ndarray) -> np.ndarray:
        """Return when each of some increasing numbers of requests is expected to have arrived."""
        if len(self._rates) == 1 and not self._crowds:
            return expected / self._rates[0]
        # Between two edges the crowds add a constant rate.
        from_crowds = self._from_crowds(self._edges)
        extras = self._crowd_rates(self._edges).sum(axis=0)
        piece = np.searchsorted(self._scheduled(self._edges) + from_crowds, expected, "right") - 1
        times = np.empty_like(expected)
        for index in np.unique(piece):
            shift = extras[index] * self._edges[index] - from_crowds[index]
            within = piece == index
            times[within] = self._invert(expected[within] + shift, extras[index])
        return times

    def expected_by(self, times: np.ndarray) -> np.ndarray:
        """Return how many requests are expected up to some times. `time_of` is its inverse."""
        return np.asarray(self._scheduled(times) + self._from_crowds(times))

    def crowd_files(self, times: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        """Return the file that each arrival wants as part of a crowd, or -1 for a usual one."""
        shares = np.cumsum(self._crowd_rates(times), axis=0)
        phase = times % self._period if self._period else times
        usual = self._rates[np.searchsorted(self._starts, phase, "right") - 1]
        crowd = (uniform * (usual + shares[-1]) >= shares).sum(axis=0)
        return np.array([*(c.file - 1 for c in self._crowds), -1])[crowd]

    def _from_crowds(self, times: np.ndarray) -> np.ndarray:
        counts = np.zeros(len(times))
        for crowd in self._crowds:
            counts += crowd.rate * np.clip(times - crowd.at, 0, crowd.duration)
        return counts

    def _crowd_rates(self, times: np.ndarray) -> np.ndarray:
        rates = [c.rate * ((c.at <= times) & (times < c.at + c.duration)) for c in self._crowds]
        return np.reshape(rates, (len(rates), len(times)))

    def _counts(self, extra: float) -> tuple[np.ndarray, float]:
        """Return the requests expected by each step's start, and in a whole period."""
        lengths = np.diff(self._starts, append=self._period or self._starts[-1])
        totals = np.cumsum((self._rates + extra) * lengths)
        return np.concatenate([[0], totals[:-1]]), totals[-1]

    def _scheduled(self, times: np.ndarray) -> np.ndarray:
        counts, per_period = self._counts(0)
        periods, phase = np.divmod(times, self._period) if self._period else (0, times)
        step = np.searchsorted(self._starts, phase, "right") - 1
        return (
            periods * per_period + counts[step] + self._rates[step] * (phase - self._starts[step])
        )

    def _invert(self, expected: np.ndarray, extra: float) -> np.ndarray:
        counts, per_period = self._counts(extra)
        periods, rest = np.divmod(expected, per_period) if self._period else (0, expected)
        step = np.searchsorted(counts, rest, "right") - 1
        into_step = (rest - counts[step]) / (self._rates[step] + extra)
        return periods * (self._period or 0) + self._starts[step] + into_step
