"""The cache of a station or a node: what it holds, and its policy's turn after each request."""

import functools
import math
from collections.abc import Collection, Iterator, Sized

from msgspec.structs import replace

from emulator.agents.agent import Agent
from emulator.agents.messages import Done, Request
from emulator.agents.meters import RequestMeter
from emulator.caching import calls
from emulator.caching.core import weight_of
from emulator.caching.rounds import COUNT_ONLY, NOTHING, PEER_UPDATES
from emulator.caching.store import Store
from emulator.inputs.plugins.declared import is_being_debugged
from emulator.results.actions import BY_CONTROLLER, BY_OWN_CODE
from emulator.support.jit.arguments import checked
from emulator.support.jit.records import entry_point


class AgentCache:
    """The cache of a station or a node. Its policy changes it, and so do prefetch and evict."""

    def __init__(
        self,
        owner: Agent,
        store: Store,
        queue: Sized,
        meter: RequestMeter,
        sectors: Collection[str] = (),
    ) -> None:
        """`sectors` are all the helpers that use this store, if there are several."""
        self._sectors = frozenset(sectors if len(sectors) > 1 else ())
        self.store, self.ages = store, store.core.ages
        self.pending_fills = store.pending_fills
        self.heard = self.held = 0  # completed requests, and those of them for a file that it held
        self.max_age = store.description.catalog.max_age
        self._env, self._record, self._name = owner.env, owner.record, owner.name
        self._queue, self._meter, self._files = queue, meter, owner.files
        self.prefetches = meter.prefetches[store.description.number]
        self._look_up = functools.partial(entry_point(calls.contains), store.core)
        self._on_request = functools.partial(entry_point(calls.on_request), store.core)
        self._decision = store.record_decisions() if owner.record else None
        self._fills = store.settings.fill == "fetch"
        cooperation = owner.bus.scenario.cooperation
        self._peer_update = PEER_UPDATES[cooperation.variant] if cooperation else NOTHING
        self._wiped = False
        if is_being_debugged():
            store.use_python()

    def holds(self, file: int | str) -> bool:
        """Tell whether it holds a fresh copy of a whole file. `file in cache` says the same."""
        if type(file) is not int:
            named = (
                self._files.number(file) if isinstance(file, str) else checked("file", int, file)
            )
            return named is not None and self.holds(int(named))
        return self._look_up(self._env.now, file) and file not in self.pending_fills

    __contains__ = holds

    def __iter__(self) -> Iterator[int]:
        """The files that it holds, from the front."""
        files = self.store.contents()
        fresh = files[self.store.stale_from(files) > self._env.now]
        return (file for file in fresh.tolist() if file not in self.pending_fills)

    def __len__(self) -> int:
        """Their number."""
        if self.ages:
            return sum(1 for _ in self)
        return self.store.core.files.count - sum(map(self.has_admitted, self.pending_fills))

    @property
    def capacity(self) -> int:
        return self.store.core.capacity

    @property
    def used(self) -> int:
        """Stale copies, and the room that waits for a fill, are part of it."""
        return self.store.core.files.used

    def has_admitted(self, file: int) -> bool:
        """Tell whether the policy has admitted a file, which may not have arrived yet."""
        return self._look_up(self._env.now, file)

    def look_for(self, request: Request) -> float | None:
        """Return when the copy of a request's file expires, or None if it holds none.

        A stale copy is dropped.
        """
        file, now, core = request.file, self._env.now, self.store.core
        if self._look_up(now, file):
            if file in self.pending_fills:
                return None
            return entry_point(calls.expiry)(core, file) if self.ages else math.inf
        if self.prefetches.unused:
            self.prefetches.missed(file)
        if self.ages and entry_point(calls.drop_stale)(core, now, file):
            self._meter.expired(request)
            if self._record:
                self._record.expiry(self._name, request, self._victims())
        return None

    def packets(self, file: int) -> int:
        """Return how much it has of a file that it does not hold whole."""
        return self.store.parts.get(file, 0)

    def supply(self, file: int) -> bool:
        """Take a file to send, and tell whether it can keep its word. One that was evicted or went
        stale since the ACK is still sent, but not one that was lost with the whole cache."""
        if self.prefetches.unused:
            self.prefetches.supplied(file)
        if not self._wiped or self.holds(file) or file in self.store.parts:
            return True
        return self.ages and file not in self.pending_fills and file in self.store.contents()

    def can_admit(self, file: int, size: int, insists: bool) -> bool:
        """Under `none` and fixed placements, only a controller can, and not beside parts."""
        store, core = self.store, self.store.core
        may_change = store.policy.is_online or (insists and not store.parts)
        return may_change and weight_of(core, size) <= core.capacity and self.max_age(file) > 0

    # The policy's turns. Those that return anything tell whether the file must now be fetched.

    def run_policy(self, done: Done) -> bool:
        """Tell a site's policy of a completed request. Of its sectors in range, the first does."""
        request, plan = done.request, done.plan
        place, file = plan.helpers.index(self._name), request.file
        held, snr, fetched = plan.holds[place], plan.snrs[place], self._name in plan.fetchers
        self.heard += 1
        self.held += held
        if not done.may_copy:
            return False
        if sectors := self._sectors:
            if not sectors.isdisjoint(plan.helpers[:place]):
                return False
            fetched = not sectors.isdisjoint(plan.fetchers)
        band_signal = plan.band_signals[place] if plan.band_signals else plan.summary.holders_signal
        was_absent = self._on_request(
            self._env.now, len(self._queue), request.number, file, request.size, request.client,
            request.time, plan.summary, place, snr, plan.received_powers[place], band_signal,
            plan.savings[place] if plan.savings else math.nan, held, fetched,
            self._at_most_new(file, done.expires) if self.ages else math.inf,
        )  # fmt: skip
        if self._decision is not None:
            self._record_decision(request)
        has_all = fetched and not (request.offset or request.first_packet)
        return self._fills and self._awaits_fill(file, was_absent, has_all)

    def run_policy_as_node(self, request: Request, held: bool, expires: float) -> bool:
        """Tell it of a fetch that it has answered: from the cache, or with what came from above."""
        file, has_all = request.file, not (held or request.offset)
        was_absent = entry_point(calls.on_fetch)(
            self.store.core, self._env.now, file, request.size, request.time,
            self._at_most_new(file, expires), held,
        )  # fmt: skip
        self._record_decision(request)
        return self._fills and self._awaits_fill(file, was_absent, has_all)

    def _at_most_new(self, file: int, expires: float) -> float:
        """A message that users' code has made may say nothing of its file's age."""
        return min(expires, self._env.now + self.max_age(file))

    def _awaits_fill(self, file: int, was_absent: bool, has_all: bool) -> bool:
        if has_all:
            self.pending_fills.discard(file)
        elif (was_absent or file in self.pending_fills) and self.has_admitted(file):
            self.pending_fills.add(file)
            return True
        return False

    def count_for_peer(self, request: Request) -> None:
        """Update what C3RE's variant has a peer update when it supplies a file."""
        if self._peer_update != NOTHING and self.has_admitted(request.file):
            entry_point(calls.on_peer_request)(
                self.store.core, self._env.now, len(self._queue), request.file, request.size,
                request.time, self._peer_update == COUNT_ONLY,
            )  # fmt: skip
            self._record_decision(request)

    def admit_prefetched(self, request: Request, expires: float) -> bool:
        """Tell whether this copy was admitted. The policy may have had one in the meantime."""
        if self.look_for(request) is not None or self.has_admitted(file := request.file):
            return False
        core, now, queue = self.store.core, self._env.now, len(self._queue)
        expires = self._at_most_new(file, expires)
        entry_point(calls.on_prefetch)(core, now, queue, file, request.size, expires)
        self._record_decision(request)
        return True

    def evict(self, file: int, by_controller: bool) -> bool:
        """Remove a file, or the room that waits for it. Tell whether it was held."""
        if not self.has_admitted(file):
            return False
        was_held = self.holds(file)
        self.pending_fills.discard(file)
        self.prefetches.missed(file)
        self.store.listen_for_removals()
        entry_point(calls.remove)(self.store.core, self._env.now, file)
        if self._record:
            why = {"detail": BY_CONTROLLER if by_controller else BY_OWN_CODE}
            for each in dict.fromkeys([file, *self._victims()]):  # `on_expiry` may evict too
                request = replace(self._env.request, file=each)
                self._record.asides("EVICT", replace(request, client=self._name), [why])
        return was_held

    def has_arrived(self, file: int, expires: float) -> None:
        """A fetch has brought a whole file, which may be one that the policy has made room for."""
        if file in self.pending_fills:
            self.pending_fills.remove(file)
            if self.ages:
                expires = self._at_most_new(file, expires)
                entry_point(calls.renew)(self.store.core, self._env.now, file, expires)

    def _record_decision(self, request: Request) -> None:
        if self._record and (decision := self._decision) is not None:
            self._record.decision(self._name, request, decision, self._victims())

    def _victims(self) -> list[int]:
        count = 0 if self._decision is None else self._decision.evictions
        return list(self.store.core.evicted[:count]) if count else []

    def wipe(self) -> None:
        self.store.wipe(self._env.now)
        self.pending_fills.clear()
        self._wiped = True
