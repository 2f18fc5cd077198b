"""The virtual cache of the 2LRU family: an LRU list of ids, as long as the real cache."""

from emulator.caching.cache import REMEMBERED, Cache, Request, log_action, too_large
from emulator.caching.table import ABSENT, add, find, fits, move_behind, rear, remove
from emulator.support.compiled import jitable


@jitable
def refresh_id(cache: Cache, request: Request) -> bool:
    """Tell whether the file's id is in the virtual cache, and if so move it to the front."""
    slot = find(cache.metadata, request.file)
    if slot != ABSENT:
        move_behind(cache.metadata, slot, ABSENT)
    return slot != ABSENT


@jitable
def insert_id(cache: Cache, request: Request) -> None:
    """Put an absent id at the front. It takes the room that its file would."""
    if not too_large(cache, request):
        while not fits(cache.metadata, request.weight):
            remove(cache.metadata, rear(cache.metadata))
        add(cache.metadata, request.file, request.weight)
        log_action(cache, REMEMBERED)
