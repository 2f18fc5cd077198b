"""A station's cache: what it holds, and its policy's turn after each request."""

import functools
from collections.abc import Iterator

from emulator.agents.agent import Agent
from emulator.agents.links import Link
from emulator.agents.messages import Plan, Request
from emulator.caching import calls
from emulator.caching.core import weight_of
from emulator.caching.rounds import COUNT_ONLY, NOTHING, PEER_UPDATES
from emulator.caching.store import Store
from emulator.inputs.plugins.declared import is_being_debugged
from emulator.inputs.scenario import Scenario
from emulator.support.jit.arguments import checked
from emulator.support.jit.records import entry_point


class StationCache:
    """A station's cache. Its policy alone changes it, so the station's code only asks."""

    def __init__(self, station: Agent, store: Store, radio: Link, scenario: Scenario) -> None:
        self.store = store
        self.pending_fills: set[int] = set()  # files that are admitted, but have yet to arrive
        self.heard = self.held = 0  # completed requests, and those of them for a file that it held
        self._env, self._record, self._name = station.env, station.record, station.name
        self._queue = radio.transfers
        self._look_up = functools.partial(entry_point(calls.contains), store.core)
        self._on_request = functools.partial(entry_point(calls.on_request), store.core)
        self._decision = store.record_decisions() if station.record else None
        self._fills = store.settings.fill == "fetch"
        cooperation = scenario.cooperation
        self._peer_update = PEER_UPDATES[cooperation.variant] if cooperation else NOTHING
        self._wiped = False
        if is_being_debugged():
            store.use_python()

    def holds(self, file: int) -> bool:
        """Tell whether it holds a file whole. `file in cache` says the same."""
        if type(file) is not int:
            file = checked("file", int, file)
        return self._look_up(self._env.now, file) and file not in self.pending_fills

    __contains__ = holds

    def __iter__(self) -> Iterator[int]:
        """The files that it holds, from the front."""
        return (file for file in self.store.contents().tolist() if file not in self.pending_fills)

    def __len__(self) -> int:
        """Their number."""
        return self.store.core.files.count - sum(map(self._contains, self.pending_fills))

    def _contains(self, file: int) -> bool:
        """Tell whether the policy has admitted a file, which may not have arrived yet."""
        return self._look_up(self._env.now, file)

    def packets(self, file: int) -> int:
        """Return how much it has of a file that it does not hold whole."""
        return self.store.parts.get(file, 0)

    def can_send(self, file: int) -> bool:
        """Tell whether it can keep its word. A file that was evicted since the ACK is still sent,
        but not one that was lost with the whole cache."""
        return not self._wiped or self.holds(file) or file in self.store.parts

    def can_admit(self, size: int) -> bool:
        core = self.store.core
        return self.store.policy.is_online and weight_of(core, size) <= core.capacity

    def run_policy(self, request: Request, plan: Plan) -> bool:
        """Tell the policy of a completed request. Return whether the file must now be fetched."""
        place, file = plan.helpers.index(self._name), request.file
        held, snr, fetched = plan.holds[place], plan.snrs[place], self._name in plan.fetchers
        self.heard += 1
        self.held += held
        band_signal = plan.band_signals[place] if plan.band_signals else plan.summary.holders_signal
        was_absent = self._on_request(
            self._env.now, len(self._queue), file, request.size, request.client, request.time,
            plan.summary, place, snr, plan.received_powers[place], band_signal, held, fetched,
        )  # fmt: skip
        if self._decision is not None:
            self._record_decision(request)
        has_all = fetched and not (request.offset or request.first_packet)
        return self._fills and self._awaits_fill(file, was_absent, has_all)

    def _awaits_fill(self, file: int, was_absent: bool, has_all: bool) -> bool:
        if has_all:
            self.pending_fills.discard(file)
        elif (was_absent or file in self.pending_fills) and self._contains(file):
            self.pending_fills.add(file)
            return True
        return False

    def count_for_peer(self, request: Request) -> None:
        """Update what C3RE's variant has a peer update when it supplies a file."""
        if self._peer_update != NOTHING and self._contains(request.file):
            entry_point(calls.on_peer_request)(
                self.store.core, self._env.now, len(self._queue), request.file, request.size,
                request.time, self._peer_update == COUNT_ONLY,
            )  # fmt: skip
            self._record_decision(request)

    def admit_prefetched(self, request: Request) -> None:
        if not self._contains(request.file):
            core, now, queue = self.store.core, self._env.now, len(self._queue)
            entry_point(calls.on_prefetch)(core, now, queue, request.file, request.size)
            self._record_decision(request)

    def _record_decision(self, request: Request) -> None:
        if self._record and (decision := self._decision) is not None:
            count = decision.evictions
            victims = list(self.store.core.evicted[:count]) if count else []
            self._record.decision(self._name, request, decision, victims)

    def wipe(self) -> None:
        self.store.wipe(self._env.now)
        self.pending_fills.clear()
        self._wiped = True
