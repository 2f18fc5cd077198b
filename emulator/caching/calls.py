"""What a station or a node has compiled code do for it: look into its cache, and run its policy."""

import math

from emulator.caching.core import (
    CacheCore,
    expiry_of,
    insert,
    look_ahead,
    look_up,
    open_helpers_request,
    open_request,
    run_policy,
    run_policy_as_node,
    run_policy_as_peer,
    slot_of,
    take_out,
)
from emulator.caching.expiry import drop_if_stale, tell_policy
from emulator.caching.future import has_heard
from emulator.caching.table import ABSENT
from emulator.network.radio.idle_delay import HolderSummary, saving
from emulator.network.radio.sinr import signal_of
from emulator.support.jit.compiled import jitable


def contains(core: CacheCore, now: float, file: int) -> bool:
    return look_up(core, file, now) != ABSENT


def expiry(core: CacheCore, file: int) -> float:
    return expiry_of(core, file)


def drop_stale(core: CacheCore, now: float, file: int) -> bool:
    _open_decision(core, core.request.queue)
    return drop_if_stale(core, file, now)


def remove(core: CacheCore, now: float, file: int) -> None:
    """Evict a file that is there, for the agent."""
    _open_decision(core, core.request.queue)
    if tell_policy(core, file, slot_of(core, file, now)):
        take_out(core, core.slot)
        core.evictions += 1


def renew(core: CacheCore, now: float, file: int, expires: float) -> None:
    """A fill has brought the copy for which the policy has made room."""
    slot = slot_of(core, file, now)
    if core.ages and slot != ABSENT:
        core.freshness[slot].expires = expires


def on_request(
    core: CacheCore,
    now: float,
    queue: int,
    number: int,
    file: int,
    size: int,
    user: int,
    time: float,
    summary: HolderSummary,
    place: int,
    snr: float,
    received: float,
    band_signal: float,
    known_saving: float,
    held: bool,
    fetched: bool,
    expires: float,
) -> bool:
    """Run the policy, on the cache as it is now and on what the UE found when it asked.

    `known_saving` is NaN unless the UE has worked Δd out. Tell whether the file was absent before.
    """
    has_heard(core.future, number)
    look_ahead(core, file)
    request = open_request(core, file, size, user, time, expires)
    core.slot = slot_of(core, file, now)
    request.snr, request.holders = snr, summary.copies
    request.held, request.fetched, request.nearest = held, fetched, place == summary.nearest
    if core.weighs_delay and not math.isnan(known_saving):
        request.saving = known_saving
    elif core.weighs_delay:
        signal = signal_of(snr, received)
        request.saving = saving(core.links, size, summary, place, signal, band_signal, held)
    _open_decision(core, queue)
    core.decision.weighed, core.decision.saving = core.weighs_delay, request.saving
    was_absent = core.slot == ABSENT
    run_policy(core)
    return was_absent


def on_peer_request(
    core: CacheCore, now: float, queue: int, file: int, size: int, time: float, count_only: bool
) -> None:
    _open_decision(core, queue)
    run_policy_as_peer(core, file, size, time, now, count_only)


def on_fetch(
    core: CacheCore, now: float, file: int, size: int, time: float, expires: float, held: bool
) -> bool:
    """Run a node's policy. Tell whether the file was absent before."""
    _open_decision(core, 0)
    was_absent = slot_of(core, file, now) == ABSENT
    run_policy_as_node(core, file, size, time, now, expires, held)
    core.decision.weighed, core.decision.saving = core.weighs_delay, core.request.saving
    return was_absent


def on_prefetch(
    core: CacheCore, now: float, queue: int, file: int, size: int, expires: float
) -> None:
    """Let the policy admit a file in its own way. If it does not, put the file at the front."""
    _open_decision(core, queue)
    request = open_helpers_request(core, file, size, now, now, expires)
    if not request.held:
        request.prefetch = True
        run_policy(core)
        request.prefetch = False
        if core.slot == ABSENT:
            insert(core)


@jitable
def _open_decision(core: CacheCore, queue: int) -> None:
    core.request.queue, decision = queue, core.decision
    decision.action, decision.evictions, decision.drew, decision.weighed = 0, 0, False, False
