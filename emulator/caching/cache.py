"""The cache as a policy sees it."""

from typing import TYPE_CHECKING, Any

from emulator.caching.core import REFRESHED, CacheCore, evict, has_room, insert, log_action
from emulator.caching.lists import FileList
from emulator.caching.table import (
    ABSENT,
    call_when_full,
    find,
    grow,
    move_behind,
    slots_after_growth,
)
from emulator.support.jit.callbacks import next_double
from emulator.support.jit.memory import allocate
from emulator.support.jit.records import method


class Cache(FileList):
    """The cache of one helper or node: a list of files that never exceeds its capacity."""

    _core: CacheCore
    _needs_memory_ = True

    if TYPE_CHECKING:  # each policy has a subclass that adds them
        params: Any
        """The policy's parameters, by name."""
        state: Any
        """What the policy keeps at this helper, by name."""

    @property
    @method
    def capacity(self) -> int:
        """In files, bytes or packets, as the scenario gives it."""
        return self._core.capacity

    @property
    @method
    def helper(self) -> int:
        """Its helper's row in `result.helpers`, as `offer.helper` is.

        For a site with sectors it is that of the first. For a node away from any site it is -1.
        """
        return self._core.helper

    @property
    @method
    def has_room(self) -> bool:
        """Whether the requested file fits without an eviction."""
        return has_room(self._core)

    @property
    @method
    def q(self) -> float:
        """The scenario's `cache.q`, for the policy to use as it likes."""
        return self._core.q

    @method
    def admit(self) -> None:
        """Put the requested file at the front, evicting from the rear if it needs room."""
        if self._core.slot == ABSENT:
            insert(self._core)
        else:
            self._move_behind(self._core.slot, ABSENT)

    @method
    def evict(self, file: int) -> None:
        """Remove a file. Without `on_expiry`, one that has gone meanwhile is passed over."""
        core = self._core
        if core.unreported and self._find(file) == ABSENT:
            core.unreported -= 1
        else:
            evict(core, self._slot_of(file))

    @method
    def weight_of(self, file: int) -> int:
        """Return the room that a file takes. Likewise, one that has expired takes none."""
        if self._core.unreported and self._find(file) == ABSENT:
            return 0
        return self._core.files.entries[self._slot_of(file)].value

    @method
    def keep_until(self, time: float) -> None:
        """Let the requested file, if it is here, go stale at this time, or by `max_age` if sooner.

        A later call replaces the time.
        """
        core = self._core
        if core.ages and core.slot != ABSENT:
            core.freshness[core.slot].kept_until = time

    @method
    def random(self) -> float:
        """Draw from [0, 1), from this helper's seeded stream."""
        return next_double(self._core.random_at, self._core.random_state_at)

    @method
    def chance(self, probability: float) -> bool:
        """Return True with a probability. The event record shows it, with the draw."""
        decision, draw = self._core.decision, self.random()
        decision.drew, decision.probability, decision.draw = True, probability, draw
        return draw < probability

    @method
    def _find(self, file: int) -> int:
        core = self._core
        return core.slot if file == core.request.file else find(core.files, file)

    @method
    def _slot_of(self, file: int) -> int:
        slot = self._find(file)
        if slot == ABSENT and (self._core.expired or self._core.unreported):
            raise KeyError(
                "that file is not there. Check first, with `in`. A policy that keeps track of the "
                "files needs `on_expiry`, to hear of those that expire or that an agent evicts"
            )
        if slot == ABSENT:
            raise KeyError("that file is not there. Check first, with `in`")
        return slot

    @method
    def _move_behind(self, slot: int, ahead: int) -> None:
        move_behind(self._core.files, slot, ahead)
        if slot == self._core.slot:
            log_action(self._core.decision, REFRESHED)

    def _link(self) -> None:
        call_when_full(self._core.files, self._grow)

    def _grow(self) -> None:
        core = self._core
        slots = slots_after_growth(core.files)
        allocate(core, "evicted", slots * core.records_evictions, keep=True)
        allocate(core, "freshness", slots * core.ages, keep=True)
        grow(core.files)
