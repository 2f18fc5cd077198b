"""GreedyDual-Size."""

from emulator import Cache, CacheRequest, Heap, policy


def _forget(cache: Cache, file: int) -> None:
    del cache.state.scores[file]


@policy(state={"scores": Heap(), "inflation": 0.0}, on_expiry=_forget)
def gdsize(cache: Cache, request: CacheRequest) -> None:
    """GreedyDual-Size with cost 1: evict the least 1/size, aged by each eviction."""
    state, scores = cache.state, cache.state.scores
    if request.too_large:
        return
    while request.file not in cache and not cache.has_room:
        state.inflation = scores[scores.lowest]
        cache.evict(scores.pop())
    cache.admit()
    scores[request.file] = state.inflation + 1 / max(request.weight, 1)
