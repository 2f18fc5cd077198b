"""Policies that count requests.

They are from section 5.3 of Ntougias et al., "Coordinated Caching and QoS-Aware Resource
Allocation for Spectrum Sharing".
"""

from emulator.caching.cache import (
    REFRESHED,
    Cache,
    Request,
    evict,
    insert,
    log_action,
    refresh,
    too_large,
)
from emulator.caching.counts import count_at, count_of, count_request, stronger_victim
from emulator.caching.ranking import leave_group, rank, rerank
from emulator.caching.registry import policy
from emulator.caching.table import ABSENT, find, fits, move_behind, rear
from emulator.support.compiled import jitable

_WINDOW_OR_BOTH = ("I", "II.A", "II.B")


@policy("wlfu", windowed=True, variants=_WINDOW_OR_BOTH)
def wlfu(cache: Cache, request: Request) -> None:
    """Least frequently used within a sliding window."""
    files = cache.files
    expired = count_request(cache, request.file)
    if request.count_only:
        return
    slot = find(files, expired)
    if slot != ABSENT:
        rerank(cache, slot, count_of(cache, expired))
    if request.slot != ABSENT:
        rerank(cache, request.slot, count_of(cache, request.file))
        log_action(cache, REFRESHED)
    elif not too_large(cache, request) and stronger_victim(cache, request) == ABSENT:
        while not fits(files, request.weight):
            leave_group(cache, rear(files))
            evict(cache, rear(files))
        last = rear(files)
        rank(cache, insert(cache, request), count_of(cache, request.file), last)


@policy("lfu")
def lfu(cache: Cache, request: Request) -> None:
    """Least frequently used, counting every request ever heard."""
    wlfu(cache, request)  # with no window, since it is registered without one


@policy("wlfu-ne", windowed=True, variants=_WINDOW_OR_BOTH)
def wlfu_ne(cache: Cache, request: Request) -> None:
    """WLFU that sorts its list only by exchanging neighbours."""
    files = cache.files
    expired = count_request(cache, request.file)
    if request.count_only:
        return
    slot = find(files, expired)
    if slot != ABSENT:
        behind = files.entries[slot].behind
        if behind != ABSENT and count_at(cache, behind) > count_of(cache, expired):
            move_behind(files, slot, behind)
    if request.slot != ABSENT:
        ahead = files.entries[request.slot].ahead
        if ahead != ABSENT and count_of(cache, request.file) >= count_at(cache, ahead):
            move_behind(files, ahead, request.slot)
            log_action(cache, REFRESHED)
    elif not too_large(cache, request) and stronger_victim(cache, request) == ABSENT:
        insert(cache, request)


@jitable
def _gate(cache: Cache, request: Request) -> None:
    """Let the newcomer and the rear file compete. The winner goes to the front."""
    if not too_large(cache, request):
        winner = stronger_victim(cache, request)
        if winner == ABSENT:
            insert(cache, request)
        else:
            move_behind(cache.files, winner, ABSENT)


@policy("sg-lru", windowed=True, variants=_WINDOW_OR_BOTH)
def sg_lru(cache: Cache, request: Request) -> None:
    """Score-gated LRU: a newcomer needs the window count of the rear file."""
    count_request(cache, request.file)
    if request.slot == ABSENT:
        _gate(cache, request)
    elif not request.count_only:
        refresh(cache, request.slot)


@policy("sg-clock", windowed=True, variants=("I", "II", "II.A"))
def sg_clock(cache: Cache, request: Request) -> None:
    """Score-gated clock: a newcomer needs the window count of the file under the hand.

    The hand is at the rear, and moves on by sending that file to the front.
    """
    count_request(cache, request.file)
    if request.slot == ABSENT:
        _gate(cache, request)
