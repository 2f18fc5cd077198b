"""Zipf popularity, and drawing files from it."""

import numpy as np

from emulator.support.compiled import compiled

_GUIDES = 1 << 14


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
        self._guide = np.searchsorted(self._cumulative, np.arange(_GUIDES + 1) / _GUIDES, "right")

    def ranks(self, uniform: np.ndarray) -> np.ndarray:
        return _invert(self._cumulative, self._guide, uniform)


@compiled
def _invert(cumulative: np.ndarray, guide: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    ranks = np.empty(len(uniform), np.int32)
    for index, draw in enumerate(uniform):
        part = int(draw * _GUIDES)
        low, high = guide[part], guide[part + 1]
        while low < high:
            middle = (low + high) >> 1
            if cumulative[middle] > draw:
                high = middle
            else:
                low = middle + 1
        ranks[index] = low
    return ranks
