"""Zipf popularity, and drawing files from it."""

import numpy as np

from emulator.support.jit.compiled import compiled

_GUIDES = 1 << 16


def zipf_popularity(files: int, exponent: float) -> np.ndarray:
    """Return each file's share of the requests, the most popular first."""
    weights = np.arange(1, files + 1, dtype=float)
    np.power(weights, -exponent, out=weights)
    weights /= weights.sum()
    return weights


class Zipf:
    """Maps uniform draws to ranks, by inverting the distribution function."""

    def __init__(self, files: int, exponent: float) -> None:
        shares = zipf_popularity(files, exponent)
        self._cumulative = np.cumsum(shares, out=shares)
        self._cumulative[-1] = np.inf
        # The guide narrows each search to one slice of [0, 1), which is mostly a single file.
        edges = np.arange(_GUIDES + 1) / _GUIDES
        self._guide = np.searchsorted(self._cumulative, edges, "right").astype(np.int32)

    def ranks(self, uniform: np.ndarray) -> np.ndarray:
        return _invert(self._cumulative, self._guide, uniform)


@compiled
def _invert(cumulative: np.ndarray, guide: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    ranks, highs = np.empty(len(uniform), np.int32), np.empty(len(uniform), np.int32)
    unsettled, count = np.empty(len(uniform), np.uint32), 0
    for index in range(len(uniform)):
        part = int(uniform[index] * _GUIDES)
        ranks[index], highs[index] = guide[part], guide[part + 1]
        unsettled[count] = index
        count += guide[part] < guide[part + 1]
    # All searches take one step in each pass, without branches, so their memory reads overlap.
    while count:
        searching, count = count, 0
        for place in range(searching):
            index = unsettled[place]
            low, high = ranks[index], highs[index]
            middle = (low + high) >> 1
            beyond = cumulative[middle] <= uniform[index]
            low, high = low + beyond * (middle + 1 - low), middle + beyond * (high - middle)
            ranks[index], highs[index] = low, high
            unsettled[count] = index
            count += low < high
    return ranks
