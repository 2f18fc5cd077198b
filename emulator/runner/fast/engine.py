"""The fast engine: it feeds blocks of requests to the compiled loop."""

import ctypes
from collections import deque

import numpy as np

from emulator.caching.rounds import PEER_UPDATES
from emulator.caching.senders.setup import OfferBuffer, Rule
from emulator.caching.store import Store
from emulator.inputs.scenario import Scenario
from emulator.inputs.scenario.assumptions import non_ideal_link_keys
from emulator.network.build import Network
from emulator.network.topology import Coverage
from emulator.network.workload import Block
from emulator.results.served import SERVED
from emulator.runner.fast.choices import MOST_IN_RANGE, REMEMBERED
from emulator.runner.fast.loop import serve
from emulator.runner.fast.workspace import Cooperation, Role, Workspace
from emulator.support.blame import blaming
from emulator.support.jit.memory import allocate, attach
from emulator.support.jit.records import fields_of
from emulator.support.overlap import IN_HAND

_FIELDS = fields_of(Workspace).keys()


def beyond_fast(scenario: Scenario) -> list[str]:
    """Return the keys that switch on something which only the agents can represent."""
    switched_on = {
        **{f"{name}.fill": cache.fill == "fetch" for name, cache in scenario.caches.items()},
        "transport": scenario.transport,
        "harq": scenario.harq,
        "fronthaul": scenario.fronthaul,
        "mimo": scenario.mimo,
    }
    return non_ideal_link_keys(scenario) + [key for key, value in switched_on.items() if value]


class FastEngine:
    """Serves requests one after another on ideal links, and updates the stores in place."""

    def __init__(self, network: Network, stores: list[Store]) -> None:
        scenario, workload = network.scenario, network.workload
        rule = Rule(scenario.delivery)
        self._stores = stores  # which must outlive their addresses
        self._offers = OfferBuffer(rule, network.links)
        work = Workspace(store_count=len(network.helpers), control_latency=scenario.control.latency)
        work.uniform = not scenario.backhaul.graph and network.has_equal_links
        work.remembers = work.uniform and rule.is_built_in
        work.weighs_delay = any(store.core.weighs_delay for store in stores)
        work.weighs_size = work.weighs_delay or rule.weighs_size
        if peers := scenario.cooperation:
            update = PEER_UPDATES[peers.variant]
            work.cooperation = Cooperation(
                True, peers.latency, peers.capacity, scenario.streams, update
            )
        if workload.in_rounds:
            work.cooperation.round_cells = len(workload.cells)
            work.cooperation.first_cell = workload.cells[0]
        self._work = work
        self._addresses = np.array([stores[cache].address for cache in network.helper_caches])
        attach(work, "stores", self._addresses)
        helpers = len(network.helpers)
        self.tallies = allocate(work, "tallies", helpers)
        # The choice that is not remembered comes last, with room for every helper.
        room = min(helpers, MOST_IN_RANGE)
        self._roles = np.zeros(REMEMBERED * room + helpers, np.dtype(Role))
        choices = allocate(work, "choices", REMEMBERED + 1)
        offsets = self._roles.itemsize * room * np.arange(len(choices))
        choices["roles_at"] = self._roles.ctypes.data + offsets
        self._first = 0  # the number of the latest block's first request
        self._coverage: Coverage | None = None
        self._rows = deque(np.zeros(0, SERVED) for _ in range(IN_HAND + 1))

    def serve(self, block: Block) -> np.ndarray:
        """Serve a block, and return its `Served` rows. They last for `IN_HAND` more blocks."""
        self._work.served_count, self._first = 0, block.first
        self._rows.rotate()
        if len(self._rows[0]) < len(block.files):
            self._rows[0] = np.zeros(len(block.files), SERVED)
        attach(self._work, "rows", self._rows[0])
        self._run(block, keeps_rows=True)
        return self._rows[0][: len(block.files)]

    def served_from(self, request: int) -> np.ndarray:
        """Return the latest block's rows from a request on, as far as the loop has come."""
        return self._rows[0][max(request - self._first, 0) : self._work.served_count]

    def fast_forward(self, block: Block) -> None:
        """Serve a block only for what it does to the caches."""
        self._run(block, keeps_rows=False)

    def _run(self, block: Block, keeps_rows: bool) -> None:
        work, columns = self._work, block._asdict()
        work.count, work.keeps_rows = len(block.files), keeps_rows
        if (coverage := block.coverage) is not self._coverage:
            self._coverage = coverage
            columns |= coverage._asdict() | {"link_stores": self._addresses[coverage.helpers]}
        for name in columns.keys() & _FIELDS:
            attach(work, name, columns[name])
        with blaming():
            serve(ctypes.addressof(work), ctypes.addressof(self._offers.request))
