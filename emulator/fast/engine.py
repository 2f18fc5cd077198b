"""Feeds blocks of requests to the loop, compiled or not."""

import ctypes
from typing import Any

import numpy as np

from emulator.caching.rounds import PEER_UPDATES
from emulator.caching.store import Store
from emulator.delivery.chooser import Chooser, Rule
from emulator.delivery.offers import DeliveryRequest
from emulator.fast.loop import Batch, CachedSaving, Settings, serve
from emulator.network import Network
from emulator.plugins.blame import blaming
from emulator.results.served import HELPER_TALLY, SERVED
from emulator.scenario import Scenario
from emulator.scenario.assumptions import link_troubles
from emulator.support.compiled import compiled
from emulator.support.pointers import record_at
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
def _serve(settings: int, batch: Batch, request: int) -> None:
    serve(record_at(settings, Settings), batch, record_at(request, DeliveryRequest))


class FastEngine:
    """Serves requests one after another on ideal links, and updates the stores in place."""

    def __init__(self, network: Network, stores: list[Store]) -> None:
        scenario, workload = network.scenario, network.workload
        self._stores, self._chooser = stores, Chooser(Rule(scenario.delivery), network.links)
        self._settings = Settings(
            control_latency=scenario.control.latency,
            round_cells=len(workload.cells) if workload.in_rounds else 0,
            first_cell=workload.cells[0] if workload.in_rounds else 0,
            uniform=not scenario.backhaul.graph and network.has_equal_links,
        )
        if peers := scenario.cooperation:
            settings = self._settings
            settings.cooperate, settings.peer_update = True, PEER_UPDATES[peers.variant]
            settings.peer_latency, settings.peer_capacity = peers.latency, peers.capacity
        self._addresses = np.array([store.address for store in stores], np.int64)
        self._seconds_per_byte = np.zeros(len(stores) + 1)
        self._savings = np.full(6 * (len(stores) + 1), -1, np.dtype(CachedSaving))
        self._served = np.zeros(max(BLOCK, len(stores)), SERVED)
        self.tallies = np.zeros(len(stores), HELPER_TALLY)

    def serve(self, block: Block) -> np.ndarray:
        """Serve a block and return its `Served` rows, which the next call overwrites."""
        served = self._served[: len(block.files)]
        columns: list[Any] = [*block[1:-1], *block.coverage[:-1], self._addresses]
        columns += [self._seconds_per_byte, self._savings, served, self.tallies]
        settings, request = map(ctypes.addressof, (self._settings, self._chooser.request))
        with blaming():
            _serve(settings, Batch(*columns), request)
        return served
