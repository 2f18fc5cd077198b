"""SIEVE, from Zhang et al., "SIEVE is Simpler than LRU" (NSDI 2024)."""

from emulator import Cache, CacheRequest, PerFile, policy


def _forget(cache: Cache, file: int) -> None:
    del cache.state.visited[file]
    if cache.state.hand == file:
        ahead = cache.ahead_of(file)
        cache.state.hand = -1 if ahead is None else ahead


@policy(state={"visited": PerFile(False), "hand": -1}, on_expiry=_forget)
def sieve(cache: Cache, request: CacheRequest) -> None:
    """SIEVE: a hand sweeps from the rear, and evicts the first file with no hit since it passed."""
    state, visited = cache.state, cache.state.visited
    if request.file in cache:
        visited[request.file] = True
    elif not request.too_large:
        while not cache.has_room:
            if state.hand not in cache:
                state.hand = cache.rear
            file, ahead = state.hand, cache.ahead_of(state.hand)
            state.hand = -1 if ahead is None else ahead
            if visited[file]:
                visited[file] = False
            else:
                cache.evict(file)
        cache.admit()
