"""The origin, which has every file."""

from emulator.agents.agent import Agent
from emulator.agents.bus import Bus
from emulator.agents.messages import Fetch, File, TcpAck, TcpHandshake
from emulator.agents.meters import RequestMeter
from emulator.agents.tcp import next_round, reply_to
from emulator.network.topology.backhaul import CLOUD
from emulator.network.workload import Catalog


class Cloud(Agent):
    """The origin. It answers each FETCH at once."""

    role = "cloud"

    def __init__(self, bus: Bus, catalog: Catalog, meter: RequestMeter) -> None:
        super().__init__(bus, CLOUD)
        self._meter, self._max_age = meter, catalog.max_age

    def on_fetch(self, fetch: Fetch) -> None:
        request = fetch.request
        size = request.size - request.offset
        self._meter.origin_bytes[request.client] += min(size, fetch.window or size)
        expires = self.env.now + self._max_age(request.file)
        self.send(fetch.sender, File(request, size, expires=expires))

    def on_tcp_handshake(self, handshake: TcpHandshake) -> None:
        self.send(handshake.sender, reply_to(handshake))

    def on_tcp_ack(self, ack: TcpAck) -> None:
        round = next_round(ack)
        self._meter.origin_bytes[ack.request.client] += round.size
        self.send(ack.sender, round)
