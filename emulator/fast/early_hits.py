"""How far the fast engine is from the agents on requests that overlap.

It caches a file at once, where the agents do so when the request is complete. So a request for a
file that is still on its way can be a hit here, and a miss there.
"""

import numpy as np

from emulator.results.served import HIT
from emulator.support.compiled import compiled

_SLOTS = 1 << 13  # recent misses, by the low bits of their files' numbers
_MISS = np.dtype([("file", np.int64), ("end", float)])
_ALL_BLOCKS, _THEN_ONE_IN = 16, 16


class EarlyHits:
    """Counts the hits that overlap a miss for the same file; in a long run, on a sample."""

    def __init__(self) -> None:
        self.count = self._blocks = 0
        self._misses = np.zeros(_SLOTS, _MISS)

    def add(self, served: np.ndarray) -> None:
        self._blocks += 1
        if self._blocks <= _ALL_BLOCKS:
            self.count += _count(served, self._misses)
        elif self._blocks % _THEN_ONE_IN == _THEN_ONE_IN // 2:
            self.count += _THEN_ONE_IN * _count(served, self._misses)


@compiled
def _count(served: np.ndarray, misses: np.ndarray) -> int:
    count = 0
    for request in served:
        miss = misses[request.file % _SLOTS]
        if request.outcome != HIT:
            miss.file, miss.end = request.file, request.time + request.delay
        elif miss.file == request.file and request.time < miss.end:
            count += 1
    return count
