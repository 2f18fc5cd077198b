"""One cache as the engines see it, whatever its policy. A policy sees a `Cache`."""

import math
from collections.abc import MutableSequence

from emulator.caching.future import Future, next_use
from emulator.caching.table import (
    ABSENT,
    HashTable,
    drop,
    find,
    prefetch_bucket,
    prefetch_entry,
    prefetch_victim,
    push,
    rear,
)
from emulator.network.radio.idle_delay import LinkParameters, fetch_time, packets_in
from emulator.network.workload.catalog import NEVER_FRESH
from emulator.support.jit.callbacks import IN_PYTHON, call, call_python
from emulator.support.jit.compiled import jitable
from emulator.support.jit.pointers import record_at
from emulator.support.jit.records import Exposed, Int32, Record, Shared

FILES, BYTES, PACKETS = range(3)
UNITS = {"files": FILES, "bytes": BYTES, "packets": PACKETS}
REMEMBERED, REFRESHED, INSERTED, REFUSED = range(1, 5)
ACTIONS = ["none", "remember", "refresh", "insert", "refuse"]
NO_USER = -1
AHEAD = 8  # requests; serving this many takes about as long as a load from memory
_CLOSE_SLOTS = 4096  # a table with no more stays in the processor's cache


class CacheRequest(Exposed):
    """A completed request, as one helper in range has heard of it. A policy only reads it.

    A site's sectors count as one helper, with the link and the queue of the strongest in range.
    At a node it is a fetch that has reached that node, which then counts as the only helper.
    """

    file: int
    """The file's number, from 0."""
    size: int
    """Its bytes."""
    weight: int
    """The room that it takes, in the unit of `cache.capacity`."""
    user: int
    """The user's row in `result.users`, or -1 if a helper asked."""
    time: float
    """When it was made, in seconds since the measurement began. The warm-up's are negative."""
    snr: float
    """The SNR of the link from this helper to the user, as a linear ratio."""
    queue: int
    """The transfers at this helper's radio now. It is 0 in the warm-up and the fast engine."""
    saving: float
    """Δd: the seconds that this helper's copy saves on this request, or would save."""
    holders: int
    """How many helpers in range held the file when asked."""
    held: bool
    """Whether this helper was one of them. Requests overlap, so it may no longer be."""
    fetched: bool
    """Whether this helper got the file from the cloud or a peer."""
    nearest: bool
    """Whether this is the nearest holder or, with none, the nearest helper."""
    too_large: bool
    """Whether the file is never admitted: it exceeds the whole cache or the policy's
    `admits_up_to`, or its `max_age` is 0."""
    prefetch: bool
    """Whether the station's own code fetched the file, which is admitted in any case."""
    count_only: bool
    """Whether this is a peer's request under C3RE II.A, which is to be counted and no more."""
    next_use: int
    """With `knows_future`: the number of the next request for this file that the cache will hear.
    If there is none, it is greater than any request's."""


class Freshness(Record):
    """A copy is stale from the earlier of these times on."""

    expires: float  # by its `max_age`. A copy of it inherits this
    kept_until: float  # by its policy


class Decision(Record):
    """What a policy did about the latest request that the agents told it of."""

    saving: float
    probability: float
    draw: float
    evictions: Int32
    action: Int32  # the weightiest of ACTIONS
    weighed: bool  # `saving` is set
    drew: bool  # `probability` and `draw` are set


class CacheCore(Record):
    files: HashTable
    capacity: int
    unit: int
    weight_limit: float  # by the policy's `admits_up_to`, or else infinity
    request: CacheRequest  # the one in hand
    slot: int  # where its file is now, or ABSENT
    policy_at: int  # the address of a `Callback`, or IN_PYTHON
    python_at: int  # for a policy in plain Python, the `id` of what runs it
    weighs_delay: bool  # the policy reads the request's `saving`
    admits_when_room: bool  # whatever the policy says
    q: float
    decision: Shared[Decision]  # the policy's lists note their actions in it too
    random_at: int
    random_state_at: int
    links: LinkParameters
    now: float
    evictions: int
    refusals: int  # of files that fit the capacity, but exceed `weight_limit`
    tracked_files: int  # the length of `residence`
    records_evictions: bool
    residence: MutableSequence[float]  # seconds that each file has been cached
    evicted: MutableSequence[int]  # by the latest decision
    counts_at: int  # the address of the policy's `WindowCounts`, if it has one
    latest_file: int  # that a user of this cell asked for, or -1
    future: Future  # empty, unless the policy knows it
    expires: float  # when the copy in hand does
    ages: bool  # copies may go stale. Only then is the rest in use
    freshness: MutableSequence[Freshness]  # by slot
    expired: int  # stale copies that were dropped
    unreported: int  # those of them that the policy has not been told of, nor tried to evict
    on_expiry_at: int  # like `policy_at`, or NO_HOOK
    python_on_expiry_at: int
    helper: int


@jitable
def look_up(core: CacheCore, file: int, now: float) -> int:
    """Return the slot in which a cache holds a fresh copy of a file at this time, or ABSENT.

    Both engines ask whether a cache holds a file here and nowhere else. It sets the cache's clock.
    """
    slot = slot_of(core, file, now)
    return ABSENT if core.ages and slot != ABSENT and is_stale(core, slot, now) else slot


@jitable
def slot_of(core: CacheCore, file: int, now: float) -> int:
    """The same for a policy's turn, to which a copy takes room however old it is."""
    core.now = now
    return find(core.files, file)


@jitable
def is_stale(core: CacheCore, slot: int, now: float) -> bool:
    copy = core.freshness[slot]
    return min(copy.expires, copy.kept_until) <= now


@jitable
def weight_of(core: CacheCore, size: int) -> int:
    """Return how much of the capacity a file of this size takes."""
    if core.unit == FILES:
        return 1
    return size if core.unit == BYTES else packets_in(core.links, size)


@jitable
def open_request(
    core: CacheCore, file: int, size: int, user: int, time: float, expires: float
) -> CacheRequest:
    """Fill in what every request has, and return it for the rest. Its copy `expires` then."""
    request, weight = core.request, weight_of(core, size)
    request.file, request.size, request.user, request.time = file, size, user, time
    request.weight, core.expires = weight, expires
    request.too_large = (weight > core.capacity) | (expires == NEVER_FRESH)
    return request


@jitable
def prefetch_for(store: int, soon: int, later: int) -> None:
    """Load the hash slots of the requests that come `AHEAD` and twice that far from now.

    A small loop has nothing else to do while it waits for memory.
    """
    # A policy's window of counts, if it has one, is a larger table than its cache.
    counts = record_at(store, CacheCore).counts_at
    table = record_at(counts or store, HashTable)
    if table.slots > _CLOSE_SLOTS:
        prefetch_entry(table, soon)
        prefetch_bucket(table, later)
        if not counts:
            prefetch_victim(table)


@jitable
def look_ahead(core: CacheCore, file: int) -> None:
    """Before its turn, tell a policy that knows the future when the file is next asked for."""
    if core.future.length:
        core.request.next_use = next_use(core.future, file)


@jitable
def run_policy(core: CacheCore) -> None:
    """Let the policy act on the request in hand, and then apply `cache.when_room`."""
    was_absent = core.slot == ABSENT
    if was_absent and core.request.weight > core.weight_limit:
        _refuse(core)
    if core.policy_at == IN_PYTHON:
        call_python(core.python_at)
    else:
        call(core.policy_at, core)
    if core.admits_when_room and was_absent and core.slot == ABSENT and has_room(core):
        insert(core)


@jitable
def _refuse(core: CacheCore) -> None:
    """Mark the file in hand as too large, unless it is to be admitted whatever the policy says."""
    request = core.request
    if not (request.too_large or request.prefetch or (core.admits_when_room and has_room(core))):
        request.too_large = True
        core.refusals += 1
        log_action(core.decision, REFUSED)


@jitable
def open_helpers_request(
    core: CacheCore, file: int, size: int, time: float, now: float, expires: float
) -> CacheRequest:
    """Like `open_request`, for one that a helper makes. It has crossed no radio."""
    request = open_request(core, file, size, NO_USER, time, expires)
    core.slot = slot_of(core, file, now)
    look_ahead(core, file)
    request.snr = request.saving = 0.0
    request.held, request.holders, request.nearest = core.slot != ABSENT, core.slot != ABSENT, True
    request.fetched = not request.held
    return request


@jitable
def run_policy_as_peer(
    core: CacheCore, file: int, size: int, time: float, now: float, count_only: bool
) -> None:
    """Tell the policy that this helper has supplied a file to another."""
    request = open_helpers_request(core, file, size, time, now, expiry_of(core, file))
    if request.held:
        request.count_only = count_only
        run_policy(core)
        request.count_only = False


@jitable
def run_policy_as_node(
    core: CacheCore, file: int, size: int, time: float, now: float, expires: float, held: bool
) -> None:
    """Tell the policy of a fetch that has reached this node. A copy saves the way to the cloud."""
    request = open_helpers_request(core, file, size, time, now, expires)
    request.held, request.holders, request.fetched = held, held, not held
    request.saving = fetch_time(core.links, size)
    run_policy(core)


@jitable
def expiry_of(core: CacheCore, file: int) -> float:
    """Return when a copy of this cache's copy expires, and infinity if it has none."""
    slot = find(core.files, file) if core.ages else ABSENT
    return math.inf if slot == ABSENT else core.freshness[slot].expires


@jitable
def log_action(decision: Decision, action: int) -> None:
    decision.action = max(decision.action, action)


@jitable
def has_room(core: CacheCore) -> bool:
    return core.files.used + core.request.weight <= core.capacity


@jitable
def take_out(core: CacheCore, slot: int) -> int:
    """Empty a slot, and return its file."""
    file = core.files.entries[slot].file
    drop(core.files, slot)
    if slot == core.slot:
        core.slot = ABSENT
    if 0 <= file < core.tracked_files:
        core.residence[file] += core.now
    return file


@jitable
def evict(core: CacheCore, slot: int) -> None:
    file, decision = take_out(core, slot), core.decision
    core.evictions += 1
    if core.records_evictions and decision.evictions < core.files.slots:
        core.evicted[decision.evictions] = file
        decision.evictions += 1


@jitable
def insert(core: CacheCore) -> None:
    """Put the absent file in hand at the front, evicting from the rear to make room."""
    request = core.request
    if request.too_large:
        return
    while not has_room(core):
        evict(core, rear(core.files))
    if 0 <= request.file < core.tracked_files:
        core.residence[request.file] -= core.now
    log_action(core.decision, INSERTED)
    core.slot = push(core.files, request.file, request.weight)
    set_expiry(core, core.slot, core.expires)


@jitable
def set_expiry(core: CacheCore, slot: int, expires: float) -> None:
    if core.ages:
        core.freshness[slot].expires, core.freshness[slot].kept_until = expires, math.inf
