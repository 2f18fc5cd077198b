"""What is random about one use of the band: the channels, and each user's minimum power."""

from typing import NamedTuple

import numpy as np

from emulator.inputs.scenario.schema.mimo import Mimo
from emulator.support.randomness import stream

_GAINS_PER_BATCH = 1 << 17


class Channels(NamedTuple):
    """Each array's first axis is the draw. Users are numbered cell by cell."""

    links: np.ndarray  # by station, receiver and antenna; the primary is the last receiver
    noise: np.ndarray  # by user, with what the primary transmitter adds (eq. 7)
    min_power: np.ndarray  # by user, as a share of a station's power


class Rayleigh:
    """Independent fading of unit mean power on every link of a fully loaded cluster.

    The draws follow the seed and the cluster's size alone, so schemes meet the same channels.
    """

    def __init__(self, mimo: Mimo, stations: int, seed: int, purpose: str) -> None:
        self._mimo, self._stations = mimo, stations
        self._links, self._noise, self._demands = (stream(seed, purpose, n) for n in range(3))

    def draw(self, count: int) -> Channels:
        mimo, users = self._mimo, self._stations * self._mimo.users_per_cell
        shape = (count, self._stations, users + 1, 2 * mimo.antennas)
        least, most = np.broadcast_to(mimo.min_power, 2)
        return Channels(
            self._links.normal(0, np.sqrt(0.5), shape).view(complex),
            1 + self._noise.exponential(mimo.primary_power, (count, users)),
            self._demands.uniform(least, most, (count, users)),
        )


class BlockFading:
    """The fading over time: one draw for each slot, made in batches."""

    def __init__(self, mimo: Mimo, stations: int, seed: int) -> None:
        self._fading = Rayleigh(mimo, stations, seed, "slots")
        self._size = min(draws_per_batch(mimo, stations), 256)
        self._first, self._batch = 0, self._fading.draw(self._size)

    def during(self, slot: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return one draw of `Channels`, without its first axis. Time must not run backwards."""
        while slot >= self._first + self._size:
            self._first, self._batch = self._first + self._size, self._fading.draw(self._size)
        (links, noise, min_power), index = self._batch, slot - self._first
        return links[index], noise[index], min_power[index]


def draws_per_batch(mimo: Mimo, stations: int) -> int:
    """Return how many draws to work on at once, so that memory does not grow with their number."""
    receivers = stations * mimo.users_per_cell + 1
    return max(_GAINS_PER_BATCH // (stations * receivers * max(mimo.antennas, receivers)), 1)
