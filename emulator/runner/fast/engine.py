"""The fast engine: it feeds blocks of requests to the compiled loop."""

import ctypes
import math
from collections import Counter, deque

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
        "video": scenario.video,
        "workload.settle": scenario.workload.settle,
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
        ways_to_cloud = {(own.fetch_latency, own.fetch_seconds_per_byte) for own in network.links}
        work.uniform = len(ways_to_cloud) == 1 and network.has_equal_links
        work.remembers = work.uniform and rule.is_built_in
        work.weighs_delay = any(store.core.weighs_delay for store in stores)
        work.weighs_size = work.weighs_delay or rule.weighs_size
        if peers := scenario.cooperation:
            update = PEER_UPDATES[peers.variant]
            work.cooperation = Cooperation(True, peers.latency, peers.capacity, update)
        if workload.in_rounds:
            work.cooperation.round_cells = len(workload.cells)
            work.cooperation.first_cell = workload.cells[0]
        self._work, self._network = work, network
        self._lay_out_fetches()
        self._addresses = np.array([stores[cache].address for cache in network.helper_sites])
        attach(work, "stores", self._addresses)
        helpers = len(network.helpers)
        self._tallies = allocate(work, "tallies", helpers)
        # The choice that is not remembered comes last, with room for every helper.
        room = min(helpers, MOST_IN_RANGE)
        self._roles = np.zeros(REMEMBERED * room + helpers, np.dtype(Role))
        choices = allocate(work, "choices", REMEMBERED + 1)
        offsets = self._roles.itemsize * room * np.arange(len(choices))
        choices["roles_at"] = self._roles.ctypes.data + offsets
        self._first = 0  # the number of the latest block's first request
        self._coverage: Coverage | None = None
        self._rows = deque(np.zeros(0, SERVED) for _ in range(IN_HAND + 1))

    def _lay_out_fetches(self) -> None:
        work, network, stores = self._work, self._network, self._stores
        work.expires, work.may_copy, work.streams = math.inf, True, network.scenario.streams
        work.ages = any(store.core.ages for store in stores)
        work.foresees = any(store.policy.knows_future for store in stores)
        work.looks_closely = work.ages or work.foresees or bool(network.nodes)
        work.copies_down = network.scenario.backhaul.copies == "down"
        work.shares_caches = any(node.is_site for node in network.nodes)
        attach(work, "max_ages", network.catalog.max_ages)
        work.last_age = len(network.catalog.max_ages) - 1
        helpers = range(len(network.helpers))
        routes = [network.legs_of(network.route_of(helper)) for helper in helpers]
        self._legs = [leg for legs in routes for leg in legs]
        self._stops = allocate(work, "stops", len(self._legs))
        for at, (node, _, round_trip, per_byte) in enumerate(self._legs):
            store = 0 if node is None else stores[network.nodes[node].cache].address
            self._stops[at] = store, node or 0, round_trip, per_byte, 0
        self._first_stops = np.cumsum([0, *map(len, routes[:-1])])
        attach(work, "first_stops", self._first_stops)
        allocate(work, "found_at", len(helpers))
        self.node_tallies = allocate(work, "node_tallies", len(network.nodes))[: len(network.nodes)]

    @property
    def tallies(self) -> np.ndarray:
        """Each helper's `HelperTally`."""
        tallies = self._tallies.copy()
        tallies["backhaul_bytes"] -= np.add.reduceat(self._stops["sent_bytes"], self._first_stops)
        return tallies

    def link_bytes(self) -> Counter[str]:
        """Return what each link of the backhaul has carried."""
        carried, from_cloud = Counter[str](), iter(self.tallies["backhaul_bytes"].tolist())
        for leg, from_node in zip(self._legs, self._stops["sent_bytes"].tolist(), strict=True):
            sent = next(from_cloud) if leg.node is None else from_node
            carried.update({link.name: sent for link in leg.links})
        return carried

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
        work.number, work.count, work.keeps_rows = block.first, len(block.files), keeps_rows
        if (coverage := block.coverage) is not self._coverage:
            self._coverage = coverage
            columns |= coverage._asdict() | {"link_stores": self._addresses[coverage.helpers]}
        for name in columns.keys() & _FIELDS:
            attach(work, name, columns[name])
        with blaming():
            serve(ctypes.addressof(work), ctypes.addressof(self._offers.request))
