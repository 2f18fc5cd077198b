"""Request counts, for good or over a sliding window, as the frequency policies keep them."""

from emulator.caching.cache import Cache, Request
from emulator.caching.table import ABSENT, add, find, prefetch_bucket, prefetch_entry, rear, remove
from emulator.support.compiled import jitable

NO_FILE = -1
_AHEAD = 2  # how early the count of an expiring request is prefetched


@jitable
def count_request(cache: Cache, file: int) -> int:
    """Count a request. Return the file of the request that leaves the window, or NO_FILE."""
    state, metadata = cache.state, cache.metadata
    expired = NO_FILE
    if state.window:
        place = state.cursor
        if place + 2 * _AHEAD < state.window:
            prefetch_entry(metadata, cache.recent[place + _AHEAD])
            prefetch_bucket(metadata, cache.recent[place + 2 * _AHEAD])
        if state.ticks >= state.window:
            expired = cache.recent[place]
            slot = find(metadata, expired)
            metadata.entries[slot].score -= 1
            if metadata.entries[slot].score == 0:
                remove(metadata, slot)
        cache.recent[place] = file
        state.cursor = place + 1 if place + 1 < state.window else 0
        state.ticks += 1
    slot = find(metadata, file)
    if slot == ABSENT:
        slot = add(metadata, file, 0)
    metadata.entries[slot].score += 1
    return expired


@jitable
def count_of(cache: Cache, file: int) -> float:
    return cache.metadata.entries[find(cache.metadata, file)].score  # the score of ABSENT is 0


@jitable
def count_at(cache: Cache, slot: int) -> float:
    return count_of(cache, cache.files.entries[slot].file)


@jitable
def stronger_victim(cache: Cache, request: Request) -> int:
    """Return the first of the rear files that would have to go and has a higher count.

    ABSENT means that the newcomer, which must not be too large, gets in: it wins a tie.
    """
    files, count = cache.files, count_of(cache, request.file)
    missing = files.header.used + request.weight - files.header.capacity
    slot = rear(files)
    while missing > 0:
        if count_at(cache, slot) > count:
            return slot
        missing -= files.entries[slot].weight
        slot = files.entries[slot].ahead
    return ABSENT
