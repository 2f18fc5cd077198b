"""The contract between a helper and its policy: what a policy is told, and what it can do."""

from collections.abc import Callable, MutableSequence, Sequence
from typing import NamedTuple

import numpy as np

from emulator.caching.table import (
    ABSENT,
    Header,
    Table,
    add,
    fits,
    move_behind,
    open_table,
    rear,
    remove,
)
from emulator.radio.delivery import LinkParameters, largest_saving, packets_in
from emulator.support.compiled import (
    Int32,
    Record,
    jitable,
    next_double,
    numbers_at,
    records_at,
    when_compiled,
)

FILES, BYTES, PACKETS = range(3)
UNITS = {"files": FILES, "bytes": BYTES, "packets": PACKETS}
REMEMBERED, REFRESHED, INSERTED = range(1, 4)
ACTIONS = ["none", "remember", "refresh", "insert"]


class Request(Record):
    """A finished request, as one helper in range has heard of it."""

    file: int
    size: int  # bytes
    weight: int  # how much of this cache's capacity the file takes
    slot: int  # where this cache has the file now, or ABSENT
    holders: int  # helpers in range that held the file when asked
    held: bool  # this helper was one of them
    fetched: bool  # this helper got the file from the cloud or a peer
    nearest: bool  # this is the nearest holder or, on a miss, the nearest helper
    saving: float  # Δd, for the policies that ask for it
    count_only: bool  # a peer's request under C3RE II.A: update the window, not the list


class Decision(Record):
    """What a policy did about the latest request that the agents told it of."""

    saving: float
    probability: float
    draw: float
    evictions: Int32
    action: Int32  # the weightiest of ACTIONS
    weighed: bool  # `saving` is set
    drew: bool  # `probability` and `draw` are set


class Order(Record):
    """Room beside each slot, for the policies that keep their files sorted."""

    group: Int32  # the group of equal scores that this slot is in
    group_front: Int32  # the ends of the group with this number
    group_rear: Int32
    heap_place: Int32  # where this slot is in the heap
    heap_slot: Int32  # which slot is at the heap's place with this number
    stamp: int


class State(Record):
    """One cache's numbers, and the addresses by which compiled code finds the rest."""

    files: Header
    metadata: Header
    links: LinkParameters
    request: Request  # the latest that the agents have told it of
    decision: Decision
    unit: int
    weighs_delay: bool  # the policy reads Request.saving
    q: float
    admits_when_room: bool  # whatever the policy says
    least_usual_size: int  # β is not learnt from a file beyond these two
    most_usual_size: int
    largest_size: int  # in the catalogue, or seen so far
    largest_saving: float  # 1/β of the Δd policies
    largest_saving_per_weight: float  # 1/β of qlru-hs
    window: int
    cursor: int  # the place of the window's oldest request
    ticks: int  # requests that the policy has counted
    inflation: float  # GreedyDual's L
    groups: int
    free_group: int
    latest_file: int  # that a user of this cell asked for, or -1
    evictions: int
    now: float
    policy_at: int
    order_at: int
    recent_at: int
    residence_at: int
    evicted_at: int
    random_at: int
    random_state_at: int


class Cache(NamedTuple):
    """What a policy works on."""

    state: State
    files: Table  # what the helper holds
    metadata: Table  # ids that the policy remembers: a virtual cache, or request counts
    order: Sequence[Order]
    recent: MutableSequence[int]  # the window of recent requests, as a ring
    residence: MutableSequence[float]  # seconds that each file has been cached, if tracked
    evicted: MutableSequence[int]  # the files that the latest decision evicted, if recorded
    random: Callable[[], float]  # Python's way to this helper's random stream


@jitable
def open_cache(state: State) -> Cache:
    """In compiled code: the cache that a state describes."""
    return Cache(
        state,
        open_table(state.files),
        open_table(state.metadata),
        records_at(state.order_at, Order),
        numbers_at(state.recent_at, np.int32),
        numbers_at(state.residence_at, np.float64),
        numbers_at(state.evicted_at, np.int32),
        None,  # type: ignore[arg-type]
    )


@jitable
def weight_of(state: State, size: int) -> int:
    """Return how much of the capacity a file of this size takes."""
    if state.unit == FILES:
        return 1
    return size if state.unit == BYTES else packets_in(state.links, size)


@jitable
def log_action(cache: Cache, action: int) -> None:
    """Tell the event record what the policy did."""
    cache.state.decision.action = max(cache.state.decision.action, action)


@when_compiled(lambda cache: next_double(cache.state.random_at, cache.state.random_state_at))
def uniform(cache: Cache) -> float:
    return cache.random()


@jitable
def chance(cache: Cache, probability: float) -> bool:
    """Return True with the given probability, drawing from this helper's own stream."""
    decision, draw = cache.state.decision, uniform(cache)
    decision.drew, decision.probability, decision.draw = True, probability, draw
    return draw < probability


@jitable
def relative_saving(cache: Cache, request: Request) -> float:
    """Return Δd as a share of its largest possible value: β·Δd, which is also γ·Δd."""
    state = cache.state
    if state.largest_size < request.size <= state.most_usual_size:
        state.largest_size = request.size
        state.largest_saving = largest_saving(state.links, request.size)
    return request.saving / max(state.largest_saving, request.saving) if request.saving > 0 else 0.0


@jitable
def refresh(cache: Cache, slot: int) -> None:
    """Move a held file to the front."""
    move_behind(cache.files, slot, ABSENT)
    log_action(cache, REFRESHED)


@jitable
def evict(cache: Cache, slot: int) -> None:
    state, file = cache.state, cache.files.entries[slot].file
    remove(cache.files, slot)
    state.evictions += 1
    if state.residence_at:
        cache.residence[file] += state.now
    if state.evicted_at:
        cache.evicted[state.decision.evictions] = file
        state.decision.evictions += 1


@jitable
def too_large(cache: Cache, request: Request) -> bool:
    """Tell whether the file exceeds the whole cache, and so is never admitted."""
    return request.weight > cache.files.header.capacity


@jitable
def insert(cache: Cache, request: Request) -> int:
    """Put the file at the front, evicting from the rear to make room, and return its slot."""
    if too_large(cache, request):
        return ABSENT
    while not fits(cache.files, request.weight):
        evict(cache, rear(cache.files))
    if cache.state.residence_at:
        cache.residence[request.file] -= cache.state.now
    log_action(cache, INSERTED)
    return add(cache.files, request.file, request.weight)
