"""Cooperation as both engines see it: C3RE's variants, and rounds that allow joint transmission."""

from collections.abc import Sequence

from emulator.caching.core import look_up
from emulator.caching.store import core_of
from emulator.caching.table import ABSENT
from emulator.support.jit.compiled import lean

# What a peer does to its own cache when it supplies a file.
NOTHING, COUNT_ONLY, EVERYTHING = range(3)
PEER_UPDATES = {"I": NOTHING, "II.A": COUNT_ONLY, "II": EVERYTHING, "II.B": EVERYTHING}

NO_ROUND, SPLIT_ROUND, JOINT_ROUND = range(3)


@lean
def _everywhere(stores: Sequence[int], count: int, file: int, now: float) -> bool:
    for helper in range(count):  # noqa: SIM110, since Numba has no generators
        if look_up(core_of(stores[helper]), file, now) == ABSENT:
            return False
    return True


@lean
def classify_drawn_round(
    stores: Sequence[int], count: int, files: Sequence[int], first: int, cells: int, now: float
) -> int:
    """Classify the round of one request from each cell that starts at `first`."""
    for index in range(first, first + cells):
        if not _everywhere(stores, count, files[index], now):
            return SPLIT_ROUND
    return JOINT_ROUND


@lean
def classify_latest_round(
    stores: Sequence[int], count: int, helper: int, file: int, now: float
) -> int:
    """Classify the round that a trace's request makes with every other cell's latest one."""
    core_of(stores[helper]).latest_file = file
    for cell in range(count):
        latest = core_of(stores[cell]).latest_file
        if latest >= 0 and not _everywhere(stores, count, latest, now):
            return SPLIT_ROUND
    return JOINT_ROUND
