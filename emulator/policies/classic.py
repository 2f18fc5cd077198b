"""The classic policies, which each helper runs as if it were alone."""

from emulator import Cache, CacheRequest, IdList, policy


@policy()
def none(cache: Cache, request: CacheRequest) -> None:
    """No cache."""


@policy(variants=("I", "II"))
def lru(cache: Cache, request: CacheRequest) -> None:
    """Least recently used."""
    cache.admit()


@policy()
def fifo(cache: Cache, request: CacheRequest) -> None:
    """First in, first out."""
    if request.file not in cache:
        cache.admit()


@policy()
def qlru(cache: Cache, request: CacheRequest) -> None:
    """LRU that admits a file with probability q."""
    if request.file in cache or cache.chance(cache.q):
        cache.admit()


@policy(state={"virtual": IdList()})
def two_lru(cache: Cache, request: CacheRequest) -> None:
    """LRU that admits only files whose id is in a virtual LRU cache."""
    if request.file in cache.state.virtual or request.file in cache:
        cache.admit()
    remember(cache, request)


def remember(cache: Cache, request: CacheRequest) -> None:
    """Put the id at the front of the virtual cache, where it takes the room that its file would."""
    virtual = cache.state.virtual
    if not request.too_large:
        virtual.add(request.file, request.weight)
        while virtual.used > cache.capacity:
            virtual.pop()
