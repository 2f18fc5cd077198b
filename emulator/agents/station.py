"""The base station's side of the protocol."""

from emulator.agents.downlink import WHOLE, Downlink, Transmission
from emulator.agents.fetching import Fetching
from emulator.agents.messages import (
    ACK,
    DONE,
    FETCH,
    FILE,
    INQUIRY,
    NACK,
    PACKET,
    PACKET_ACK,
    PACKET_NACK,
    SELECT,
    Ask,
    Kind,
    Message,
    Trouble,
)
from emulator.agents.packets import on_packet_answer
from emulator.agents.post import Agent, Post
from emulator.agents.selection import Answer
from emulator.agents.sharing import Link
from emulator.caching.cache import Decision, Request
from emulator.caching.calls import calls_on
from emulator.caching.rounds import COUNT_ONLY, NOTHING, PEER_UPDATES
from emulator.caching.store import Store, needs_resize
from emulator.caching.table import ABSENT, find
from emulator.network import Network
from emulator.results.served import INTERRUPTED


class BaseStation(Agent):
    """A helper: it knows its own cache, and of the others only what messages tell it."""

    def __init__(
        self, post: Post, network: Network, helper: int, store: Store, downlink: Downlink
    ) -> None:
        scenario, name = network.scenario, network.helpers[helper]
        self.fetching = Fetching(self, post, network)
        handlers = {
            INQUIRY: self._on_inquiry,
            SELECT: self._on_select,
            FILE: self.fetching.on_file,
            DONE: self._on_done,
            Kind.POLL: self._on_poll,
            Kind.ERROR: self.fetching.on_error,
            PACKET: self.fetching.on_packet,
            PACKET_ACK: on_packet_answer,
            PACKET_NACK: on_packet_answer,
            ACK: self.fetching.on_peer_answer,
            NACK: self.fetching.on_peer_answer,
            FETCH: self._on_peer_fetch,
        }
        super().__init__(post, name, handlers)
        self.store, self.downlink = store, downlink
        self.radio = Link(f"radio:{name}", self)
        self.jobs: dict[Transmission, Trouble | None] = {}  # what it is to send, and any hitch
        self.pending_fills: set[int] = set()  # files that are admitted, but have yet to arrive
        self.heard = self.held = self.sent = 0
        self.links = network.links[helper]
        self._answer = Answer(self.links, 0)
        self._fills = scenario.cache_of(name).fill == "fetch"
        self._wiped = False
        self._has, self._hear = calls_on(store)
        self._journal = store.record_decisions() if post.recording else None
        if scenario.cooperation:
            self._peer_latency = scenario.cooperation.latency / 2
            self._peer_update = PEER_UPDATES[scenario.cooperation.variant]

    def holds(self, file: int) -> bool:
        return self._has(file) and file not in self.pending_fills

    def _on_inquiry(self, message: Message) -> None:
        ask, asker = message.ask, (message.sender,)
        kind = ACK if self._has(ask.file) and ask.file not in self.pending_fills else NACK
        if message.body:  # a peer's fetch
            self.post.send(kind, self, asker, ask, message.body, self._peer_latency)
        else:
            parts = self.store.parts
            answer = Answer(self.links, parts.get(ask.file, 0)) if parts else self._answer
            self.post.control(kind, self, asker, ask, answer)

    def _on_select(self, message: Message) -> None:
        selection = message.body
        transmission = selection.transmission
        if self not in transmission.senders or transmission.over or transmission in self.jobs:
            return
        self.jobs[transmission] = None
        self.downlink.expect(transmission)
        parts = self.store.parts
        part = parts.get(message.ask.file, 0) if parts else 0
        if self is selection.fetcher:
            if part:
                self.downlink.offer(transmission, self, part)
            self.fetching.fetch(transmission, part)
        elif self._wiped and not (part or self.holds(message.ask.file)):
            self.jobs[transmission] = Trouble(transmission, INTERRUPTED)  # lost since its ACK
        else:
            # A file that was evicted since the ACK is still sent.
            self.downlink.offer(transmission, self, part or WHOLE)

    def _on_done(self, message: Message) -> None:
        ask, done = message.ask, message.body
        place = done.helpers.index(self)
        held, snr, fetched = done.holds[place], done.snrs[place], self is done.fetcher
        self.heard += 1
        self.held += held
        self.sent += self in done.transmission.senders
        now = self.post.now
        crowded = self._hear(now, ask.file, ask.size, done.found, place, snr, held, fetched)
        if self._journal is not None:
            self.post.decision(self, ask, self._journal)
        if crowded:
            self.store.grow()
        if self._fills:
            self._fill(ask, fetched)

    def _fill(self, ask: Ask, fetched: bool) -> None:
        """Fetch a file that the policy has given room to, unless this station just received it."""
        was_absent = self.store.state.request.slot == ABSENT
        if fetched:
            self.pending_fills.discard(ask.file)
        elif (was_absent or ask.file in self.pending_fills) and self._has(ask.file):
            self.pending_fills.add(ask.file)
            self.fetching.fill(ask)

    def _on_poll(self, message: Message) -> None:
        self._on_select(message)
        transmission, ue = message.body.transmission, (message.sender,)
        trouble = self.jobs.get(transmission, Trouble(transmission, INTERRUPTED))
        if trouble is None:
            self.post.control(Kind.WAIT, self, ue, message.ask, transmission)
        else:
            self.post.control(Kind.ERROR, self, ue, message.ask, trouble)

    def give_up(self, trouble: Trouble) -> None:
        """Note why a transmission cannot go on. The UE learns of it when it next polls."""
        transmission = trouble.subject
        if transmission in self.jobs:
            self.jobs[transmission] = trouble
            if trouble.final:
                self.post.control(Kind.ERROR, self, (transmission.ue,), transmission.ask, trouble)

    def _on_peer_fetch(self, message: Message) -> None:
        ask = message.ask
        self.post.send(FILE, self, (message.sender,), ask, message.body, self._peer_latency)
        store, count_only = self.store, self._peer_update == COUNT_ONLY
        slot = find(store.cache.files, ask.file)
        if self._peer_update != NOTHING and slot != ABSENT:
            request = Request(ask.file, ask.size, slot=slot, count_only=count_only)
            store.state.decision = Decision()
            store.policy.rule(store.cache, request)
            if self._journal is not None:
                self.post.decision(self, ask, self._journal)
            if needs_resize(store.state):
                store.grow()

    def go_down(self) -> None:
        super().go_down()
        for transmission in list(self.jobs):
            self.downlink.abort(transmission)
        self.downlink.disconnect(self)
        self.fetching.forget()

    def lose_cache(self) -> None:
        self.store.wipe(self.post.now)
        self.pending_fills.clear()
        self._wiped = True
