"""What a base station asks of its store: whether it has a file, and to hear of a request."""

import functools
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from emulator.caching.cache import weight_of
from emulator.caching.store import Store, cache_of, is_crowded, run_policy
from emulator.caching.table import ABSENT, find
from emulator.radio.delivery import Survey, saving
from emulator.support.compiled import compiled_for


def has(store: Any, file: int) -> bool:
    return find(cache_of(store).files, file) != ABSENT


def hear(
    store: Any,
    now: float,
    file: int,
    size: int,
    found: Survey,
    place: int,
    snr: float,
    held: bool,
    fetched: bool,
) -> bool:
    """Run the policy, on the cache as it is now and on what the UE found when it asked.

    Tell whether the store must grow before it hears of another request.
    """
    cache = cache_of(store)
    state, request = cache.state, cache.state.request
    request.file, request.size, request.weight = file, size, weight_of(state, size)
    request.slot, request.holders = find(cache.files, file), found.holders
    request.held, request.fetched, request.nearest = held, fetched, place == found.nearest
    if state.weighs_delay:
        request.saving = saving(state.links, size, found, place, snr, held)
    state.now = now
    decision = state.decision
    decision.weighed, decision.saving = state.weighs_delay, request.saving
    decision.action, decision.evictions, decision.drew = 0, 0, False
    run_policy(store, cache, request)
    return is_crowded(state)


class Calls(NamedTuple):
    """`has` and `hear` with their first argument filled in."""

    has: Callable[[int], bool]
    hear: Callable[..., bool]


def calls_on(store: Store) -> Calls:
    """Return compiled calls, or plain Python for a user's policy and under a Python debugger."""
    if store.policy.builtin and sys.gettrace() is None:
        return Calls(*(functools.partial(call, store.address()) for call in _compiled()))
    return Calls(functools.partial(has, store), functools.partial(hear, store))


@functools.cache
def _compiled() -> Calls:
    found = Survey(0, 0.0, 0, 0, 0.0, 0.0, 0, 0.0, 0.0)
    return Calls(
        compiled_for(has, 0, 0),  # type: ignore[arg-type]
        compiled_for(hear, 0, 0.0, 0, 0, found, 0, 0.0, False, False),
    )
