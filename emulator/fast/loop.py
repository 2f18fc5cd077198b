"""The loop that serves each request in one step, with the papers' closed-form delay.

It is compiled for the built-in policies, and runs as plain Python for a user's own.
"""

from collections.abc import MutableSequence, Sequence
from typing import Any, NamedTuple

from emulator.caching.cache import Request, weight_of
from emulator.caching.rounds import (
    COUNT_ONLY,
    NO_ROUND,
    NOTHING,
    classify_drawn_round,
    classify_latest_round,
)
from emulator.caching.store import cache_of, needs_resize, run_policy
from emulator.caching.table import ABSENT, find, prefetch_bucket, prefetch_entry, prefetch_victim
from emulator.radio.delivery import (
    NOBODY,
    HolderSummary,
    LinkParameters,
    air_time,
    candidate_fetches,
    fetch_time,
    saving,
    summarise_holders,
)
from emulator.results.served import HIT, MISS, PEER, HelperTally, Served
from emulator.support.compiled import Record, lean

_AHEAD = 4  # requests; serving this many takes about as long as a load from memory


class Settings(Record):
    """The scenario's settings that the loop needs beside each helper's `LinkParameters`."""

    control_latency: float
    best_fetcher: bool
    single: bool
    cooperate: bool
    peer_latency: float
    peer_capacity: float
    peer_update: int
    round_cells: int  # requests in a drawn round; 0 for a trace
    first_cell: int
    uniform: bool  # every link has the same SNR, and every helper the same backhaul


class CachedSaving(Record):
    """A Δd that has been worked out, and the file size that it holds for."""

    size: int
    seconds: float


class Batch(NamedTuple):
    """A block of requests as bare sequences, with room for the work and for the results."""

    times: Sequence[float]
    users: Sequence[int]
    files: Sequence[int]
    sizes: Sequence[int]
    fetcher_draws: Sequence[float]
    locations: Sequence[int]
    starts: Sequence[int]
    helpers: Sequence[int]
    snrs: Sequence[float]
    slots: MutableSequence[int]  # these three describe the helpers in range of one request
    holds: MutableSequence[bool]
    link_snrs: MutableSequence[float]
    seconds_per_byte: MutableSequence[float]  # on the air, by the number of senders
    savings: Sequence[CachedSaving]
    served: Sequence[Served]
    tallies: Sequence[HelperTally]


@lean
def serve(stores: Any, settings: Settings, batch: Batch, request: Request, start: int) -> int:
    """Serve requests from `start` on. Return where to go on, once full tables have grown."""
    for index in range(start, len(batch.files)):
        first = batch.starts[batch.locations[index]]
        count = batch.starts[batch.locations[index] + 1] - first
        # Spelt out so that the compiler makes a version without loops for a lone helper.
        if count == 1:
            if index + 2 * _AHEAD < len(batch.files):
                _prefetch(stores, batch, index + _AHEAD, index + 2 * _AHEAD)
            resize = _serve_one(stores, settings, batch, request, index, first, 1)
        else:
            resize = _serve_one(stores, settings, batch, request, index, first, count)
        if resize:
            return index + 1
    return len(batch.files)


@lean
def _prefetch(stores: Any, batch: Batch, soon: int, later: int) -> None:
    """Prefetch for two coming requests, since a lone helper has no work to hide a wait behind."""
    first = cache_of(stores[batch.helpers[batch.starts[batch.locations[soon]]]])
    second = cache_of(stores[batch.helpers[batch.starts[batch.locations[later]]]])
    if first.state.window:  # then the counts are the larger table
        prefetch_entry(first.metadata, batch.files[soon])
        prefetch_bucket(second.metadata, batch.files[later])
    else:
        prefetch_entry(first.files, batch.files[soon])
        prefetch_bucket(second.files, batch.files[later])
        prefetch_victim(first.files)


@lean
def _serve_one(
    stores: Any,
    settings: Settings,
    batch: Batch,
    request: Request,
    index: int,
    first: int,
    count: int,
) -> bool:
    """Serve a request whose `count` links start at `first`. Tell whether a store needs a resize."""
    request.file, request.size = batch.files[index], batch.sizes[index]
    for place in range(count):
        slot = find(cache_of(stores[batch.helpers[first + place]]).files, request.file)
        batch.slots[place], batch.holds[place] = slot, slot != ABSENT
        batch.link_snrs[place] = batch.snrs[first + place]
    summary = summarise_holders(
        batch.holds, batch.link_snrs, count, batch.fetcher_draws[index], settings.best_fetcher
    )

    served = batch.served[index]
    served.time, served.user = batch.times[index], batch.users[index]
    served.file, served.size = request.file, request.size
    fetcher = _deliver(stores, settings, batch, served, summary, first)
    resize = False
    if settings.cooperate:
        resize = _cooperate(stores, settings, batch, request, index, batch.helpers[first])
    served.delay = served.control + served.fetch + served.radio
    resize |= _run_policies(
        stores, settings, batch, request, served, summary, first, count, fetcher
    )
    return resize


@lean
def _deliver(
    stores: Any,
    settings: Settings,
    batch: Batch,
    served: Served,
    summary: HolderSummary,
    first: int,
) -> int:
    """Apply the delivery rule. Return the place of the helper that fetches, or NOBODY."""
    links = cache_of(stores[batch.helpers[first + max(summary.candidate, 0)]]).state.links
    snr = summary.best_snr if settings.single else summary.holders_snr
    served.outcome = HIT if summary.holders else MISS
    served.holders = summary.holders
    served.transmitters = min(summary.holders, 1) if settings.single else summary.holders
    served.control, served.fetch = 3 * settings.control_latency, 0.0  # up to SELECT
    fetcher, fetch_s = NOBODY, fetch_time(links, served.size)
    if candidate_fetches(links, served.size, summary, fetch_s):
        fetcher = summary.candidate
        snr += summary.candidate_snr
        served.transmitters += 1
        served.fetch = fetch_s
        if summary.holders:
            served.control += settings.control_latency  # READY
    if not (settings.uniform and batch.seconds_per_byte[served.transmitters]):
        batch.seconds_per_byte[served.transmitters] = air_time(links, 1, snr)
    served.radio = served.size * batch.seconds_per_byte[served.transmitters]
    return fetcher


@lean
def _cooperate(
    stores: Any, settings: Settings, batch: Batch, request: Request, index: int, helper: int
) -> bool:
    """Classify the round, and on a miss try the peers. Tell whether a store needs a resize."""
    served = batch.served[index]
    if not settings.round_cells:
        served.round = classify_latest_round(stores, helper, request.file)
    elif helper == settings.first_cell:
        served.round = classify_drawn_round(stores, batch.files, index, settings.round_cells)
    else:
        served.round = NO_ROUND
    if served.outcome == HIT or len(stores) == 1:
        return False
    served.fetch += settings.peer_latency
    for step in range(1, len(stores)):
        peer = (helper + step) % len(stores)
        cache = cache_of(stores[peer])
        request.slot = find(cache.files, request.file)
        if request.slot != ABSENT:
            served.outcome = PEER
            served.fetch = 2 * settings.peer_latency + served.size / settings.peer_capacity
            if settings.peer_update != NOTHING:
                request.count_only = settings.peer_update == COUNT_ONLY
                run_policy(stores[peer], cache, request)
                request.count_only = False
            return needs_resize(cache.state)
    return False


@lean
def _run_policies(
    stores: Any,
    settings: Settings,
    batch: Batch,
    request: Request,
    served: Served,
    summary: HolderSummary,
    first: int,
    count: int,
    fetcher: int,
) -> bool:
    """Let each helper in range run its policy. Tell whether a store needs a resize."""
    resize = False
    request.holders = summary.holders
    for place in range(count):
        helper = batch.helpers[first + place]
        cache, tally, held = cache_of(stores[helper]), batch.tallies[helper], batch.holds[place]
        state = cache.state
        sent = place == fetcher or (held and (place == summary.best or not settings.single))
        tally.heard += 1
        tally.held += held
        tally.sent += sent
        tally.radio_time += sent * served.radio
        if place == fetcher and served.outcome != PEER:
            tally.backhaul_bytes += served.size

        state.now = served.time
        request.slot, request.weight = batch.slots[place], weight_of(state, request.size)
        request.held, request.fetched = held, place == fetcher
        request.nearest = place == summary.nearest
        if state.weighs_delay:
            request.saving = _saving(
                settings, batch, state.links, request.size, summary, place, count
            )
        run_policy(stores[helper], cache, request)
        resize |= needs_resize(state)
    return resize


@lean
def _saving(
    settings: Settings,
    batch: Batch,
    links: LinkParameters,
    size: int,
    summary: HolderSummary,
    place: int,
    count: int,
) -> float:
    """Return Δd. On uniform links it depends on little, so it is seldom worked out anew."""
    held, candidates = batch.holds[place], min(count - summary.holders, 2)
    cached = batch.savings[(summary.holders * 3 + candidates) * 2 + held]
    if cached.size != size or not settings.uniform:
        cached.size = size
        cached.seconds = saving(links, size, summary, place, batch.link_snrs[place], held)
    return cached.seconds
