"""What a base station has compiled code do for it: look into its cache, and run its policy."""

from emulator.caching.core import (
    CacheCore,
    insert,
    look_up,
    open_helpers_request,
    open_request,
    run_policy,
    run_policy_as_peer,
)
from emulator.caching.table import ABSENT
from emulator.network.radio.idle_delay import HolderSummary, saving
from emulator.network.radio.sinr import signal_of
from emulator.support.jit.compiled import jitable


def contains(core: CacheCore, now: float, file: int) -> bool:
    return look_up(core, file, now) != ABSENT


def on_request(
    core: CacheCore,
    now: float,
    queue: int,
    file: int,
    size: int,
    user: int,
    time: float,
    summary: HolderSummary,
    place: int,
    snr: float,
    received: float,
    band_signal: float,
    held: bool,
    fetched: bool,
) -> bool:
    """Run the policy, on the cache as it is now and on what the UE found when it asked.

    Tell whether the file was absent before.
    """
    request, core.slot = open_request(core, file, size, user, time), look_up(core, file, now)
    request.snr, request.holders = snr, summary.holders
    request.held, request.fetched, request.nearest = held, fetched, place == summary.nearest
    if core.weighs_delay:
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


def on_prefetch(core: CacheCore, now: float, queue: int, file: int, size: int) -> None:
    """Let the policy admit a file in its own way. If it does not, put the file at the front."""
    _open_decision(core, queue)
    request = open_helpers_request(core, file, size, now, now)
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
