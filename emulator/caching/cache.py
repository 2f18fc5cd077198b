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
    """One helper's cache: a list of files that never exceeds its capacity."""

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
        """Remove a file."""
        evict(self._core, self._slot_of(file))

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
    def _move_behind(self, slot: int, ahead: int) -> None:
        move_behind(self._core.files, slot, ahead)
        if slot == self._core.slot:
            log_action(self._core.decision, REFRESHED)

    def _link(self) -> None:
        call_when_full(self._core.files, self._grow)

    def _grow(self) -> None:
        core = self._core
        allocate(
            core, "evicted", slots_after_growth(core.files) * core.records_evictions, keep=True
        )
        grow(core.files)
