"""Random eviction."""

from emulator import Cache, CacheRequest, PerFile, policy


def _mark(cache: Cache, file: int) -> None:
    cache.state.is_gone[file] = True
    cache.state.gone += 1


def _unmark(cache: Cache, file: int) -> bool:
    """Tell whether a file has expired, and take the mark off."""
    if cache.state.gone == 0 or not cache.state.is_gone[file]:
        return False
    del cache.state.is_gone[file]
    cache.state.gone -= 1
    return True


@policy(state={"files": PerFile(-1), "is_gone": PerFile(False), "gone": 0}, on_expiry=_mark)
def random(cache: Cache, request: CacheRequest) -> None:
    """Admit every file, and evict files at random, whatever their sizes."""
    # The cached files, as an array from 0. One that has expired stays in it until it is drawn.
    state, files = cache.state, cache.state.files
    if request.file in cache or request.too_large:
        return
    while not cache.has_room:
        place = int(cache.random() * (len(cache) + state.gone))
        if not _unmark(cache, files[place]):
            cache.evict(files[place])
        files[place] = files[len(cache) + state.gone]
    if not _unmark(cache, request.file):
        files[len(cache) + state.gone] = request.file
    cache.admit()
