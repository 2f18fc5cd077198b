"""How long a download of the warm-up would have taken, with what the fast engine leaves out.

That engine knows idle links without TCP. Here a shared link is slower by the number of downloads
that are on it at the start, which gives the mean delay of fair sharing. TCP adds its headers, a
round trip and, after a pause, its slow start.
"""

import math
from collections import defaultdict
from heapq import heappop, heappush
from typing import Any

import numpy as np

from emulator.agents.responses import Response
from emulator.agents.tcp import FIRST_WINDOW, PAYLOAD_SHARE
from emulator.inputs.scenario.assumptions import shared_links
from emulator.network.build import Network
from emulator.results.served import FAILED, FROM_CLOUD, REASONS
from emulator.results.tables import source_names

_FIELDS = ["outcome", "reason", "size", "helper", "source", "delay", "first_byte", "radio"]


class DownloadModel:
    def __init__(self, network: Network) -> None:
        scenario, helpers = network.scenario, len(network.helpers)
        self._shared, self._streams = shared_links(scenario), scenario.streams
        self._transport, self._sources = scenario.transport, source_names(network)
        self._share = PAYLOAD_SHARE if scenario.transport else 1.0
        self._ends: dict[object, list[float]] = defaultdict(list)  # of the downloads on each link
        # By helper and source: the wires between them, and the round trip of a user's connection.
        self._wires: dict[tuple[int, int], list[tuple[str, float]]] = defaultdict(list)
        self._beyond_helper: list[float] = []
        for helper in range(helpers):
            legs = network.legs_of(network.route_of(helper))
            for leg in legs:
                source = FROM_CLOUD if leg.node is None else helpers + leg.node
                limited = (link for link in leg.links if link.capacity < math.inf)
                self._wires[helper, source] = [(link.name, link.capacity) for link in limited]
            has_cache = network.cache_of(helper).settings.can_hold
            self._beyond_helper.append(0.0 if has_cache else legs[0].round_trip)

    @staticmethod
    def rows_of(served: np.ndarray) -> list[Any]:
        return list(served[_FIELDS].tolist())

    def download(self, row: Any, now: float, after_pause: bool) -> Response:
        outcome, reason, size, helper, source, delay, first_byte, radio = row
        if outcome == FAILED:
            return Response(False, 0.0, math.nan, size, None, REASONS[reason])
        rest = max(delay - first_byte, self._take(helper, "radio", now, radio / self._share))
        for name, capacity in self._wires[helper, source]:
            idle = size / capacity / self._share
            if self._streams:
                rest = max(rest, self._take(name, "backhaul", now, idle))
            else:
                first_byte += self._take(name, "backhaul", now, idle) - idle
        if self._transport:
            first_byte += self._transport.access_rtt
            if after_pause:
                round_trip = self._transport.access_rtt + self._beyond_helper[helper]
                rest = _with_slow_start(size, rest, round_trip)
        return Response(True, first_byte + rest, first_byte, size, self._sources[source])

    def _take(self, link: object, kind: str, now: float, idle: float) -> float:
        """Put a download on a link, and return how long it is there."""
        if kind not in self._shared:
            return idle
        ends = self._ends[link]
        while ends and ends[0] <= now:
            heappop(ends)
        heappush(ends, now + (seconds := idle * (1 + len(ends))))
        return seconds


def _with_slow_start(size: int, seconds: float, round_trip: float) -> float:
    """Return the time of a transfer that would take `seconds` at its full rate."""
    window, left, waited = FIRST_WINDOW, size, 0.0
    while left > window and window * seconds < round_trip * size:
        window, left, waited = 2 * window, left - window, waited + round_trip
    return waited + seconds * left / size
