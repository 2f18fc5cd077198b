"""GreedyDual-Size, over a binary heap of slots whose root is at place 1."""

from emulator.caching.cache import Cache, Request, evict, insert, refresh, too_large
from emulator.caching.registry import policy
from emulator.caching.table import ABSENT, fits
from emulator.support.compiled import jitable


@policy("gdsize")
def gdsize(cache: Cache, request: Request) -> None:
    """GreedyDual-Size with cost 1: evict the least 1/size, aged by each eviction."""
    state, files, order = cache.state, cache.files, cache.order
    slot = request.slot
    if slot != ABSENT:
        refresh(cache, slot)
    elif too_large(cache, request):
        return
    else:
        while not fits(files, request.weight):
            victim, last = order[1].heap_slot, order[files.header.count].heap_slot
            state.inflation = files.entries[victim].score
            evict(cache, victim)
            _settle(cache, last, 1)
        slot = insert(cache, request)
        order[slot].heap_place = files.header.count
    state.ticks += 1
    files.entries[slot].score = state.inflation + 1 / max(request.weight, 1)
    order[slot].stamp = state.ticks
    _settle(cache, slot, order[slot].heap_place)


@jitable
def _goes_first(cache: Cache, slot: int, other: int) -> bool:
    """The lower score is evicted first, and of equal scores the less recently used."""
    score, other_score = cache.files.entries[slot].score, cache.files.entries[other].score
    older = cache.order[slot].stamp < cache.order[other].stamp
    return score < other_score or (score == other_score and older)


@jitable
def _settle(cache: Cache, slot: int, place: int) -> None:
    """Move a slot up or down from a place in the heap to where it belongs."""
    order, count = cache.order, cache.files.header.count
    while place > 1 and _goes_first(cache, slot, order[place // 2].heap_slot):
        _put(cache, order[place // 2].heap_slot, place)
        place //= 2
    while 2 * place <= count:
        child = 2 * place
        if child < count and _goes_first(cache, order[child + 1].heap_slot, order[child].heap_slot):
            child += 1
        if not _goes_first(cache, order[child].heap_slot, slot):
            break
        _put(cache, order[child].heap_slot, place)
        place = child
    _put(cache, slot, place)


@jitable
def _put(cache: Cache, slot: int, place: int) -> None:
    cache.order[place].heap_slot = slot
    cache.order[slot].heap_place = place
