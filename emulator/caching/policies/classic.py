"""The classic policies, which each helper runs as if it were alone."""

from emulator.caching.cache import Cache, Request, chance, insert, refresh
from emulator.caching.registry import policy
from emulator.caching.table import ABSENT
from emulator.caching.virtual import insert_id, refresh_id


@policy("none")
def none(cache: Cache, request: Request) -> None:
    """No cache."""


@policy("lru", "lru-all", variants=("I", "II"))
def lru(cache: Cache, request: Request) -> None:
    """Least recently used."""
    if request.slot != ABSENT:
        refresh(cache, request.slot)
    else:
        insert(cache, request)


@policy("fifo")
def fifo(cache: Cache, request: Request) -> None:
    """First in, first out."""
    if request.slot == ABSENT:
        insert(cache, request)


@policy("qlru")
def qlru(cache: Cache, request: Request) -> None:
    """LRU that admits a file with probability q."""
    if request.slot != ABSENT or chance(cache, cache.state.q):
        lru(cache, request)


@policy("2lru")
def two_lru(cache: Cache, request: Request) -> None:
    """LRU that admits only files whose id is in a virtual LRU cache."""
    known = refresh_id(cache, request)
    if not known:
        insert_id(cache, request)
    if known or request.slot != ABSENT:
        lru(cache, request)
