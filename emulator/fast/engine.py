"""Feeds blocks of requests to the loop, compiled or not."""

import ctypes
from typing import Any

import numpy as np

from emulator.caching.cache import Request
from emulator.caching.rounds import PEER_UPDATES
from emulator.caching.store import Store, needs_resize
from emulator.fast.loop import Batch, CachedSaving, Settings, serve
from emulator.network import Network
from emulator.results.served import HELPER_TALLY, SERVED, HelperTally, Served
from emulator.scenario import Scenario
from emulator.scenario.assumptions import link_troubles
from emulator.support.compiled import compiled, records_at
from emulator.workload import Block
from emulator.workload.requests import BLOCK


def beyond_fast(scenario: Scenario) -> list[str]:
    """Return the keys that switch on something which only the agents can represent."""
    switched_on = {
        **{f"{name}.fill": cache.fill == "fetch" for name, cache in scenario.caches.items()},
        "harq": scenario.harq,
        "fronthaul": scenario.fronthaul,
        "mimo": scenario.mimo,
    }
    return link_troubles(scenario) + [key for key, value in switched_on.items() if value]


@compiled
def _serve_compiled(
    states: np.ndarray, settings: int, batch: Batch, request: int, start: int
) -> int:
    return serve(
        states, records_at(settings, Settings)[0], batch, records_at(request, Request)[0], start
    )


class FastEngine:
    """Serves requests one after another on ideal links, and updates the stores in place."""

    def __init__(self, network: Network, stores: list[Store]) -> None:
        scenario, workload, links = network.scenario, network.workload, network.links[0]
        self._stores = stores
        self._settings = Settings(
            control_latency=scenario.control.latency,
            best_fetcher=scenario.delivery.fetcher == "best-snr",
            single=scenario.delivery.rule == "single",
            round_cells=len(workload.cells) if workload.in_rounds else 0,
            first_cell=workload.cells[0],
            uniform=not scenario.backhaul.graph and links.lowest_snr == links.highest_snr,
        )
        if peers := scenario.cooperation:
            settings = self._settings
            settings.cooperate, settings.peer_update = True, PEER_UPDATES[peers.variant]
            settings.peer_latency, settings.peer_capacity = peers.latency, peers.capacity
        self._request = Request()
        self._scratch = [np.zeros(len(stores) + 1, kind) for kind in (np.int64, bool, float, float)]
        self._savings = np.full(6 * (len(stores) + 1), -1, np.dtype(CachedSaving))
        self._served = np.zeros(max(BLOCK, len(stores)), SERVED)
        self.tallies = np.zeros(len(stores), HELPER_TALLY)
        self._compiled = all(store.policy.builtin for store in stores)
        self._states = np.array([store.address() for store in stores if self._compiled], np.int64)

    def serve(self, block: Block) -> np.ndarray:
        """Serve a block and return its `Served` rows, which the next call overwrites."""
        served = self._served[: len(block.files)]
        columns = [
            block.times,
            block.users,
            block.files,
            block.sizes,
            block.fetcher_draws,
            block.locations,
        ]
        columns += [*block.coverage, *self._scratch]
        start = 0
        while start < len(served):
            start = self._run(columns, served, start)
            self._grow(block, start - 1)
        return served

    def _run(self, columns: list[np.ndarray], served: np.ndarray, start: int) -> int:
        records = [self._savings, served, self.tallies]
        views: list[Any] = [*columns, *records]
        if self._compiled:
            settings, request = ctypes.addressof(self._settings), ctypes.addressof(self._request)
            return _serve_compiled(self._states, settings, Batch(*views), request, start)
        # Memory views yield Python's own numbers, which are faster than NumPy's and never overflow.
        views = [column.data for column in columns]
        for kind, array in zip((CachedSaving, Served, HelperTally), records, strict=True):
            views.append((kind * len(array)).from_buffer(array.data))
        return serve(self._stores, self._settings, Batch(*views), self._request, start)

    def _grow(self, block: Block, index: int) -> None:
        """Grow whichever stores the request at `index` may have filled."""
        location, (starts, helpers, _) = block.locations[index], block.coverage
        in_range = helpers[starts[location] : starts[location + 1]]
        for helper in range(len(self._stores)) if self._settings.cooperate else in_range:
            if needs_resize(self._stores[helper].state):
                self._stores[helper].grow()
