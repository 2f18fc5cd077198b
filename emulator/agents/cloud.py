"""The origin, which has every file."""

from emulator.agents.agent import Agent
from emulator.agents.bus import Bus
from emulator.agents.messages import Fetch, File
from emulator.agents.meters import RequestMeter
from emulator.network.topology.backhaul import CLOUD


class Cloud(Agent):
    """The origin. It answers each FETCH at once."""

    role = "cloud"

    def __init__(self, bus: Bus, meter: RequestMeter) -> None:
        super().__init__(bus, CLOUD)
        self._meter = meter

    def on_fetch(self, fetch: Fetch) -> None:
        request = fetch.request
        size = request.size - request.offset
        self._meter.origin_bytes[request.client] += size
        self.send(fetch.sender, File(request, size))
