"""The compiled loop that serves each request in one step, with the papers' closed-form delay."""

import math

from emulator.caching.core import (
    AHEAD,
    expiry_of,
    look_ahead,
    look_up,
    open_request,
    prefetch_for,
    run_policy,
    run_policy_as_peer,
)
from emulator.caching.expiry import drop_if_stale
from emulator.caching.future import has_heard
from emulator.caching.rounds import (
    COUNT_ONLY,
    NO_ROUND,
    NOTHING,
    classify_drawn_round,
    classify_latest_round,
)
from emulator.caching.senders.offers import DeliveryRequest
from emulator.caching.store import core_of
from emulator.caching.table import ABSENT
from emulator.results.served import FAILED, FROM_CLOUD, FROM_NOWHERE, HIT, NO_COVERAGE, PEER, Served
from emulator.runner.fast.choices import choose, role_of
from emulator.runner.fast.fetches import follow_fetches, wait_for_fetch
from emulator.runner.fast.workspace import Choice, Workspace
from emulator.support.jit.compiled import compiled, lean
from emulator.support.jit.pointers import record_at


@compiled
def serve(work_at: int, request_at: int) -> None:
    work, request = record_at(work_at, Workspace), record_at(request_at, DeliveryRequest)
    coming = _links_of(work, 0) if work.count else (0, 0)
    for index in range(work.count):
        # Looked up a request early, they are at hand after a branch that was not foreseen.
        (first, count), coming = coming, _links_of(work, min(index + 1, work.count - 1))
        served = work.rows[index] if work.keeps_rows else work.served
        served.time, served.user = work.times[index], work.users[index]
        served.file, served.size = work.files[index], work.sizes[index]
        if count == 1 and index + 2 * AHEAD < work.count:
            # Those requests are this helper's too if it is alone, or takes short turns with others.
            soon, later = work.files[index + AHEAD], work.files[index + 2 * AHEAD]
            prefetch_for(work.link_stores[first], soon, later)
        if count:
            _serve_one(work, served, request, index, first, count)
        else:
            _fail(served)
        if work.keeps_rows:
            work.served_count = index + 1


@lean
def _links_of(work: Workspace, index: int) -> tuple[int, int]:
    """Return where a request's links start, and their number."""
    location = work.locations[index]
    return work.starts[location], work.starts[location + 1] - work.starts[location]


@lean
def _fail(served: Served) -> None:
    served.delay = served.control = served.fetch = served.radio = 0.0
    served.holders = served.transmitters = served.cloud_fetches = 0
    served.outcome, served.reason, served.sinr = FAILED, NO_COVERAGE, math.nan
    served.round, served.first_byte = NO_ROUND, math.nan
    served.helper, served.source, served.expired = FROM_NOWHERE, FROM_NOWHERE, 0


@lean
def _serve_one(
    work: Workspace, served: Served, request: DeliveryRequest, index: int, first: int, count: int
) -> None:
    """Serve a request whose `count` links start at `first`."""
    served.expired = 0
    if work.looks_closely:
        _inquire(work, served, index, first, count)
    choice = choose(work, request, index, first, count)
    served.outcome, served.reason, served.sinr = choice.outcome, 0, choice.sinr
    served.holders, served.transmitters = choice.holders, choice.senders
    served.control, served.radio = choice.control_s, served.size * choice.seconds_per_byte
    served.helper, served.cloud_fetches = work.helpers[first + choice.sender], choice.fetchers
    served.source = served.helper if choice.outcome == HIT else FROM_CLOUD
    wait_for_fetch(served, choice.first_byte_s, choice.fetch_s - choice.ready_s)
    if work.cooperation.is_on:
        _cooperate(work, served, index, work.helpers[first])
    if work.looks_closely:
        _trace_copy(work, served, choice, first, count)
    served.delay = served.control + served.fetch + served.radio
    _run_policies(work, served, choice, first, count)


@lean
def _inquire(work: Workspace, served: Served, index: int, first: int, count: int) -> None:
    """The helpers in range hear of a request, and drop their stale copies of its file."""
    work.expires, work.may_copy, now = math.inf, True, served.time + work.control_latency
    if work.ages or work.foresees:
        for link in range(first, first + count):
            core = core_of(work.link_stores[link])
            has_heard(core.future, work.number + index)
            look_ahead(core, served.file)
            served.expired += drop_if_stale(core, served.file, now)


@lean
def _trace_copy(work: Workspace, served: Served, choice: Choice, first: int, count: int) -> None:
    """Find where the user's copy comes from. It is as old as the oldest sender's."""
    for place in range(count * work.ages):
        if role_of(choice, place).sends:
            core = core_of(work.link_stores[first + place])
            work.expires = min(work.expires, expiry_of(core, served.file))
    if served.cloud_fetches:
        follow_fetches(work, served, choice, first, count)


@lean
def _cooperate(work: Workspace, served: Served, index: int, helper: int) -> None:
    """Classify the round, and on a miss try the peers."""
    settings = work.cooperation
    stores, cells = work.stores, work.store_count
    if not settings.round_cells:
        served.round = classify_latest_round(stores, cells, helper, served.file, served.time)
    elif helper == settings.first_cell and index + settings.round_cells <= work.count:
        served.round = classify_drawn_round(
            stores, cells, work.files, index, settings.round_cells, served.time
        )
    else:
        served.round = NO_ROUND
    if served.outcome == HIT or cells == 1:
        return
    served.fetch += settings.latency
    served.first_byte += settings.latency
    now = served.time + 3 * work.control_latency + settings.latency / 2
    for step in range(1, cells * work.ages):
        served.expired += drop_if_stale(core_of(stores[(helper + step) % cells]), served.file, now)
    for step in range(1, cells):
        peer = core_of(stores[(helper + step) % cells])
        if look_up(peer, served.file, served.time) != ABSENT:
            served.outcome, served.source, served.cloud_fetches = PEER, (helper + step) % cells, 0
            work.expires = expiry_of(peer, served.file)
            end = 2 * settings.latency + served.size / settings.capacity
            wait_for_fetch(served, 2 * settings.latency if work.streams else end, end)
            if settings.peer_update != NOTHING:
                count_only = settings.peer_update == COUNT_ONLY
                run_policy_as_peer(
                    peer, served.file, served.size, served.time, served.time, count_only
                )
            return


@lean
def _run_policies(work: Workspace, served: Served, choice: Choice, first: int, count: int) -> None:
    """Let each helper in range run its policy."""
    file, size, user, time = served.file, served.size, served.user, served.time
    radio, expires, may_copy = served.radio, work.expires, work.may_copy
    from_above = size * (served.outcome != PEER)
    for place in range(count):
        role, core = role_of(choice, place), core_of(work.link_stores[first + place])
        tally = work.tallies[work.helpers[first + place]]
        held, sent, fetched = role.holds, role.sends, role.fetches
        tally.heard += 1
        tally.held += held
        tally.sent += sent
        tally.radio_time += sent * radio
        tally.backhaul_bytes += fetched * from_above
        if not (may_copy and role.runs_policy):
            continue
        request = open_request(core, file, size, user, time, expires)
        request.snr, request.holders, request.held = work.snrs[first + place], choice.copies, held
        request.fetched, request.nearest, request.saving = (
            role.site_fetches,
            role.nearest,
            role.saving,
        )
        run_policy(core)
