"""Policies that count requests.

They are from section 5.3 of Ntougias et al. (2022), "Coordinated Caching and QoS-Aware Resource
Allocation for Spectrum Sharing".
"""

from emulator import Cache, CacheRequest, PerFile, WindowCounts, policy
from emulator.policies.ranking import RANKING, leave_group, rank

_WINDOW = {"counts": WindowCounts()}
_WINDOW_OR_BOTH = ("I", "II.A", "II.B")
_NOBODY = -1


def _stronger_victim(cache: Cache, request: CacheRequest) -> int:
    """Return the first of the rear files that would have to go and has a higher count.

    With _NOBODY the newcomer, which must not be too large, gets in: it wins a tie.
    """
    counts, victim = cache.state.counts, cache.rear
    count, missing = counts[request.file], cache.used + request.weight - cache.capacity
    while missing > 0 and victim is not None and not request.prefetch:
        if counts[victim] > count:
            return victim
        missing -= cache.weight_of(victim)
        victim = cache.ahead_of(victim)
    return _NOBODY


def _forget(cache: Cache, file: int) -> None:
    """A file is about to leave the cache. Its count stays."""
    leave_group(cache, file)
    del cache.state.ranks[file]


def _keep_most_frequent(cache: Cache, request: CacheRequest) -> None:
    if request.file in cache:
        leave_group(cache, request.file)
        cache.move_behind(request.file, request.file)  # the record shows a refresh, if it stays too
    elif request.too_large or _stronger_victim(cache, request) != _NOBODY:
        return
    else:
        victim = cache.rear
        while victim is not None and not cache.has_room:
            _forget(cache, victim)
            cache.evict(victim)
            victim = cache.rear
        cache.admit()
        if victim is not None:
            cache.move_behind(request.file, victim)
    rank(cache, request.file, cache.state.counts[request.file])


@policy(state={"counts": PerFile(0), **RANKING}, on_expiry=_forget)
def lfu(cache: Cache, request: CacheRequest) -> None:
    """Least frequently used, counting every request ever heard."""
    cache.state.counts[request.file] += 1
    _keep_most_frequent(cache, request)


@policy(state=_WINDOW | RANKING, variants=_WINDOW_OR_BOTH, on_expiry=_forget)
def wlfu(cache: Cache, request: CacheRequest) -> None:
    """Least frequently used within a sliding window."""
    expired = cache.state.counts.add(request.file)
    if request.count_only:
        return
    if expired in cache:
        leave_group(cache, expired)
        rank(cache, expired, cache.state.counts[expired])
    _keep_most_frequent(cache, request)


@policy(state=_WINDOW, variants=_WINDOW_OR_BOTH)
def wlfu_ne(cache: Cache, request: CacheRequest) -> None:
    """WLFU that sorts its list only by exchanging neighbours."""
    counts = cache.state.counts
    expired = counts.add(request.file)
    if request.count_only:
        return
    if expired in cache:
        behind = cache.behind(expired)
        if behind is not None and counts[behind] > counts[expired]:
            cache.move_ahead_of(behind, expired)
    if request.file in cache:
        ahead = cache.ahead_of(request.file)
        if ahead is not None and counts[request.file] >= counts[ahead]:
            cache.move_ahead_of(request.file, ahead)
    elif not request.too_large and _stronger_victim(cache, request) == _NOBODY:
        cache.admit()


def _gate(cache: Cache, request: CacheRequest) -> None:
    """Let the newcomer and the rear file compete. The winner goes to the front."""
    if not request.too_large:
        winner = _stronger_victim(cache, request)
        if winner == _NOBODY:
            cache.admit()
        else:
            cache.move_to_front(winner)


@policy(state=_WINDOW, variants=_WINDOW_OR_BOTH)
def sg_lru(cache: Cache, request: CacheRequest) -> None:
    """Score-gated LRU: a newcomer needs the window count of the rear file."""
    cache.state.counts.add(request.file)
    if request.file not in cache:
        _gate(cache, request)
    elif not request.count_only:
        cache.move_to_front(request.file)


@policy(state=_WINDOW, variants=("I", "II", "II.A"))
def sg_clock(cache: Cache, request: CacheRequest) -> None:
    """Score-gated clock: a newcomer needs the window count of the file under the hand.

    The hand is at the rear, and moves on by sending that file to the front.
    """
    cache.state.counts.add(request.file)
    if request.file not in cache:
        _gate(cache, request)
