"""The coordinator of a multi-antenna cluster.

    stations                        coordinator
     |-- REPORT: the files it serves -->|   whenever they change; this starts a round
     |<-- POLL: all those files --------|   as does the start of each slot
     |-- REPORT: channels, holdings --->|
     |<-- GRANT: a user's rate ---------|

These links are instant and lose nothing, like the ideal transport network of Ntougias et al.
(2022).
"""

import math
from collections.abc import Sequence

import numpy as np

from emulator.agents.agent import Agent
from emulator.agents.bus import Bus
from emulator.agents.inbox import Wakeup
from emulator.agents.kernel import Process
from emulator.agents.messages import (
    COORDINATOR,
    NO_NUMBER,
    Address,
    CsiPoll,
    CsiReport,
    Grant,
    Report,
)
from emulator.agents.meters import ClusterMeter
from emulator.inputs.scenario.schema.mimo import Mimo
from emulator.network.radio.mimo import Channels, plan


class Coordinator(Agent):
    """Chooses beams and powers from what the stations report. It sleeps while none has a user."""

    def __init__(self, bus: Bus, stations: Sequence[str], mimo: Mimo, meter: ClusterMeter) -> None:
        super().__init__(bus, COORDINATOR)
        self._stations, self._mimo, self._meter = stations, mimo, meter
        self._news = Wakeup(self.env, self.address)
        self._files: dict[Address, tuple[int, ...]] = {}  # what each station last said it serves
        self._outdated = False  # the latest round did not know of a change
        self._awaited: set[Address] = set()
        self._reports: dict[Address, CsiReport] = {}

    def boot(self) -> None:
        super().boot()
        self.spawn(self.coordinate(), daemon=True)
        for station in self._stations:
            self.watch_carrier(station, self.on_carrier_lost)

    def coordinate(self) -> Process[None]:
        slot, slot_end, files = -1, -math.inf, frozenset[int]()
        while True:
            if not (self._outdated or (yield self._news.wait(slot_end if files else math.inf))):
                self.env.cause = NO_NUMBER  # the clock starts this round
            now, self._outdated = self.env.now, False
            self._meter.stop(now)
            files = frozenset(file for served in self._files.values() for file in served)
            if not files:
                continue
            if now >= slot_end:
                slot, slot_end = slot + 1, max(now + self._mimo.slot, math.nextafter(now, math.inf))
            reports = yield from self.collect_csi(slot, files)
            slot_end = max(slot_end, self.env.now)
            if not self._outdated:
                self.grant(reports, slot_end)

    def collect_csi(self, slot: int, files: frozenset[int]) -> Process[list[CsiReport]]:
        live = [station for station in self._stations if self.bus.has_carrier(station)]
        self._awaited, self._reports = set(live), {}
        self.broadcast(live, CsiPoll(slot, files if self._mimo.mode == "hybrid" else frozenset()))
        while self._awaited:
            yield self._news.wait()
        return [self._reports[station] for station in live if station in self._reports]

    def grant(self, reports: list[CsiReport], until: float) -> None:
        served = [
            (cell, place, request)
            for cell, report in enumerate(reports)
            for place, request in enumerate(report.requests)
            if request
        ]
        if not served:
            return
        cells, places, requests = zip(*served, strict=True)
        stations = tuple(str(report.sender) for report in reports)
        joint = len(stations) > 1 and self._may_join(reports, {each.file for each in requests})
        chosen = plan(self._mimo, _channels(reports, cells, places), np.array(cells), joint)
        rates = chosen.rates[0].tolist()
        self._meter.start(sum(rates), chosen.interference.item(), joint, chosen.infeasible.item())
        for cell, request, rate in zip(cells, requests, rates, strict=True):
            senders = stations if joint else (stations[cell],)
            self.broadcast(senders, Grant(request, rate, until, senders))

    def _may_join(self, reports: list[CsiReport], files: set[int]) -> bool:
        if self._mimo.mode == "hybrid":
            return all(files <= report.holds for report in reports)
        return self._mimo.mode == "jt"

    def on_report(self, report: Report) -> None:
        self._files[report.sender], self._outdated = report.files, True
        self._news.notify()

    def on_csi_report(self, report: CsiReport) -> None:
        if report.sender in self._awaited:
            self._awaited.remove(report.sender)
            self._reports[report.sender] = report
            if not self._awaited:
                self._news.notify()

    def on_carrier_lost(self, station: str) -> None:
        self._files.pop(station, None)
        self._awaited.discard(station)
        self._outdated = True
        self._news.notify()


def _channels(reports: list[CsiReport], cells: Sequence[int], places: Sequence[int]) -> Channels:
    """Piece the reports together, as one draw for the user slots that are taken."""
    users = [(reports[cell], place) for cell, place in zip(cells, places, strict=True)]
    receivers = [report.first + place for report, place in users]
    return Channels(
        np.array([[report.channels for report in reports]]).take([*receivers, -1], axis=2),
        np.array([[report.noise[place] for report, place in users]]),
        np.array([[report.min_power[place] for report, place in users]]),
    )
