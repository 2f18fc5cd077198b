"""The hops between the stations and the cloud."""

import math
from collections.abc import Mapping, Sequence

import simpy
from msgspec.structs import replace

from emulator.agents.agent import Agent
from emulator.agents.bus import Bus
from emulator.agents.harq import HarqSender
from emulator.agents.kernel import Process
from emulator.agents.media.packets import PacketAir
from emulator.agents.media.streaming_wires import StreamingWire
from emulator.agents.media.wires import Wire
from emulator.agents.messages import (
    Address,
    CacheControl,
    Cancel,
    Error,
    Failure,
    Fetch,
    File,
    FirstByte,
    PacketAnswer,
    Request,
    TcpAck,
    TcpHandshake,
    TcpHandshakeReply,
)
from emulator.agents.tcp import first_round
from emulator.network.radio.idle_delay import LinkParameters, packets_in
from emulator.network.topology.backhaul import CLOUD
from emulator.results.served import BACKHAUL_DOWN, CLOUD_DOWN, FRONTHAUL_EXHAUSTED


class BackhaulLink(Agent):
    """One hop. It passes FETCH up, and sends each FILE down once it has arrived whole.

    `above` is the next hop, or a server: a node with a cache, or the cloud. `below` is the way to
    each station or node that it serves.
    """

    role = "backhaul"

    def __init__(
        self, bus: Bus, wire: Wire, above: str, below: Mapping[Address, str], at_server: bool
    ) -> None:
        super().__init__(bus, wire.link.name)
        self.wire = wire
        self._above, self._below, self._at_server = above, below, at_server
        self._outage = Failure(CLOUD_DOWN if above == CLOUD else BACKHAUL_DOWN)
        self._awaited: dict[Request, Fetch] = {}  # from above

    def boot(self) -> None:
        super().boot()
        self.watch_carrier(self._above, self.on_carrier_lost)

    def on_fetch(self, fetch: Fetch) -> None:
        if self.bus.has_carrier(self._above):
            self._awaited[fetch.request] = fetch
            self.wire.send(self._above, fetch)
        else:
            self.report(fetch.request, self._outage)

    def on_file(self, file: File) -> None:
        if file.request in self._awaited:
            del self._awaited[file.request]
            self.forward(file)

    def on_error(self, error: Error) -> None:
        if error.request in self._awaited:
            del self._awaited[error.request]
            self.report(error.request, error.failure)

    def on_carrier_lost(self, above: str) -> None:
        """Fail what has yet to come from above. A server streams a file to the first hop."""
        broken = [*(self.break_off() if self._at_server else ()), *self._awaited]
        self._awaited.clear()
        for request in dict.fromkeys(broken):
            self.report(request, self._outage)

    def forward(self, file: File) -> None:
        self.wire.send_file(self._below[file.request.client], file)

    def report(self, request: Request, failure: Failure) -> None:
        self.wire.send(self._below[request.client], Error(request, failure))

    def break_off(self) -> list[Request]:
        """Drop the files that are waiting or being sent, and return their requests."""
        return self.wire.drop_transfers()

    def go_down(self) -> None:
        super().go_down()
        self.break_off()
        self.wire.cut()
        self._awaited.clear()


class StreamingLink(BackhaulLink):
    """A hop that sends a file on from its first byte. It also carries TCP to a server."""

    wire: StreamingWire

    def boot(self) -> None:
        super().boot()
        for below in dict.fromkeys(self._below.values()):
            self.watch_carrier(below, self.on_carrier_lost_below)

    def on_first_byte(self, head: FirstByte) -> None:
        if head.request in self._awaited or head.request in self.wire.flows:
            self.wire.send_head(self._below[head.request.client], head)

    on_tcp_round = on_first_byte

    def on_file(self, file: File) -> None:
        """A server that has a file hands it over at once, even if it is to go in rounds."""
        fetch = self._awaited.get(file.request)
        if fetch and fetch.window and file.request not in self.wire.flows:
            first = first_round(file.request, fetch.window)
            self.on_first_byte(replace(first, source=file.source, expires=file.expires))
        super().on_file(file)

    def report(self, request: Request, failure: Failure) -> None:
        self.wire.drop(request)
        super().report(request, failure)

    def on_cancel(self, cancel: Cancel) -> None:
        self.wire.drop(cancel.request)
        if self._awaited.pop(cancel.request, None) and self._above != CLOUD:
            self.wire.send(self._above, cancel)

    def on_carrier_lost_below(self, below: str) -> None:
        for request in dict.fromkeys([*self._awaited, *self.wire.flows]):
            if self._below[request.client] == below:
                self.on_cancel(Cancel(request))

    def on_tcp_handshake(self, message: TcpHandshake | TcpAck) -> None:
        self.wire.send(self._above, message)

    on_tcp_ack = on_tcp_handshake

    def on_tcp_handshake_reply(self, reply: TcpHandshakeReply) -> None:
        self.wire.send(self._below[reply.helper], reply)


class FronthaulLink(BackhaulLink):
    """A wireless hop from the cloud, on which a file comes as HARQ packets.

    The whole round trip passes on the way up, before the first slot.
    """

    def __init__(
        self, bus: Bus, wire: Wire, stations: Sequence[str], air: PacketAir, links: LinkParameters
    ) -> None:
        super().__init__(bus, wire, CLOUD, {name: name for name in stations}, at_server=True)
        self._air, self._links = air, links
        self._streams: dict[Request, tuple[HarqSender, simpy.Process]] = {}

    def forward(self, file: File) -> None:
        request, total = file.request, packets_in(self._links, file.request.size)
        if file.expires < math.inf:
            self.send(request.client, CacheControl(request, file.expires))
        harq = HarqSender(self._air, self.name, request, total)
        self._streams[request] = harq, self.spawn(self._send_packets(request, harq, total))

    def _send_packets(self, request: Request, harq: HarqSender, total: int) -> Process[None]:
        self._air.join(self.name, request, 1)
        yield from harq.send(total)
        self._air.withdraw(self.name, request)
        del self._streams[request]
        if harq.is_exhausted:
            self.report(request, Failure(FRONTHAUL_EXHAUSTED, final=True))

    def on_packet_ack(self, answer: PacketAnswer) -> None:
        if answer.request in self._streams:
            self._streams[answer.request][0].on_answer(answer)

    on_packet_nack = on_packet_ack

    def report(self, request: Request, failure: Failure) -> None:
        self.send(request.client, Error(request, failure))

    def break_off(self) -> list[Request]:
        streams, self._streams = self._streams, {}
        for _, process in streams.values():
            process.interrupt("broken off")
        self._air.switch_off(self.name)
        return list(streams)
