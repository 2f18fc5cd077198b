"""Dropping a copy without the policy: a stale one, in both engines, or one that an agent evicts."""

from emulator.caching.core import CacheCore, is_stale, slot_of, take_out
from emulator.caching.table import ABSENT
from emulator.support.jit.callbacks import IN_PYTHON, call, call_python
from emulator.support.jit.compiled import jitable

NO_HOOK = -1  # in the place of the address of a policy's `on_expiry`


@jitable
def drop_if_stale(core: CacheCore, file: int, now: float) -> bool:
    """Tell whether there was a stale copy."""
    if not core.ages:
        return False
    slot = slot_of(core, file, now)
    if slot == ABSENT or not is_stale(core, slot, now):
        return False
    if tell_policy(core, file, slot):
        take_out(core, core.slot)
    core.expired += 1
    return True


@jitable
def tell_policy(core: CacheCore, file: int, slot: int) -> bool:
    """A copy is about to go. The policy hears of it, if it has asked to. Is it still there?"""
    # No copy is in hand, so the hook can admit nothing.
    core.request.file, core.request.too_large, core.slot = file, True, slot
    if core.on_expiry_at == NO_HOOK:
        core.unreported += 1
    elif core.on_expiry_at == IN_PYTHON:
        call_python(core.python_on_expiry_at)
    else:
        call(core.on_expiry_at, core)
    return core.slot != ABSENT
