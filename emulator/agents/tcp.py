"""TCP, in rounds: a handshake, then a window that doubles with each round trip. Nothing is lost.

    UE                              the server
     |-- TCP_HANDSHAKE ---------------->|   as often as `transport.handshake` has round trips,
     |<-- TCP_HANDSHAKE_REPLY ----------|   and not at all on a connection that was kept alive
     |-- SELECT ----------------------->|   the request
     |<== TCP_ROUND ====================|   a window's bytes begin to arrive, at the full rate
     |-- TCP_ACK ---------------------->|   it releases the next round, which follows this one
     |<== TCP_ROUND ====================|
     |<== FILE =========================|   the last byte

The server is the first sender if that has a cache. Otherwise it is the first node on its route that
has one, or the cloud, and the helper and the hops pass all of these on. A server keeps no state: it
answers a TCP_ACK with `next_round`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from msgspec.structs import replace
from simpy import Event

from emulator.agents.agent import Agent
from emulator.agents.inbox import Wakeup
from emulator.agents.kernel import Process
from emulator.agents.messages import (
    Address,
    Message,
    Plan,
    Request,
    TcpAck,
    TcpHandshake,
    TcpHandshakeReply,
    TcpRound,
)
from emulator.agents.meters import RequestMeter
from emulator.network.build import Network
from emulator.network.topology.backhaul import CLOUD

SEGMENT = 1448  # bytes of payload, which take 1,502 on a link
PAYLOAD_SHARE = SEGMENT / 1502
FIRST_WINDOW = 10 * SEGMENT
_LEAST_RTO = 0.2  # what Linux adds to the round trip for its retransmission timeout

_SYN, _HELLO = ("SYN", "SYN-ACK"), ("ClientHello", "ServerHello")
FLIGHTS = {  # what is asked and answered in each round trip of a handshake
    "tcp": [_SYN],
    "tls1.2": [_SYN, _HELLO, ("ClientKeyExchange", "Finished")],
    "tls1.3": [_SYN, _HELLO],
    "quic": [("QUIC Initial", "QUIC Handshake")],
    "0-rtt": [],
}


def first_round(request: Request, window: int, queued_s: float = 0.0) -> TcpRound:
    size = min(window, request.size - request.offset)
    return TcpRound(request, request.offset, size, queued_s, window=window)


def next_round(ack: TcpAck) -> TcpRound:
    request, window = ack.request, ack.window
    size = min(window, request.size - ack.offset)
    return TcpRound(request, ack.offset, size, ack.queued_s, window=window, number=ack.number + 1)


def reply_to(handshake: TcpHandshake) -> TcpHandshakeReply:
    return TcpHandshakeReply(handshake.request, handshake.helper, handshake.flight)


class Servers:
    """Where connections end, and how far away that is. All UEs share it, as they do a DNS."""

    def __init__(self, network: Network) -> None:
        assert network.scenario.transport
        self.settings = settings = network.scenario.transport
        self._caching = {
            name
            for helper, name in enumerate(network.helpers)
            if network.cache_of(helper).settings.can_hold
        }
        self.site_of = network.site_numbers  # a site is one server, through any of its sectors
        self._above: dict[str, tuple[str, float]] = {}
        for helper, name in enumerate(network.helpers):
            node, _, round_trip, _ = network.legs_of(network.route_of(helper))[0]
            server = CLOUD if node is None else network.nodes[node].agent
            self._above[name] = server, settings.access_rtt + round_trip

    def of(self, plan: Plan) -> tuple[str, float]:
        """Return the server for a plan, and the round trip to it on idle links."""
        helper = plan.senders[0]
        if helper in self._caching or helper not in plan.fetchers:
            return helper, self.settings.access_rtt
        return self._above[helper]


@dataclass(slots=True)
class Connection:
    server: str
    wakeup: Wakeup  # for its handshake
    reset: Event  # fires when the server goes down
    window: int = FIRST_WINDOW
    idle_since: float = math.inf


class TcpClient:
    """A UE's connections. Each carries one download at a time, so parallel ones open their own."""

    def __init__(self, ue: Agent, servers: Servers, meter: RequestMeter) -> None:
        self.access_rtt = servers.settings.access_rtt
        self.in_use: dict[Request, Connection] = {}
        self.idle: list[Connection] = []  # the one that was used last comes last
        self._ue, self._env, self._servers, self._meter = ue, ue.env, servers, meter
        self._timeout = ue.bus.scenario.timeout or math.inf

    def connect(self, request: Request, plan: Plan) -> Process[Plan | None]:
        """Get a connection, and return the plan with it. It is None if the server stays silent."""
        env, (server, round_trip) = self._env, self._servers.of(plan)
        connection = self._kept_alive(server, round_trip)
        flights = [] if connection else FLIGHTS[self._servers.settings.handshake]
        if connection is None:
            wakeup = Wakeup(env, self._ue.address, request)
            connection = Connection(server, wakeup, self._ue.bus.loss_of_carrier(server))
        self.in_use[request], began, helper = connection, env.now, plan.senders[0]
        for flight in flights:
            self._ue.send(
                helper, TcpHandshake(request, helper, server, flight), self.access_rtt / 2
            )
            if not (yield connection.wakeup.wait(env.now + round_trip + self._timeout)):
                self._ue.note("TIMEOUT", request)
                return None
        self._meter.transported(request, env.now - began)
        return replace(plan, server=server, window=connection.window)

    def still_open(self) -> list[Connection]:
        """Return the idle connections that have neither timed out, nor lost their server."""
        now, keep_alive = self._env.now, self._servers.settings.keep_alive
        return [c for c in self.idle if now - c.idle_since < keep_alive and not c.reset.triggered]

    def _kept_alive(self, server: str, round_trip: float) -> Connection | None:
        """Take an idle connection. Its window halves for each timeout's worth of idle time."""
        now, self.idle, site_of = self._env.now, self.still_open(), self._servers.site_of.get
        for place, connection in reversed(list(enumerate(self.idle))):
            if site_of(connection.server, connection.server) == site_of(server, server):
                halvings = int((now - connection.idle_since) / (round_trip + _LEAST_RTO))
                connection.window = max(connection.window >> halvings, FIRST_WINDOW)
                return self.idle.pop(place)
        return None

    def release(self, request: Request, has_bytes: bool, keep: bool) -> None:
        """An attempt is over. One that has failed closes its connection."""
        connection = self.in_use.pop(request)
        if has_bytes or keep:  # the request crossed the access network, and so did the last byte
            self._meter.transported(request, self.access_rtt)
        if keep:
            connection.idle_since = self._env.now
            self.idle.append(connection)

    def signal(self, to: Sequence[Address], message: Message) -> None:
        """Send a control message that must first cross the access network."""
        ue, control = self._ue, self._ue.bus.control
        ue.bus.send(ue.address, to, message, control.latency + self.access_rtt / 2, control.loss)

    def on_reply(self, reply: TcpHandshakeReply) -> None:
        if connection := self.in_use.get(reply.request):
            connection.wakeup.notify()

    def on_round(self, round: TcpRound) -> None:
        """Acknowledge a round. If the UE has given it up, a CANCEL stops the sender, not this."""
        window = max(round.window, 2 * round.size)
        if connection := self.in_use.get(round.request):
            connection.window = window
        if not round.is_last:
            end = round.offset + round.size
            ack = TcpAck(round.request, round.number, end, window, round.queued_s)
            self._ue.broadcast(round.senders, ack, self.access_rtt / 2)
