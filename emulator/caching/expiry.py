"""Dropping a stale copy when a request finds it, as both engines do."""

from emulator.caching.core import CacheCore, is_stale, slot_of, take_out
from emulator.caching.table import ABSENT
from emulator.support.jit.callbacks import IN_PYTHON, call, call_python
from emulator.support.jit.compiled import jitable

NO_HOOK = -1  # in the place of the address of a policy's `on_expiry`


@jitable
def drop_if_stale(core: CacheCore, file: int, now: float) -> bool:
    """Tell whether there was a stale copy. The policy hears of it first, if it has asked to."""
    if not core.ages:
        return False
    slot = slot_of(core, file, now)
    if slot == ABSENT or not is_stale(core, slot, now):
        return False
    # No copy is in hand, so the hook can admit nothing.
    core.request.file, core.request.too_large, core.slot = file, True, slot
    if core.on_expiry_at == NO_HOOK:
        core.unreported += 1
    elif core.on_expiry_at == IN_PYTHON:
        call_python(core.python_on_expiry_at)
    else:
        call(core.on_expiry_at, core)
    if core.slot != ABSENT:
        take_out(core, core.slot)
    core.expired += 1
    return True
