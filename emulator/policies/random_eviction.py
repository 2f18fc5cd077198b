"""Random eviction."""

from emulator import Cache, CacheRequest, PerFile, policy


@policy(state={"files": PerFile(-1)})
def random(cache: Cache, request: CacheRequest) -> None:
    """Admit every file, and evict files at random, whatever their sizes."""
    files = cache.state.files  # the cached ones, as an array from 0
    if request.file in cache or request.too_large:
        return
    while not cache.has_room:
        place = int(cache.random() * len(cache))
        cache.evict(files[place])
        files[place] = files[len(cache)]
    files[len(cache)] = request.file
    cache.admit()
