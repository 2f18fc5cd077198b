"""How far the fast engine is from the agents on requests that overlap.

It caches a file at once, where the agents do so when the request is complete. So a request for a
file that is still on its way can be a hit here, and a miss there, at a helper or a node.
"""

import numpy as np

from emulator.results.served import HIT, MISS, Served
from emulator.support.jit.compiled import compiled
from emulator.support.jit.pointers import records_at
from emulator.support.jit.records import Record

_SLOTS = 1 << 13  # recent misses, by the low bits of their files' numbers
_ALL_BLOCKS, _THEN_ONE_IN = 16, 16


class _Miss(Record):
    file: int
    source: int
    end: float


class EarlyHits:
    """Counts the hits that overlap a miss for the same file; in a long run, on a sample."""

    def __init__(self) -> None:
        self.count = self._blocks = 0
        self._misses = np.zeros(_SLOTS, np.dtype(_Miss))

    def add(self, served: np.ndarray) -> None:
        self._blocks += 1
        if self._blocks <= _ALL_BLOCKS:
            self.count += self._count(served)
        elif self._blocks % _THEN_ONE_IN == _THEN_ONE_IN // 2:
            self.count += _THEN_ONE_IN * self._count(served)

    def _count(self, served: np.ndarray) -> int:
        return _count(served.ctypes.data, len(served), self._misses.ctypes.data)


@compiled
def _count(served_at: int, rows: int, misses_at: int) -> int:
    served, misses, count = records_at(served_at, Served), records_at(misses_at, _Miss), 0
    for row in range(rows):
        request = served[row]
        miss = misses[request.file % _SLOTS]
        # If the earlier request found the file at the same node, that node did hold it.
        is_from_another_node = request.outcome == MISS and 0 <= request.source != miss.source
        is_hit = request.outcome == HIT or is_from_another_node
        if is_hit and miss.file == request.file and request.time < miss.end:
            count += 1
        elif request.outcome != HIT:
            miss.file, miss.source = request.file, request.source
            miss.end = request.time + request.delay
    return count
