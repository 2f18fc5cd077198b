"""A station's cache: what it holds, and its policy's turn after each request."""

from emulator.agents.agent import Agent
from emulator.agents.messages import Plan, Request
from emulator.caching import cache
from emulator.caching.calls import calls_on
from emulator.caching.rounds import COUNT_ONLY, NOTHING, PEER_UPDATES
from emulator.caching.store import Store, needs_resize
from emulator.caching.table import ABSENT, find
from emulator.scenario import Scenario


class StationCache:
    def __init__(self, station: Agent, store: Store, scenario: Scenario) -> None:
        self.store = store
        self.pending_fills: set[int] = set()  # files that are admitted, but have yet to arrive
        self.heard = self.held = 0  # completed requests, and those of them for a file that it held
        self._env, self._record, self._name = station.env, station.record, station.name
        self._contains, self._on_request = calls_on(store)
        self._decision = store.record_decisions() if station.record else None
        self._fills = scenario.cache_of(station.name).fill == "fetch"
        cooperation = scenario.cooperation
        self._peer_update = PEER_UPDATES[cooperation.variant] if cooperation else NOTHING
        self._wiped = False

    def holds(self, file: int) -> bool:
        return self._contains(file) and file not in self.pending_fills

    def packets(self, file: int) -> int:
        """Return how much it has of a file that it does not hold whole."""
        return self.store.parts.get(file, 0)

    def can_send(self, file: int) -> bool:
        """Tell whether it can keep its word. A file that was evicted since the ACK is still sent,
        but not one that was lost with the whole cache."""
        return not self._wiped or self.holds(file) or file in self.store.parts

    def run_policy(self, request: Request, plan: Plan) -> bool:
        """Tell the policy of a completed request. Return whether the file must now be fetched."""
        place, file = plan.helpers.index(self._name), request.file
        held, snr, fetched = plan.holds[place], plan.snrs[place], plan.fetcher == self._name
        self.heard += 1
        self.held += held
        now, size = self._env.now, request.size
        must_grow = self._on_request(now, file, size, plan.summary, place, snr, held, fetched)
        if self._decision is not None:
            self._record_decision(request)
        if must_grow:
            self.store.grow()
        return self._fills and self._awaits_fill(file, fetched)

    def _awaits_fill(self, file: int, fetched: bool) -> bool:
        was_absent = self.store.state.request.slot == ABSENT
        if fetched:
            self.pending_fills.discard(file)
        elif (was_absent or file in self.pending_fills) and self._contains(file):
            self.pending_fills.add(file)
            return True
        return False

    def count_for_peer(self, request: Request) -> None:
        """Update what C3RE's variant has a peer update when it supplies a file."""
        store, count_only = self.store, self._peer_update == COUNT_ONLY
        slot = find(store.cache.files, request.file)
        if self._peer_update == NOTHING or slot == ABSENT:
            return
        store.state.decision = cache.Decision()
        asked = cache.Request(request.file, request.size, slot=slot, count_only=count_only)
        store.policy.rule(store.cache, asked)
        self._record_decision(request)
        if needs_resize(store.state):
            store.grow()

    def _record_decision(self, request: Request) -> None:
        if self._record and (decision := self._decision) is not None:
            count = decision.evictions
            victims = list(self.store.cache.evicted[:count]) if count else []
            self._record.decision(self._name, request, decision, victims)

    def wipe(self) -> None:
        self.store.wipe(self._env.now)
        self.pending_fills.clear()
        self._wiped = True
