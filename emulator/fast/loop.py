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
    judge_drawn_round,
    judge_latest_round,
)
from emulator.caching.store import cache_of, is_crowded, run_policy
from emulator.caching.table import ABSENT, expect_eviction, expect_later, expect_soon, find
from emulator.radio.delivery import (
    NOBODY,
    Links,
    Survey,
    air_time,
    fetch_time,
    saving,
    spare_fetches,
    survey,
)
from emulator.results.served import HIT, MISS, PEER, HelperTally, Served
from emulator.support.compiled import Record, lean

_AHEAD = 4  # requests; serving this many takes about as long as a load from memory


class Rules(Record):
    """The scenario's settings that the loop needs beside each helper's `Links`."""

    control_time: float  # of INQUIRY, its answer and SELECT
    best_fetcher: bool
    single: bool
    cooperate: bool
    peer_latency: float
    peer_update: int
    round_cells: int  # requests in a drawn round; 0 for a trace
    first_cell: int
    alike: bool  # every link has the same SNR, and every helper the same backhaul


class Memo(Record):
    """A Δd that has been worked out, and the file size that it holds for."""

    size: int
    seconds: float


class Work(NamedTuple):
    """A block of requests as bare sequences, with room for the work and for the results."""

    times: Sequence[float]
    users: Sequence[int]
    files: Sequence[int]
    sizes: Sequence[int]
    picks: Sequence[float]
    spots: Sequence[int]
    starts: Sequence[int]
    helpers: Sequence[int]
    snrs: Sequence[float]
    slots: MutableSequence[int]  # these three describe the helpers in range of one request
    holds: MutableSequence[bool]
    link_snrs: MutableSequence[float]
    paces: MutableSequence[float]  # seconds for a byte, by the number of senders
    savings: Sequence[Memo]
    served: Sequence[Served]
    tallies: Sequence[HelperTally]


@lean
def serve(stores: Any, rules: Rules, work: Work, request: Request, start: int) -> int:
    """Serve requests from `start` on. Return where to go on, once crowded stores have grown."""
    for index in range(start, len(work.files)):
        first = work.starts[work.spots[index]]
        count = work.starts[work.spots[index] + 1] - first
        # Spelt out so that the compiler makes a version without loops for a lone helper.
        if count == 1:
            if index + 2 * _AHEAD < len(work.files):
                _look_ahead(stores, work, index + _AHEAD, index + 2 * _AHEAD)
            crowded = _serve_one(stores, rules, work, request, index, first, 1)
        else:
            crowded = _serve_one(stores, rules, work, request, index, first, count)
        if crowded:
            return index + 1
    return len(work.files)


@lean
def _look_ahead(stores: Any, work: Work, soon: int, later: int) -> None:
    """Prefetch for two coming requests, since a lone helper has no work to hide a wait behind."""
    first = cache_of(stores[work.helpers[work.starts[work.spots[soon]]]])
    second = cache_of(stores[work.helpers[work.starts[work.spots[later]]]])
    if first.state.window:  # then the counts are the larger table
        expect_soon(first.notes, work.files[soon])
        expect_later(second.notes, work.files[later])
    else:
        expect_soon(first.files, work.files[soon])
        expect_later(second.files, work.files[later])
        expect_eviction(first.files)


@lean
def _serve_one(
    stores: Any, rules: Rules, work: Work, request: Request, index: int, first: int, count: int
) -> bool:
    """Serve a request whose `count` links start at `first`. Tell whether a store is crowded."""
    request.file, request.size = work.files[index], work.sizes[index]
    for place in range(count):
        slot = find(cache_of(stores[work.helpers[first + place]]).files, request.file)
        work.slots[place], work.holds[place] = slot, slot != ABSENT
        work.link_snrs[place] = work.snrs[first + place]
    found = survey(work.holds, work.link_snrs, count, work.picks[index], rules.best_fetcher)

    served = work.served[index]
    served.time, served.user = work.times[index], work.users[index]
    served.file, served.size = request.file, request.size
    fetcher = _deliver(stores, rules, work, served, found, first)
    crowded = False
    if rules.cooperate:
        crowded = _cooperate(stores, rules, work, request, index, work.helpers[first])
    served.delay = served.control + served.fetch + served.radio
    crowded |= _tell_helpers(stores, rules, work, request, served, found, first, count, fetcher)
    return crowded


@lean
def _deliver(
    stores: Any, rules: Rules, work: Work, served: Served, found: Survey, first: int
) -> int:
    """Apply the delivery rule. Return the place of the helper that fetches, or NOBODY."""
    links = cache_of(stores[work.helpers[first + max(found.spare, 0)]]).state.links
    snr = found.best_snr if rules.single else found.holders_snr
    served.outcome = HIT if found.holders else MISS
    served.holders = found.holders
    served.transmitters = min(found.holders, 1) if rules.single else found.holders
    served.control, served.fetch = rules.control_time, 0.0
    fetcher = NOBODY
    if spare_fetches(links, served.size, found):
        fetcher = found.spare
        snr += found.spare_snr
        served.transmitters += 1
        served.fetch = fetch_time(links, served.size)
    if not (rules.alike and work.paces[served.transmitters]):
        work.paces[served.transmitters] = air_time(links, 1, snr)
    served.radio = served.size * work.paces[served.transmitters]
    return fetcher


@lean
def _cooperate(
    stores: Any, rules: Rules, work: Work, request: Request, index: int, helper: int
) -> bool:
    """Judge the round, and on a miss try the peers in turn. Tell whether a store is crowded."""
    served = work.served[index]
    if not rules.round_cells:
        served.round = judge_latest_round(stores, helper, request.file)
    elif helper == rules.first_cell:
        served.round = judge_drawn_round(stores, work.files, index, rules.round_cells)
    else:
        served.round = NO_ROUND
    if served.outcome == HIT or len(stores) == 1:
        return False
    served.fetch += rules.peer_latency
    for step in range(1, len(stores)):
        peer = (helper + step) % len(stores)
        cache = cache_of(stores[peer])
        request.slot = find(cache.files, request.file)
        if request.slot != ABSENT:
            served.outcome, served.fetch = PEER, 2 * rules.peer_latency
            if rules.peer_update != NOTHING:
                request.count_only = rules.peer_update == COUNT_ONLY
                run_policy(stores[peer], cache, request)
                request.count_only = False
            return is_crowded(cache.state)
    return False


@lean
def _tell_helpers(
    stores: Any,
    rules: Rules,
    work: Work,
    request: Request,
    served: Served,
    found: Survey,
    first: int,
    count: int,
    fetcher: int,
) -> bool:
    """Let each helper in range run its policy. Tell whether a store is now crowded."""
    crowded = False
    request.holders = found.holders
    for place in range(count):
        helper = work.helpers[first + place]
        cache, tally, held = cache_of(stores[helper]), work.tallies[helper], work.holds[place]
        state = cache.state
        sent = place == fetcher or (held and (place == found.best or not rules.single))
        tally.heard += 1
        tally.held += held
        tally.sent += sent
        tally.radio_time += sent * served.radio
        if place == fetcher and served.outcome != PEER:
            tally.backhaul_bytes += served.size

        state.now = served.time
        request.slot, request.weight = work.slots[place], weight_of(state, request.size)
        request.held, request.fetched = held, place == fetcher
        request.nearest = place == found.nearest
        if state.weighs_delay:
            request.saving = _saving(rules, work, state.links, request.size, found, place, count)
        run_policy(stores[helper], cache, request)
        crowded |= is_crowded(state)
    return crowded


@lean
def _saving(
    rules: Rules, work: Work, links: Links, size: int, found: Survey, place: int, count: int
) -> float:
    """Return Δd. On links that are alike it depends on little, so it is seldom worked out anew."""
    held, spares = work.holds[place], min(count - found.holders, 2)
    memo = work.savings[(found.holders * 3 + spares) * 2 + held]
    if memo.size != size or not rules.alike:
        memo.size, memo.seconds = (
            size,
            saving(links, size, found, place, work.link_snrs[place], held),
        )
    return memo.seconds
