"""The compiled loop that serves each request in one step, with the papers' closed-form delay."""

import math
from collections.abc import MutableSequence, Sequence
from typing import NamedTuple

from emulator.caching.core import open_request, run_policy, run_policy_as_peer
from emulator.caching.rounds import (
    COUNT_ONLY,
    NO_ROUND,
    NOTHING,
    classify_drawn_round,
    classify_latest_round,
)
from emulator.caching.store import core_of
from emulator.caching.table import (
    ABSENT,
    Table,
    find,
    prefetch_bucket,
    prefetch_entry,
    prefetch_victim,
)
from emulator.delivery.offers import Answers, DeliveryRequest, Offer
from emulator.delivery.selection import select
from emulator.radio.delivery import HolderSummary, LinkParameters, air_time, fetch_time, saving
from emulator.radio.sinr import signal_of
from emulator.results.served import FAILED, HIT, MISS, NO_COVERAGE, PEER, HelperTally, Served
from emulator.support.compiled import lean
from emulator.support.pointers import record_at
from emulator.support.records import Record

_AHEAD = 4  # requests; serving this many takes about as long as a load from memory


class Settings(Record):
    """The scenario's settings that the loop needs beside each helper's `LinkParameters`."""

    control_latency: float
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
    received: Sequence[float]
    stores: Sequence[int]  # their addresses
    seconds_per_byte: MutableSequence[float]  # on the air, by the number of senders
    savings: Sequence[CachedSaving]
    served: Sequence[Served]
    tallies: Sequence[HelperTally]


@lean
def serve(settings: Settings, batch: Batch, request: DeliveryRequest) -> None:
    for index in range(len(batch.files)):
        first = batch.starts[batch.locations[index]]
        count = batch.starts[batch.locations[index] + 1] - first
        # Spelt out so that the compiler makes a version without loops for a lone helper.
        if count == 1:
            if index + 2 * _AHEAD < len(batch.files):
                _prefetch(batch, index + _AHEAD, index + 2 * _AHEAD)
            _serve_one(settings, batch, request, index, first, 1)
        elif count:
            _serve_one(settings, batch, request, index, first, count)
        else:
            _fail(batch, index)


@lean
def _fail(batch: Batch, index: int) -> None:
    served = batch.served[index]
    served.time, served.user = batch.times[index], batch.users[index]
    served.file, served.size = batch.files[index], batch.sizes[index]
    served.delay = served.control = served.fetch = served.radio = 0.0
    served.holders = served.transmitters = 0
    served.outcome, served.reason, served.sinr = FAILED, NO_COVERAGE, math.nan
    served.round = NO_ROUND


@lean
def _prefetch(batch: Batch, soon: int, later: int) -> None:
    """Prefetch for two coming requests, since a lone helper has no work to hide a wait behind."""
    last = len(batch.helpers) - 1  # a place without coverage may start beyond it
    first = batch.stores[batch.helpers[min(batch.starts[batch.locations[soon]], last)]]
    second = batch.stores[batch.helpers[min(batch.starts[batch.locations[later]], last)]]
    # A policy's window of counts, if it has one, is a larger table than its cache.
    prefetch_entry(record_at(first + core_of(first).counts_offset, Table), batch.files[soon])
    prefetch_bucket(record_at(second + core_of(second).counts_offset, Table), batch.files[later])
    if not core_of(first).counts_offset:
        prefetch_victim(core_of(first).files)


@lean
def _serve_one(
    settings: Settings, batch: Batch, request: DeliveryRequest, index: int, first: int, count: int
) -> None:
    """Serve a request whose `count` links start at `first`."""
    file, size, offers = batch.files[index], batch.sizes[index], request._answers.offers
    served = batch.served[index]
    request.file, request.size = served.file, served.size = file, size
    request.time, request.user = served.time, served.user = batch.times[index], batch.users[index]
    for place in range(count):
        offer, helper = offers[place], batch.helpers[first + place]
        core = core_of(batch.stores[helper])
        slot = core.slot = find(core.files, file)
        offer.helper, offer.snr = helper, batch.snrs[first + place]
        offer.band, offer._received = core.links.band, batch.received[first + place]
        offer.holds, offer.may_fetch = slot != ABSENT, slot == ABSENT
        offer.fetch_s = fetch_time(core.links, size) * (slot == ABSENT)
        offer.candidate, offer.sends, offer.cost = False, False, math.nan
    summary = select(request, count, batch.fetcher_draws[index])
    served.holders = summary.holders
    _deliver(settings, batch, request._answers, served)
    if settings.cooperate:
        _cooperate(settings, batch, index, batch.helpers[first])
    served.delay = served.control + served.fetch + served.radio
    _run_policies(settings, batch, served, summary, offers, count)


@lean
def _deliver(settings: Settings, batch: Batch, answers: Answers, served: Served) -> None:
    """Work out how long the chosen senders take. They start when the last fetch is over."""
    chosen, senders = answers.chosen, answers.chosen.senders
    served.outcome, served.reason = HIT if chosen.holders else MISS, 0
    served.sinr = chosen.sinr
    served.transmitters, served.fetch = senders, chosen.fetch_s
    with_ready = (chosen.fetchers > 0) & (senders > 1)
    served.control = 3 * settings.control_latency + with_ready * settings.control_latency
    if not (settings.uniform and batch.seconds_per_byte[senders]):
        batch.seconds_per_byte[senders] = air_time(answers.links, 1, chosen.sinr)
    served.radio = served.size * batch.seconds_per_byte[senders]


@lean
def _cooperate(settings: Settings, batch: Batch, index: int, helper: int) -> None:
    """Classify the round, and on a miss try the peers."""
    served, stores = batch.served[index], batch.stores
    if not settings.round_cells:
        served.round = classify_latest_round(stores, helper, served.file)
    elif helper == settings.first_cell:
        served.round = classify_drawn_round(stores, batch.files, index, settings.round_cells)
    else:
        served.round = NO_ROUND
    if served.outcome == HIT or len(stores) == 1:
        return
    served.fetch += settings.peer_latency
    for step in range(1, len(stores)):
        peer = core_of(stores[(helper + step) % len(stores)])
        if find(peer.files, served.file) != ABSENT:
            served.outcome = PEER
            served.fetch = 2 * settings.peer_latency + served.size / settings.peer_capacity
            if settings.peer_update != NOTHING:
                peer.now, count_only = served.time, settings.peer_update == COUNT_ONLY
                run_policy_as_peer(peer, served.file, served.size, served.time, count_only)
            return


@lean
def _run_policies(
    settings: Settings,
    batch: Batch,
    served: Served,
    summary: HolderSummary,
    offers: Sequence[Offer],
    count: int,
) -> None:
    """Let each helper in range run its policy."""
    file, size, user, time = served.file, served.size, served.user, served.time
    radio, from_cloud = served.radio, size * (served.outcome != PEER)
    for place in range(count):
        offer = offers[place]
        core, tally = core_of(batch.stores[offer.helper]), batch.tallies[offer.helper]
        held, sent, fetched = offer.holds, offer.sends, offer._fetches
        tally.heard += 1
        tally.held += held
        tally.sent += sent
        tally.radio_time += sent * radio
        tally.backhaul_bytes += fetched * from_cloud

        core.now, request = time, open_request(core, file, size, user, time)
        request.snr, request.holders, request.held = offer.snr, summary.holders, held
        request.fetched, request.nearest = fetched, place == summary.nearest
        if core.weighs_delay:
            request.saving = _saving(
                settings, batch, core.links, size, summary, offer, place, count
            )
        run_policy(core)


@lean
def _saving(
    settings: Settings,
    batch: Batch,
    links: LinkParameters,
    size: int,
    summary: HolderSummary,
    offer: Offer,
    place: int,
    count: int,
) -> float:
    """Return Δd. On uniform links it depends on little, so it is seldom worked out anew."""
    candidates = min(count - summary.holders, 2)
    cached = batch.savings[(summary.holders * 3 + candidates) * 2 + offer.holds]
    if cached.size != size or not settings.uniform:
        cached.size = size
        signal = signal_of(offer.snr, offer._received)
        band_signal = offer._band_signal if links.several_bands else summary.holders_signal
        cached.seconds = saving(links, size, summary, place, signal, band_signal, offer.holds)
    return cached.seconds
