"""What a base station asks of its store: whether it contains a file, and to run its policy."""

import functools
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from emulator.caching.cache import weight_of
from emulator.caching.store import Store, cache_of, needs_resize, run_policy
from emulator.caching.table import ABSENT, find
from emulator.radio.delivery import HolderSummary, saving
from emulator.support.compiled import compiled_for


def contains(store: Any, file: int) -> bool:
    return find(cache_of(store).files, file) != ABSENT


def on_request(
    store: Any,
    now: float,
    file: int,
    size: int,
    summary: HolderSummary,
    place: int,
    snr: float,
    held: bool,
    fetched: bool,
) -> bool:
    """Run the policy, on the cache as it is now and on what the UE found when it asked.

    Tell whether the store must grow before its policy runs again.
    """
    cache = cache_of(store)
    state, request = cache.state, cache.state.request
    request.file, request.size, request.weight = file, size, weight_of(state, size)
    request.slot, request.holders = find(cache.files, file), summary.holders
    request.held, request.fetched, request.nearest = held, fetched, place == summary.nearest
    if state.weighs_delay:
        request.saving = saving(state.links, size, summary, place, snr, held)
    state.now = now
    decision = state.decision
    decision.weighed, decision.saving = state.weighs_delay, request.saving
    decision.action, decision.evictions, decision.drew = 0, 0, False
    run_policy(store, cache, request)
    return needs_resize(state)


class Calls(NamedTuple):
    """`contains` and `on_request` with their first argument filled in."""

    contains: Callable[[int], bool]
    on_request: Callable[..., bool]


def calls_on(store: Store) -> Calls:
    """Return compiled calls, or plain Python for a user's policy and under a Python debugger."""
    if store.policy.builtin and sys.gettrace() is None:
        return Calls(*(functools.partial(call, store.address()) for call in _compiled()))
    return Calls(functools.partial(contains, store), functools.partial(on_request, store))


@functools.cache
def _compiled() -> Calls:
    summary = HolderSummary(0, 0.0, 0, 0, 0.0, 0.0, 0, 0.0, 0.0)
    return Calls(
        compiled_for(contains, 0, 0),  # type: ignore[arg-type]
        compiled_for(on_request, 0, 0.0, 0, 0, summary, 0, 0.0, False, False),
    )
