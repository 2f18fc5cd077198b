"""Keeping a cache sorted by score, highest first, at a constant cost for a step of one.

Neighbours with equal scores form a group that knows its two ends, so a file passes a whole group
in one move.
"""

from emulator.caching.cache import Cache
from emulator.caching.table import ABSENT, link_behind, unlink
from emulator.support.compiled import jitable


@jitable
def leave_group(cache: Cache, slot: int) -> None:
    """Take a slot, which is still linked, out of its group."""
    number = cache.order[slot].group
    group, entry = cache.order[number], cache.files.entries[slot]
    if group.group_front == group.group_rear:
        group.group_front, cache.state.free_group = cache.state.free_group, number
    elif group.group_front == slot:
        group.group_front = entry.behind
    elif group.group_rear == slot:
        group.group_rear = entry.ahead


@jitable
def rank(cache: Cache, slot: int, score: float, ahead: int) -> None:
    """Put a slot that is in no group ahead of its equals. The search starts behind `ahead`."""
    state, order, entries = cache.state, cache.order, cache.files.entries
    unlink(cache.files, slot)
    while ahead != ABSENT and entries[ahead].score <= score:
        ahead = entries[order[order[ahead].group].group_front].ahead
    behind = entries[ahead].behind
    while behind != ABSENT and entries[behind].score > score:
        ahead = order[order[behind].group].group_rear
        behind = entries[ahead].behind
    link_behind(cache.files, slot, ahead)
    entries[slot].score = score

    if behind != ABSENT and entries[behind].score == score:
        number = order[behind].group
    else:
        if state.free_group:
            number = state.free_group
            state.free_group = order[number].group_front
        else:
            number = state.groups = state.groups + 1
        order[number].group_rear = slot
    order[number].group_front = slot
    order[slot].group = number


@jitable
def rerank(cache: Cache, slot: int, score: float) -> None:
    leave_group(cache, slot)
    rank(cache, slot, score, cache.files.entries[slot].ahead)
