"""MIN, from Belady, "A study of replacement algorithms for a virtual-storage computer" (1966)."""

from emulator import Cache, CacheRequest, Heap, policy


def _forget(cache: Cache, file: int) -> None:
    del cache.state.latest_first[file]


@policy(state={"latest_first": Heap()}, on_expiry=_forget, knows_future=True)
def belady(cache: Cache, request: CacheRequest) -> None:
    """A yardstick that knows the future: evict the file that is next asked for the latest."""
    if request.too_large:
        return
    while request.file not in cache and not cache.has_room:
        cache.evict(cache.state.latest_first.pop())
    cache.admit()
    cache.state.latest_first[request.file] = -request.next_use
