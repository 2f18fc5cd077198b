"""Whether the caches had time to fill before the measurement."""

from typing import NamedTuple

import numpy as np

from emulator.caching.placement.room import weights_of
from emulator.caching.store import Store
from emulator.network.build import Network
from emulator.runner.engines import Outcome
from emulator.runner.warmup import Warmed
from emulator.support.warnings import Alert, caution

_FULL = 0.9  # files of different sizes never fill a cache to the byte
_MOSTLY_EMPTY = 0.5


class Filling(NamedTuple):
    cold_miss_ratio: float  # the misses in caches that were still filling, for each request heard
    warnings: list[Alert]


def used_now(warmed: Warmed) -> list[float]:
    """Return how much each cache holds. One that had to evict counts as full, although a large
    file may have left a gap in it."""
    return [
        store.core.capacity if earlier or store.core.evictions else store.core.files.used
        for store, earlier in zip(warmed.stores, warmed.evictions, strict=True)
    ]


def filling_of(warmed: Warmed, used_before: list[float], outcome: Outcome) -> Filling:
    """Warn of caches that their policy left mostly empty, or else of those that began too empty.

    One cache that had misses must show the cause. The count is then of all that are in its state.
    """
    network, rooms = warmed.network, dict[tuple[int, int, float], int]()
    unheld = outcome.tallies["heard"] - outcome.tallies["held"]
    misses = np.bincount(network.helper_sites, unheld, len(warmed.stores))
    for node, tally in zip(network.nodes, outcome.node_tallies, strict=True):
        misses[node.cache] += tally["requests"] - tally["hits"]
    # Expiry keeps a cache empty without the policy's doing, and so does leaving copies further up.
    has_excuse = network.catalog.expires or network.scenario.backhaul.copies == "down"
    empty, filling, declines, cold_misses = [], 0, False, 0.0
    for store, before, missed in zip(warmed.stores, used_before, misses, strict=True):
        core, held = store.core, store.core.files
        if not store.policy.is_online or before >= _FULL * core.capacity:
            continue
        kind = core.unit, core.capacity, core.weight_limit
        room = rooms[kind] = rooms.get(kind) or _room(network, store)
        was_filling = before < (held.used if core.evictions else _FULL * room)
        filling += was_filling
        cold_misses += was_filling * missed
        if not core.evictions and held.used < _MOSTLY_EMPTY * room:
            empty.append(held.count)
            declines |= not (core.admits_when_room or has_excuse) and held.count < missed / 2
    warnings = []
    if declines:
        or_q = " or cache.q" * any(store.policy.reads_q for store in warmed.stores)
        never_admitted = not any(empty) and ":" in warmed.network.scenario.cache.policy
        warnings.append(
            caution(
                f"{len(empty)} of {len(warmed.stores)} caches were still mostly empty at the end, "
                f"with {sum(empty):,} files among them, because the policy admits few. Set "
                f'cache.when_room = "admit", or raise workload.warmup{or_q}.'
                + " Or does your policy not call cache.admit()?"
                * never_admitted
            )
        )
    elif cold_misses:
        warnings.append(
            caution(
                f"{filling} of {len(warmed.stores)} caches were still filling when the measurement "
                "began. For the steady state, raise workload.warmup."
            )
        )
    share = cold_misses / max(outcome.tallies["heard"].sum(), 1)
    return Filling(min(float(share), 1.0), warnings)


def _room(network: Network, store: Store) -> int:
    """Return how much of a cache the catalogue could fill."""
    catalog, (capacity, unit) = network.catalog, store.settings.capacity
    ages = catalog.max_ages[-1:] if catalog.segments else catalog.max_ages[: catalog.files]
    weights = weights_of(network, unit, catalog.requested_sizes)
    weights, is_stored = np.broadcast_arrays(weights, ages > 0)
    fits = is_stored & (weights <= min(capacity, store.core.weight_limit))
    total = weights.sum(where=fits, dtype=float) * catalog.files
    if not catalog.segments:
        total /= len(weights)
    return int(min(capacity, total))
