"""The owner of one helper's cache: its memory, its policy and its random stream."""

import copy
import ctypes
import dataclasses
from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from emulator.caching.cache import (
    UNITS,
    Cache,
    Decision,
    Order,
    Request,
    State,
    evict,
    insert,
    open_cache,
    weight_of,
)
from emulator.caching.custom import custom_policy
from emulator.caching.registry import Policy
from emulator.caching.table import (
    ABSENT,
    Table,
    add,
    allocate,
    as_array,
    attach,
    files_in,
    find,
    fits,
    rear,
)
from emulator.network import Network
from emulator.radio.delivery import largest_saving
from emulator.support.compiled import call, jitable, lean, records_at, when_compiled
from emulator.support.randomness import stream

_FIRST_SLOTS = 128


@when_compiled(lambda store: open_cache(records_at(store, State)[0]))
def cache_of(store: Any) -> Cache:
    """Return the cache of a store, which compiled code knows by its `Store.address`."""
    cache: Cache = store.cache
    return cache


@when_compiled(lambda store, cache, request: call(cache.state.policy_at, cache.state, request))
def _run_rule(store: Any, cache: Cache, request: Request) -> None:
    store.policy.rule(cache, request)


@lean
def run_policy(store: Any, cache: Cache, request: Request) -> None:
    """Let the policy act on a request, and then apply `cache.when_room`."""
    _run_rule(store, cache, request)
    if cache.state.admits_when_room and request.slot == ABSENT:
        files = cache.files
        if fits(files, request.weight) and find(files, request.file) == ABSENT:
            insert(cache, request)


@jitable
def needs_resize(state: State) -> bool:
    """Tell whether `Store.grow` must be called before the policy runs again."""
    return state.files.free == ABSENT or state.metadata.free == ABSENT


class Store:
    """One helper's cache. Its tables grow with their contents, never with the catalogue."""

    cache: Cache

    def __init__(self, network: Network, helper: int, policy: Policy) -> None:
        self._network, self._helper = network, helper
        self.policy = policy
        self.state = State()
        self.parts: dict[int, int] = {}  # packets held of the files that are not held whole
        self._random = stream(network.scenario.seed, "policy", helper)
        self._residence: np.ndarray | None = None
        self._recorded = False
        self._reset()

    def _reset(self) -> None:
        network, state = self._network, self.state
        settings = network.scenario.cache_of(network.helpers[self._helper])
        ctypes.memset(ctypes.addressof(state), 0, ctypes.sizeof(state))
        state.links = network.links[self._helper]
        state.unit, state.q = UNITS[settings.capacity.unit], settings.q
        state.weighs_delay = self.policy.weighs_delay
        state.window = settings.window if self.policy.windowed else 0
        state.files.capacity = state.metadata.capacity = settings.capacity.amount
        state.admits_when_room = settings.when_room == "admit" and self.policy.name != "none"
        state.largest_size = state.latest_file = -1
        if self.policy.weighs_delay:
            state.least_usual_size, state.most_usual_size = network.catalog.usual_sizes
        if self.policy.weighs_delay and network.catalog.sizes_known:
            smallest, state.largest_size = network.catalog.size_range
            state.largest_saving = largest_saving(state.links, state.largest_size)
            state.largest_saving_per_weight = max(
                largest_saving(state.links, size) / max(weight_of(state, size), 1)
                for size in (smallest, state.largest_size)
            )
        self._order = np.zeros(_FIRST_SLOTS, np.dtype(Order))
        self._recent = np.zeros(state.window, np.int32)
        self._bind(allocate(state.files, _FIRST_SLOTS), allocate(state.metadata, _FIRST_SLOTS))

    def _bind(self, files: Table, metadata: Table) -> None:
        """Point both Python's view and compiled code's addresses at the present memory."""
        state, residence = self.state, self._residence
        state.order_at, state.recent_at = self._order.ctypes.data, self._recent.ctypes.data
        state.residence_at = 0 if residence is None else residence.ctypes.data
        handles = self._random.bit_generator.ctypes
        state.random_at = ctypes.cast(handles.next_double, ctypes.c_void_p).value or 0
        state.random_state_at = handles.state_address
        order = (Order * len(self._order)).from_buffer(self._order.data)
        evicted = np.zeros(len(self._order) * self._recorded, np.int32)
        state.evicted_at = evicted.ctypes.data * self._recorded
        views: Any = (self._recent.data, residence is not None and residence.data, evicted.data)
        self.cache = Cache(state, files, metadata, cast(Any, order), *views, self._random.random)  # type: ignore[call-arg]

    def address(self) -> int:
        """Compile the policy, which must be built in, and return this store for compiled code."""
        self.state.policy_at = self.policy.address
        return ctypes.addressof(self.state)

    def grow(self) -> None:
        """Double whichever table has no free slot left."""
        files, metadata = (
            allocate(table.header, 2 * len(table.entries), table)
            if table.header.free == ABSENT
            else table
            for table in (self.cache.files, self.cache.metadata)
        )
        if len(files.entries) > len(self._order):
            self._order = np.concatenate([self._order, np.zeros_like(self._order)])
        self._bind(files, metadata)

    def preload(self, files: Iterable[int], sizes: Iterable[int]) -> None:
        """Put files at the front one after another, whatever the capacity."""
        for file, size in zip(files, sizes, strict=True):
            add(self.cache.files, file, weight_of(self.state, size))
            if needs_resize(self.state):
                self.grow()

    def contents(self) -> np.ndarray:
        """Return the files that are held whole, from the front to the rear."""
        return files_in(self.cache.files)

    def wipe(self, now: float) -> None:
        """Lose the contents and all that the policy has learnt."""
        self.state.now, self.state.evicted_at = now, 0  # these evictions are no decision
        while self.state.files.count:
            evict(self.cache, rear(self.cache.files))
        kept = self.state.evictions, self.state.policy_at
        self.parts = {}
        if not self.policy.builtin:
            self.policy = custom_policy(self.policy.name)
        self._reset()
        self.state.evictions, self.state.policy_at = kept

    def track_residence(self, seconds: np.ndarray) -> None:
        """Subtract each insertion's time from its file's entry, and add each eviction's."""
        self._residence = seconds
        self._bind(self.cache.files, self.cache.metadata)

    def record_decisions(self) -> Decision:
        """Note evictions from now on. Return the record that shows each decision in turn."""
        self._recorded = True
        self._bind(self.cache.files, self.cache.metadata)
        return self.state.decision

    def copy(self) -> "Store":
        """Return an independent store in the same state, its policy's and stream's included."""
        twin = copy.copy(self)
        twin.state = State.from_buffer_copy(self.state)
        twin._order, twin._recent = self._order.copy(), self._recent.copy()
        twin._random, twin._residence, twin._recorded = copy.deepcopy(self._random), None, False
        if not self.policy.builtin:
            twin.policy = dataclasses.replace(self.policy, rule=copy.deepcopy(self.policy.rule))
        files, metadata = (
            attach(header, as_array(table.entries).copy(), np.array(cast(Any, table.buckets)))
            for header, table in (
                (twin.state.files, self.cache.files),
                (twin.state.metadata, self.cache.metadata),
            )
        )
        twin._bind(files, metadata)
        return twin
