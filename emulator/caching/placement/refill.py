"""The policy under a fixed placement whose copies expire."""

from emulator.caching.cache import Cache
from emulator.caching.core import CacheRequest
from emulator.caching.policy import policy
from emulator.caching.state import PerFile


def _keep_its_room(cache: Cache, file: int) -> None:
    cache.state.expired[file] = True


@policy(state={"expired": PerFile(False)}, on_expiry=_keep_its_room)
def refill(cache: Cache, request: CacheRequest) -> None:
    """Take a placed file back after it has expired, and admit no other."""
    if cache.state.expired[request.file]:
        del cache.state.expired[request.file]
        cache.admit()
