"""Classic policies in which at most one helper acts on a request, so that caches diverge.

Ricardo, Neglia and Spyropoulos compare against these but only cite them. The definitions are ours.
"""

from emulator.caching.cache import Cache, Request
from emulator.caching.policies.classic import lru, qlru, two_lru
from emulator.caching.registry import policy
from emulator.support.compiled import jitable


@policy("lru-one")
def lru_one(cache: Cache, request: Request) -> None:
    """LRU run only by the nearest holder or, on a miss, the nearest helper."""
    if request.nearest:
        lru(cache, request)


@jitable
def is_needed(request: Request) -> bool:
    """Tell whether this helper is the sole holder, or the one that fetched on a miss."""
    return request.fetched if request.holders == 0 else request.held and request.holders == 1


@policy("qlru-lazy")
def qlru_lazy(cache: Cache, request: Request) -> None:
    """qLRU run only by a sole holder, or by the fetcher on a miss."""
    if is_needed(request):
        qlru(cache, request)


@policy("2lru-lazy")
def two_lru_lazy(cache: Cache, request: Request) -> None:
    """2LRU run only by a sole holder, or by the fetcher on a miss."""
    if is_needed(request):
        two_lru(cache, request)
