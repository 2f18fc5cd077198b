"""The fast engine for a network of one helper, which is all that many replays ask for.

A lone helper sends every file, so there is no choice to make. The loop that must go request by
request only runs the policy and notes the hits. The delays follow from those, on either core.
"""

import ctypes
import functools
from collections.abc import Callable

import numpy as np

from emulator.caching.core import AHEAD, open_request, prefetch_for, run_policy
from emulator.caching.senders.rules import RULES
from emulator.caching.store import Store, core_of
from emulator.caching.table import ABSENT, find
from emulator.network.build import Network
from emulator.network.radio.idle_delay import LinkParameters, air_time, fetch_time
from emulator.network.workload import Block
from emulator.results.served import HELPER_TALLY, HIT, MISS, SERVED, HelperTally, Served
from emulator.support.blame import blaming
from emulator.support.jit.compiled import tiered
from emulator.support.jit.pointers import record_at, records_at


def is_single_cache(network: Network, stores: list[Store]) -> bool:
    """Tell whether one helper reaches all users alike, and nobody needs Δd or a user's rule."""
    scenario = network.scenario
    is_alone = len(stores) == 1 and network.has_equal_links and not scenario.cooperation
    return is_alone and scenario.delivery.rule in RULES and not stores[0].core.weighs_delay


class SingleCache:
    """It is used as a `CacheNetwork` is, and gives the same results."""

    def __init__(self, network: Network, stores: list[Store]) -> None:
        (self._store,), self._links = stores, network.links[0]
        self._snr, self._control_s = self._links.lowest_signal, 3 * network.scenario.control.latency
        self._rows = np.zeros(0, SERVED)
        self.tallies = np.zeros(1, HELPER_TALLY)

    def serve(self, block: Block) -> Callable[[], np.ndarray]:
        return functools.partial(self._rows_of, block, self._hits(block))

    def fast_forward(self, block: Block) -> None:
        self._hits(block)

    def _hits(self, block: Block) -> np.ndarray:
        with blaming():
            return _run_policy(self._store.address, self._snr, *_columns(block))

    def _rows_of(self, block: Block, hits: np.ndarray) -> np.ndarray:
        if len(self._rows) < len(hits):
            self._rows = np.zeros(len(hits), SERVED)
        places = self._rows.ctypes.data, self.tallies.ctypes.data, ctypes.addressof(self._links)
        _fill_rows(*places, self._snr, self._control_s, hits, *_columns(block))
        return self._rows[: len(hits)]


def _columns(block: Block) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    return block.times, block.users, block.files, block.sizes


@tiered
def _run_policy(
    store: int,
    snr: float,
    times: np.ndarray,
    users: np.ndarray,
    files: np.ndarray,
    sizes: np.ndarray,
) -> np.ndarray:
    core, hits = core_of(store), np.empty(len(files), np.bool_)
    core.request.snr, core.request.nearest = snr, True
    for index in range(len(files)):
        if index + 2 * AHEAD < len(files):
            prefetch_for(store, int(files[index + AHEAD]), int(files[index + 2 * AHEAD]))
        file, core.now = int(files[index]), times[index]
        core.slot = find(core.files, file)
        request = open_request(core, file, int(sizes[index]), users[index], times[index])
        hits[index] = held = core.slot != ABSENT
        request.held, request.holders, request.fetched = held, held, not held
        run_policy(core)
    return hits


@tiered
def _fill_rows(
    rows_at: int,
    tally_at: int,
    links_at: int,
    snr: float,
    control_s: float,
    hits: np.ndarray,
    times: np.ndarray,
    users: np.ndarray,
    files: np.ndarray,
    sizes: np.ndarray,
) -> None:
    rows, tally = records_at(rows_at, Served), record_at(tally_at, HelperTally)
    links = record_at(links_at, LinkParameters)
    seconds_per_byte = air_time(links, 1, snr)
    for index in range(len(hits)):
        row, held, size = rows[index], int(hits[index]), int(sizes[index])
        row.time, row.user, row.file, row.size = times[index], users[index], files[index], size
        row.outcome, row.holders = HIT * held + MISS * (1 - held), held
        row.transmitters, row.sinr = 1, snr
        fetch, radio = fetch_time(links, size) * (1 - held), size * seconds_per_byte
        row.control, row.fetch, row.radio = control_s, fetch, radio
        row.delay = control_s + fetch + radio
        tally.held += held
        tally.radio_time += radio
        tally.backhaul_bytes += size * (1 - held)
    tally.heard = tally.sent = tally.sent + len(hits)
