"""A node of the backhaul that has a cache.

    hop below              node                    hop above
     |-- FETCH ------------>|
     |<-- FILE -------------|                       a hit, or else:
     |                      |-- FETCH ------------->|
     |<-- FIRST_BYTE -------|<-- FIRST_BYTE --------|   with streaming
     |<-- FILE -------------|<-- FILE --------------|   and then its policy runs

A TCP connection ends here. On a miss, the node fetches the file as a stream, and sends each round
once that round's first byte has come.
"""

from functools import partial

from msgspec.structs import replace

from emulator.agents.bus import Bus
from emulator.agents.cache import AgentCache
from emulator.agents.caching_agent import CachingAgent
from emulator.agents.fetcher import Fetcher, Fetching
from emulator.agents.kernel import Process
from emulator.agents.messages import (
    Address,
    Cancel,
    Error,
    Fetch,
    File,
    FirstByte,
    Request,
    TcpAck,
    TcpHandshake,
)
from emulator.agents.meters import RequestMeter
from emulator.agents.tcp import first_round, next_round, reply_to
from emulator.caching.store import Store
from emulator.network.build import Network


class Node(CachingAgent):
    """A hub or a router with a cache. It answers a FETCH from that, or else passes it on.

    At a site it is called `node:NAME`, and its cache is that of the site's base station.
    """

    role = "node"

    def __init__(
        self,
        bus: Bus,
        network: Network,
        number: int,
        cache: Store | AgentCache,
        meter: RequestMeter,
    ) -> None:
        node = network.nodes[number]
        super().__init__(bus, node.agent)
        self.cache = cache if isinstance(cache, AgentCache) else AgentCache(self, cache, (), meter)
        self.fetcher = Fetcher(self, self.cache, network, node.route)
        self._number, self._source, self._meter = number, node.name, meter
        self._streams: dict[Request, Fetching] = {}  # that it passes on while they come in

    def on_fetch(self, fetch: Fetch) -> None:
        request = fetch.request
        expires, size = self.cache.look_for(request), request.size - request.offset
        self._meter.reached_node(self._number, size, hit=expires is not None)
        if expires is None:
            self.spawn(self._pass_on(fetch))
        else:
            self.cache.supply(request.file)
            self.send(fetch.sender, File(request, size, source=self._source, expires=expires))
            self._run_policy(request, True, expires)

    def _pass_on(self, fetch: Fetch) -> Process[None]:
        """It goes on for the cache's sake even if the hop below has cancelled it."""
        request, began = fetch.request, self.env.now
        if fetching := (yield from self.fetcher.join(request, request.offset)):
            self._meter.joined_at_node(request, fetching.request)
        fetching = fetching or self.fetcher.start(request)
        while not (fetching.is_over or fetching.head):
            yield fetching.wakeup.wait()
        size = request.size - request.offset
        if fetching.head and not fetching.is_over:
            queued = min(fetching.head.queued_s, self.env.now - began)
            head = FirstByte(request, request.offset, size, queued)
            self._streams[request] = fetching
            self._send_piece(
                fetch.sender, first_round(request, fetch.window, queued) if fetch.window else head
            )
        while not fetching.is_over:
            yield fetching.wakeup.wait()
        self._streams.pop(request, None)
        if fetching.failure:
            self.send(fetch.sender, Error(request, fetching.failure))
            return
        queued = min(fetching.queued_s, self.env.now - began)
        self.send(fetch.sender, File(request, size, queued, fetching.source, fetching.expires))
        if self.fetcher.may_copy(fetching):
            self._run_policy(request, False, fetching.expires)

    def _send_piece(self, below: Address, head: FirstByte, since: float | None = None) -> None:
        """Begin a piece of a file, once its first byte is here. It has waited for that `since`."""
        now, fetching = self.env.now, self._streams.get(head.request)
        since = now if since is None else since
        if fetching and fetching.head and (inflow := fetching.head.inflow):
            if not inflow.has_come(head.offset, partial(self._send_piece, below, head, since)):
                return
            idle = max(since - head.queued_s, min(inflow.idle_arrival(head.offset), now))
            origin = {"source": fetching.source, "expires": fetching.expires}
            self.send(below, replace(head, queued_s=now - idle, inflow=inflow, **origin))
        elif head.offset > head.request.offset:  # else the FILE has gone ahead, and stands for it
            self.send(below, head)

    def _run_policy(self, request: Request, held: bool, expires: float) -> None:
        if self.cache.run_policy_as_node(request, held, expires):
            self.fetcher.fill(request)

    def on_cancel(self, cancel: Cancel) -> None:
        self._streams.pop(cancel.request, None)

    # As the server of a TCP connection.

    def on_tcp_handshake(self, handshake: TcpHandshake) -> None:
        self.send(handshake.sender, reply_to(handshake))

    def on_tcp_ack(self, ack: TcpAck) -> None:
        self._send_piece(ack.sender, next_round(ack))

    # News for its own fetches.

    def on_first_byte(self, head: FirstByte) -> None:
        self.fetcher.on_first_byte(head)

    def on_file(self, file: File) -> None:
        self.fetcher.on_file(file)

    def on_error(self, error: Error) -> None:
        self.fetcher.on_error(error)

    def go_down(self) -> None:
        super().go_down()
        self.fetcher.forget()
        self._streams.clear()
