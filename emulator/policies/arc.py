"""ARC, from Megiddo and Modha, "ARC: A Self-Tuning, Low Overhead Replacement Cache" (FAST 2003).

T1 holds the files that were asked for once, and T2 the others. B1 and B2 remember what each has
lost. The paper counts pages; here every length is a sum of weights.
"""

from emulator import Cache, CacheRequest, IdList, policy


def _forget(cache: Cache, file: int) -> None:
    (cache.state.t1 if file in cache.state.t1 else cache.state.t2).remove(file)


@policy(
    state={"t1": IdList(), "t2": IdList(), "b1": IdList(), "b2": IdList(), "target": 0.0},
    on_expiry=_forget,
)
def arc(cache: Cache, request: CacheRequest) -> None:
    """Adaptive replacement: hits on evicted ids shift the room between recency and frequency."""
    state, file, weight = cache.state, request.file, request.weight
    t1, t2, b1, b2 = state.t1, state.t2, state.b1, state.b2
    if request.too_large:
        return
    was_in_b2, is_known = file in b2, True
    if file in t1:
        t1.remove(file)
    elif file in b1:
        step = weight * max(b2.used / max(b1.used, 1), 1)
        state.target = min(state.target + step, cache.capacity)
        b1.remove(file)
    elif was_in_b2:
        state.target = max(state.target - weight * max(b1.used / max(b2.used, 1), 1), 0)
        b2.remove(file)
    else:
        is_known = file in t2

    while file not in cache and not cache.has_room:
        over = t1.used > state.target or (t1.used == state.target and was_in_b2)
        losing, ghosts = (t1, b1) if len(t1) and (over or not len(t2)) else (t2, b2)
        victim = losing.pop()
        ghosts.add(victim, cache.weight_of(victim))
        cache.evict(victim)
    (t2 if is_known else t1).add(file, weight)
    cache.admit()

    while t1.used + b1.used > cache.capacity:
        b1.pop()
    while cache.used + b1.used + b2.used > 2 * cache.capacity:
        b2.pop()
