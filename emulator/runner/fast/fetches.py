"""A fetch in one step: up its helper's route to the first that has the file, and down again.

Each cache is asked at the time at which the agents' message would reach it on idle links, so both
engines find the same copies stale.
"""

from emulator.caching.core import expiry_of, look_up, run_policy_as_node, slot_of
from emulator.caching.expiry import drop_if_stale
from emulator.caching.store import core_of
from emulator.caching.table import ABSENT
from emulator.results.served import FROM_CLOUD, HIT, Served
from emulator.runner.fast.choices import role_of
from emulator.runner.fast.workspace import Choice, Workspace
from emulator.support.jit.compiled import lean


@lean
def wait_for_fetch(served: Served, start: float, end: float) -> None:
    """The senders can begin after `start`, and cannot finish before `end`."""
    served.fetch, served.first_byte = max(start, end - served.radio), served.control + start


@lean
def follow_fetches(work: Workspace, served: Served, choice: Choice, first: int, count: int) -> None:
    """Fetch for each helper that has to. The slowest sets the wait, and names the source."""
    peers = work.cooperation
    asked_peers = peers.latency * (peers.is_on and work.store_count > 1)
    sent = served.time + 3 * work.control_latency + asked_peers
    start, end, source, served.cloud_fetches = 0.0, -1.0, FROM_CLOUD, 0
    for place in range(count):
        if role_of(choice, place).fetches:
            helper = work.helpers[first + place]
            work.found_at[place] = _go_up(work, served, helper, sent)
            stop = work.stops[work.found_at[place]]
            whole = stop.round_trip + served.size * stop.seconds_per_byte
            start = max(start, stop.round_trip if work.streams else whole)
            if whole >= end:
                end, source = whole, work.store_count + stop.node if stop.store else FROM_CLOUD
    wait_for_fetch(served, start + asked_peers, end + asked_peers - choice.ready_s)
    if served.outcome != HIT:
        served.source = source
    # All have looked before any file comes down.
    for place in range(count):
        if role_of(choice, place).fetches:
            _come_down(work, served, work.helpers[first + place], work.found_at[place], sent)
    if work.shares_caches:
        for link in range(first, first + count):
            core = core_of(work.link_stores[link])
            core.slot = slot_of(core, served.file, served.time)


@lean
def _go_up(work: Workspace, served: Served, helper: int, sent: float) -> int:
    """Return the stop that has the file."""
    at = work.first_stops[helper]
    while work.stops[at].store:
        stop = work.stops[at]
        core, tally, now = core_of(stop.store), work.node_tallies[stop.node], sent
        if core.ages:
            now += stop.round_trip / 2
            served.expired += drop_if_stale(core, served.file, now)
        tally.requests += 1
        tally.bytes += served.size
        if look_up(core, served.file, now) != ABSENT:
            tally.hits += 1
            tally.hit_bytes += served.size
            return at
        at += 1
    return at


@lean
def _come_down(work: Workspace, served: Served, helper: int, found_at: int, sent: float) -> None:
    """Run the policy of the node that had the file, and of those below it that may keep a copy."""
    file, size, time, stop = served.file, served.size, served.time, work.stops[found_at]
    if stop.store:
        stop.sent_bytes += size
        expires = expiry_of(core_of(stop.store), file)
    else:
        expires = sent + stop.round_trip / 2 + work.max_ages[min(file, work.last_age)]
        served.cloud_fetches += 1
    lowest = work.first_stops[helper]
    if work.copies_down and found_at > lowest:
        lowest, work.may_copy = found_at - 1, served.outcome == HIT
    for at in range(found_at - (stop.store == 0), lowest - 1, -1):
        core = core_of(work.stops[at].store)
        run_policy_as_node(core, file, size, time, time, expires, at == found_at)
    work.expires = min(work.expires, expires)
