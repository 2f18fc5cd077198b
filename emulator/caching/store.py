"""A cache together with its policy, as the engines hold it."""

import copy
import ctypes
import functools
import math
from collections.abc import Callable

import numpy as np

from emulator.caching.cache import Cache
from emulator.caching.core import (
    UNITS,
    CacheCore,
    CacheRequest,
    Decision,
    evict,
    set_expiry,
    weight_of,
)
from emulator.caching.expiry import NO_HOOK
from emulator.caching.policy import Policy
from emulator.caching.state import Host, running_host
from emulator.caching.table import files_in, find, push, rear
from emulator.network.caches import CacheDescription
from emulator.support.jit.callbacks import IN_PYTHON
from emulator.support.jit.compiled import jitable
from emulator.support.jit.memory import allocate, attach, point
from emulator.support.jit.pointers import record_at
from emulator.support.jit.records import entry_point
from emulator.support.randomness import stream


@jitable
def core_of(store: int) -> CacheCore:
    """Return the core of a store, which compiled code knows by its `Store.address`."""
    return record_at(store, CacheCore)


class Store:
    """Its tables grow with their contents, never with the catalogue."""

    def __init__(self, description: CacheDescription, policy: Policy) -> None:
        self.description, self.policy, self.settings = description, policy, description.settings
        self.cache = policy.new_cache()  # what the policy sees
        self.pending_fills: set[int] = set()  # files that are admitted, but have yet to arrive
        core = self.core = self.cache._core
        settings, core.links, core.decision = self.settings, description.links, Decision()
        core.capacity, core.unit = settings.capacity.amount, UNITS[settings.capacity.unit]
        core.q, core.policy_at, core.weighs_delay = settings.q, policy.address, policy.reads_saving
        core.admits_when_room = settings.when_room == "admit" and policy.is_online
        core.weight_limit, core.helper = self._weight_limit(), description.helper
        core.ages = description.catalog.expires or policy.sets_expiry
        random = stream(description.seed, "policy", description.number).bit_generator
        core.random_at = ctypes.cast(random.ctypes.next_double, ctypes.c_void_p).value or 0
        point(core, "random_state_at", random)
        self.cache._grow()
        self.cache._link()
        self._reset_policy()

    @property
    def address(self) -> int:
        return ctypes.addressof(self.cache)

    def _weight_limit(self) -> float:
        """A limit that no file meets would keep the cache empty for good, so it does not hold."""
        if self.policy.admits_up_to:
            limit: float = getattr(self.cache.params, self.policy.admits_up_to) * self.core.capacity
            if weight_of(self.core, self.description.catalog.size_range[0]) <= limit:
                return limit
        return math.inf

    def _reset_policy(self) -> None:
        self.parts: dict[int, int] = {}  # packets held of the files that are not held whole
        self.core.latest_file, host = -1, Host(self.core, self.description)
        self.policy.reset_state(self.cache, host)
        token = running_host.set(host)
        try:
            self._set_function(self.policy.new_function())
        finally:
            running_host.reset(token)

    def _set_function(self, function: Callable[[Cache, CacheRequest], None]) -> None:
        cache, request, host = self.cache, self.core.request, Host(self.core, self.description)
        copied, enter, leave = CacheRequest.from_buffer_copy, running_host.set, running_host.reset

        def run_in_python() -> None:
            """The code gets a request that it may keep. Structures that it makes find the host."""
            token = enter(host)
            try:
                function(cache, copied(request))
            finally:
                leave(token)

        def tell_of_expiry() -> None:
            assert hook
            token = enter(host)
            try:
                hook(cache, request.file)
            finally:
                leave(token)

        core, hook = self.core, self.policy.on_expiry_beside(function)
        self._function, self._callbacks = function, (run_in_python, tell_of_expiry)
        core.python_at, core.python_on_expiry_at = map(id, self._callbacks)
        core.on_expiry_at = NO_HOOK
        if core.ages:
            self.listen_for_removals()

    def listen_for_removals(self) -> None:
        """Connect the policy's `on_expiry`. It is compiled only where files go without it."""
        if self.policy.on_expiry_beside(self._function):
            is_compiled = self.core.policy_at != IN_PYTHON
            self.core.on_expiry_at = self.policy.on_expiry_address if is_compiled else IN_PYTHON

    def dismiss_policy(self, idle: Policy) -> None:
        """Keep the contents, and go on with a policy that does nothing and has no state."""
        core, self.policy = self.core, idle
        core.policy_at, core.admits_when_room, core.weight_limit = idle.address, False, math.inf
        self._set_function(idle.new_function())

    def copy_of_instance(self) -> object:
        """Return a copy of a class policy's instance, or None for a function."""
        return getattr(copy.deepcopy(self._function), "__self__", None)

    def use_python(self) -> None:
        """Run the policy as plain Python from now on."""
        self.core.policy_at = IN_PYTHON
        self._set_function(self._function)

    def preload(self, files: list[int], sizes: list[int], now: float = 0.0) -> None:
        """Put new copies at the front one after another. If they need more room, they keep it."""
        put, core, catalog = entry_point(_put), self.core, self.description.catalog
        for file, size in zip(files, sizes, strict=True):
            if (expires := now + catalog.max_age(file)) > now:
                put(core, file, size, expires)
        core.capacity = max(core.capacity, core.files.used)

    def foresee(self, keys: np.ndarray) -> None:
        """Hand the policy its future. It never changes, so all copies of the store share it."""
        self._future, future = keys, self.core.future
        future.keys, future.length = keys.ctypes.data_as(type(future.keys)), len(keys)  # type: ignore[type-var]

    def contents(self) -> np.ndarray:
        """Return the files that are held whole, from the front to the rear."""
        return entry_point(_contents)(self.core)

    def stale_from(self, files: np.ndarray) -> np.ndarray:
        """Return when the copies of some of its `contents` go stale."""
        if not self.core.ages:
            return np.full(len(files), np.inf)
        return np.array(
            [*map(functools.partial(entry_point(_stale_from), self.core), files.tolist())]
        )

    def wipe(self, now: float) -> None:
        """Lose the contents and all that the policy has learnt."""
        self.core.now = now
        entry_point(_evict_all)(self.core)
        self._reset_policy()

    def track_residence(self, seconds: np.ndarray) -> None:
        """Subtract each insertion's time from its file's entry, and add each eviction's."""
        attach(self.core, "residence", seconds)
        self.core.tracked_files = len(seconds)

    def record_decisions(self) -> Decision:
        """Note evictions from now on. Return the record that shows each decision in turn."""
        allocate(self.core, "evicted", self.core.files.slots)
        self.core.records_evictions = True
        return self.core.decision

    def copy(self) -> "Store":
        """Return an independent store in the same state, its policy's and stream's included."""
        twin = copy.copy(self)
        # In one go, so that an instance which keeps its cache keeps the twin's.
        twin.cache, function = copy.deepcopy((self.cache, self._function))
        twin.core, twin.pending_fills = twin.cache._core, set(self.pending_fills)
        twin._set_function(function)
        twin.core.tracked_files, twin.core.records_evictions = 0, False
        return twin


def _put(core: CacheCore, file: int, size: int, expires: float) -> None:
    set_expiry(core, push(core.files, file, weight_of(core, size)), expires)


def _stale_from(core: CacheCore, file: int) -> float:
    copy = core.freshness[find(core.files, file)]
    return min(copy.expires, copy.kept_until)


def _contents(core: CacheCore) -> np.ndarray:
    return files_in(core.files)


def _evict_all(core: CacheCore) -> None:
    while core.files.count:
        evict(core, rear(core.files))
