"""The mean number of slots that a file takes over a fronthaul and a downlink, both with HARQ.

This is the analysis of Stanojev and Simeone (2018), "On the Interplay Between Edge Caching and HARQ
in Fog-RAN", for the optimisers. The agents never use it: they send the packets.
"""

import math

import numpy as np

from emulator.support.jit.compiled import compiled, jitable

RINGS = 1000  # k in the paper's figures


def rings(radius: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the distances that stand for a circular cell, and their shares of users (eq. 9)."""
    steps = np.arange(1, RINGS + 1)
    return radius * steps / RINGS, steps / steps.sum()


def mean_slots(
    packets: int, fronthaul: float | None, downlinks: np.ndarray, waits: np.ndarray | float = 0.0
) -> np.ndarray:
    """Return the mean slots of a file (eq. 8): a row a downlink, a column a count cached.

    `fronthaul` and `downlinks` are the probabilities that an attempt succeeds. Without a
    fronthaul, the missing packets arrive all at once. In either case nothing arrives for the
    first `waits[n]` slots, in which the station already sends its n cached packets.
    """
    waits = np.zeros(packets + 1) + waits
    return _mean_slots(fronthaul or 0.0, np.minimum(downlinks, 1 - 1e-16), waits)


@compiled
def _mean_slots(fronthaul: float, downlinks: np.ndarray, waits: np.ndarray) -> np.ndarray:
    packets = len(waits) - 1
    slots = np.empty((len(downlinks), packets + 1))
    remaining = np.empty(packets + 1)  # ν of eq. 7, by the packets that wait at the station
    for row, downlink in enumerate(downlinks):
        for queued in range(packets + 1):
            remaining[queued] = queued / downlink
        slots[row, packets] = remaining[packets]
        for cached in range(packets - 1, -1, -1):
            _miss_one_more(remaining, cached, fronthaul, downlink)
            wait = math.floor(waits[cached])
            mean = _after_waiting(remaining, cached, downlink, wait)
            if waits[cached] > wait:
                longer = _after_waiting(remaining, cached, downlink, wait + 1)
                mean += (waits[cached] - wait) * (longer - mean)
            slots[row, cached] = mean
    return slots


@jitable
def _miss_one_more(remaining: np.ndarray, most: int, fronthaul: float, downlink: float) -> None:
    """Step `remaining`, for up to `most` queued packets, to one more in the cloud (eq. 7)."""
    for queued in range(most + 1):
        if fronthaul == 0:
            remaining[queued] = remaining[queued + 1]
        elif queued == 0:
            remaining[0] = 1 / fronthaul + remaining[1]
        else:
            # Below `queued`, the entries have been stepped already.
            remaining[queued] = (
                1
                + (1 - fronthaul) * downlink * remaining[queued - 1]
                + fronthaul * (1 - downlink) * remaining[queued + 1]
                + fronthaul * downlink * remaining[queued]
            ) / (fronthaul + downlink - fronthaul * downlink)


@jitable
def _after_waiting(remaining: np.ndarray, cached: int, downlink: float, wait: int) -> float:
    """Return the mean slots if only the downlink works for the first `wait` of them."""
    mean = wait + remaining[0]
    log_probability = wait * math.log1p(
        -downlink
    )  # binomial, of each number of packets sent meanwhile
    for sent in range(min(cached, wait + 1)):
        mean += math.exp(log_probability) * (remaining[cached - sent] - remaining[0])
        if sent < wait:
            log_probability += math.log((wait - sent) / (sent + 1) * downlink / (1 - downlink))
    return float(mean)
