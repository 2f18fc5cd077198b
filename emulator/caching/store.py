"""The owner of one helper's cache: its memory, its policy and its random stream."""

import copy
import ctypes
import functools
import weakref

import numpy as np

from emulator.caching.cache import Cache
from emulator.caching.core import UNITS, CacheCore, CacheRequest, Decision, evict, weight_of
from emulator.caching.policy import Policy
from emulator.caching.state import Surroundings
from emulator.caching.table import ABSENT, files_in, grow, push, rear
from emulator.network.build import Network
from emulator.support.jit.callbacks import IN_PYTHON
from emulator.support.jit.compiled import jitable
from emulator.support.jit.memory import Memory
from emulator.support.jit.pointers import record_at
from emulator.support.jit.records import entry_point
from emulator.support.randomness import stream


@jitable
def core_of(store: int) -> CacheCore:
    """Return the core of a store, which compiled code knows by its `Store.address`."""
    return record_at(store, CacheCore)


class Store:
    """One helper's cache. Its tables grow with their contents, never with the catalogue."""

    def __init__(self, network: Network, helper: int, policy: Policy) -> None:
        self._network, self._helper = network, helper
        self.policy, self.settings = policy, network.cache_of(helper)
        self.parts: dict[int, int] = {}  # packets held of the files that are not held whole
        self._random = stream(network.scenario.seed, "policy", helper)
        self._residence: np.ndarray | None = None
        cache, self._structure_names = policy.new_cache()
        self._memory = Memory(cache)
        self._reset()

    @property
    def address(self) -> int:
        return ctypes.addressof(self._memory.root)

    @property
    def cache(self) -> Cache:
        """What its policy sees."""
        return self._memory.root

    def copy_of_instance(self) -> object:
        """Return a copy of a class policy's instance, or None for a function."""
        return getattr(self.policy.copy_function(self._function), "__self__", None)

    def _reset(self) -> None:
        """Set up a cache whose memory is that of a new one."""
        network, self._function = self._network, self.policy.new_function()
        self._link()
        core, settings = self.core, self.settings
        core.links, core.q, core.latest_file = network.links[self._helper], settings.q, -1
        core.capacity, core.unit = settings.capacity.amount, UNITS[settings.capacity.unit]
        core.policy_at, core.weighs_delay = self.policy.address, self.policy.reads_saving
        core.admits_when_room = settings.when_room == "admit" and self.policy.is_online
        grow(core.files, self._memory)
        for structure in self._structures:
            structure._set_up(Surroundings(core, self._memory, settings, network.catalog))

    def _link(self) -> None:
        """Tell compiled code where this store's Python objects are."""
        cache = self.cache
        core = self.core = cache._core
        function, request, copied = self._function, core.request, CacheRequest.from_buffer_copy
        # The user's code gets a request that it may keep. A weak reference avoids a cycle.
        self._run_in_python = lambda: function(cache, copied(request))
        self._on_full = functools.partial(Store._grow, weakref.proxy(self))
        core.python_at, core.files.on_full = id(self._run_in_python), id(self._on_full)
        handles = self._random.bit_generator.ctypes
        core.random_at = ctypes.cast(handles.next_double, ctypes.c_void_p).value or 0
        core.random_state_at = handles.state_address
        self._structures = [getattr(cache.state, name) for name in self._structure_names]
        for structure in self._structures:
            structure._link(core)
            if hasattr(structure, "_table"):
                structure._table.on_full = id(self._on_full)

    def _grow(self) -> None:
        """Double whichever table has no free slot left."""
        if self.core.files.free == ABSENT:
            grow(self.core.files, self._memory)
            if self.core.records_evictions:
                self.record_decisions()
        for structure in self._structures:
            if hasattr(structure, "_table") and structure._table.free == ABSENT:
                structure._grow(self._memory)

    def use_python(self) -> None:
        """Run the policy as plain Python from now on."""
        self.core.policy_at = IN_PYTHON

    def preload(self, files: list[int], sizes: list[int]) -> None:
        """Put files at the front one after another, whatever the capacity."""
        put = entry_point(_put)
        for file, size in zip(files, sizes, strict=True):
            put(self.core, file, size)

    def contents(self) -> np.ndarray:
        """Return the files that are held whole, from the front to the rear."""
        return entry_point(_contents)(self.core)

    def wipe(self, now: float) -> None:
        """Lose the contents and all that the policy has learnt."""
        core = self.core
        core.now = now
        entry_point(_evict_all)(core)
        before = CacheCore.from_buffer_copy(core)
        self._memory.overwrite(self.policy.new_cache()[0])
        self.parts = {}
        self._reset()
        core.evictions, core.policy_at = before.evictions, before.policy_at
        if self._residence is not None:
            self.track_residence(self._residence)
        if before.records_evictions:
            self.record_decisions()

    def track_residence(self, seconds: np.ndarray) -> None:
        """Subtract each insertion's time from its file's entry, and add each eviction's."""
        self._residence, self.core.tracks_residence = seconds, True
        self.core.residence = seconds.ctypes.data_as(ctypes.POINTER(ctypes.c_double))  # type: ignore[assignment]

    def record_decisions(self) -> Decision:
        """Note evictions from now on. Return the record that shows each decision in turn."""
        self._memory.allocate(self.core, "evicted", self.core.files.slots, keep=True)
        self.core.records_evictions = True
        return self.core.decision

    def copy(self) -> "Store":
        """Return an independent store in the same state, its policy's and stream's included."""
        twin = copy.copy(self)
        twin._memory, twin._random = self._memory.copy(), copy.deepcopy(self._random)
        twin._function, twin._residence = self.policy.copy_function(self._function), None
        twin._link()
        twin.core.tracks_residence = twin.core.records_evictions = False
        return twin


def _put(core: CacheCore, file: int, size: int) -> None:
    push(core.files, file, weight_of(core, size))


def _contents(core: CacheCore) -> np.ndarray:
    return files_in(core.files)


def _evict_all(core: CacheCore) -> None:
    while core.files.count:
        evict(core, rear(core.files))
