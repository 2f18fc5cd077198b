"""The requests that a cache will hear, for a policy that knows the future."""

from collections.abc import Collection, MutableSequence

import numpy as np

from emulator.network.build import Network
from emulator.network.workload import Requests
from emulator.support.errors import InputError
from emulator.support.jit.compiled import jitable
from emulator.support.jit.records import Record

MAX_HEARD = 1_000_000_000  # by all such caches together, at 8 bytes each
NEVER = 2**62
_FIRST = -(2**31)  # before any request's number. The warm-up's end at -2, since -1 is none
_NUMBERS = 2**32


class Future(Record):
    """Each request is one key: its file times `_NUMBERS`, plus its number counted from `_FIRST`."""

    keys: MutableSequence[int]  # sorted
    length: int
    latest: int  # the number of the latest request that has been heard, counted likewise


@jitable
def has_heard(future: Future, number: int) -> None:
    future.latest = max(future.latest, number - _FIRST)


@jitable
def next_use(future: Future, file: int) -> int:
    """Return the number of the first request for a file after the latest one heard, or NEVER."""
    base, low, high = file * _NUMBERS, 0, future.length
    while low < high:
        middle = (low + high) // 2
        if future.keys[middle] <= base + future.latest:
            low = middle + 1
        else:
            high = middle
    is_found = low < future.length and future.keys[low] < base + _NUMBERS
    return future.keys[low] - base + _FIRST if is_found else NEVER


def foresee(network: Network, caches: Collection[int], key: str) -> dict[int, np.ndarray]:
    """Pass over all the requests, and return the `Future.keys` of some of the helpers' caches."""
    workload = network.workload
    share = max(network.topology.density * len(caches) / len(network.sites), 1)
    if (heard := (workload.warmup + workload.requests) * share) > MAX_HEARD:
        raise InputError(
            f"{key}: to know the future, the caches must remember some {heard:.2g} requests, and "
            "the limit is 1e9. Shorten the run or its warm-up"
        )
    requests = Requests(workload, network.scenario.workload.episode)
    cache_of = np.array(network.helper_sites)
    pieces: dict[int, list[np.ndarray]] = {cache: [] for cache in caches}
    for phase, shift in (requests.warmup, workload.warmup + 1), (requests.measured, 0):
        for block in phase():
            numbers = np.arange(len(block.files)) + block.first - shift
            links = block.coverage.take(block.locations)
            keys = (block.files.astype(np.int64) * _NUMBERS + numbers - _FIRST).repeat(links.counts)
            order = np.argsort(hearers := cache_of[links.helpers])
            found, starts = np.unique(hearers[order], return_index=True)
            for cache, own in zip(found.tolist(), np.split(order, starts[1:]), strict=False):
                if cache in pieces:
                    pieces[cache].append(keys[own])
    futures = {}
    for cache in caches:
        futures[cache] = np.concatenate([*pieces.pop(cache), [NEVER]])
        futures[cache].sort()
    return futures
