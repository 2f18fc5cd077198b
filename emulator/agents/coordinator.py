"""The coordinator of a multi-antenna cluster, and the messages that it exchanges with stations.

    stations                        coordinator
     |-- REPORT: the files it serves -->|   whenever they change; this starts a round
     |<-- POLL: all those files --------|   as does the start of each slot
     |-- REPORT: channels, holdings --->|
     |<-- GRANT: a user's rate ---------|

These links are instant and lose nothing, like the ideal transport network of Ntougias et al.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from emulator.agents.messages import NO_CAUSE, NOTHING_ASKED, Description, Kind, Message
from emulator.agents.post import Agent, Post
from emulator.agents.sharing import Transfer
from emulator.radio.mimo import Channels, plan
from emulator.scenario.schema.mimo import Mimo

COORDINATOR = "coordinator"


class Call(NamedTuple):
    """The body of the coordinator's POLL."""

    slot: int
    files: set[int]  # those that it wants to know the holders of


class Sounding(NamedTuple):
    """The body of the REPORT that answers a POLL."""

    seats: list[Transfer | None]  # what the station sends to each of the users that it can serve
    first: int  # the number of its first seat within the cluster
    links: np.ndarray  # from its antennas to every seat of the cluster, then to the primary
    noise: np.ndarray  # at its own seats
    min_power: np.ndarray
    holds: set[int]


class Grant(NamedTuple):
    """The body of GRANT."""

    transfer: Transfer
    rate: float  # bit/s/Hz
    until: float
    senders: list[Any]  # the stations of a joint transmission, else only the user's own

    def describe(self) -> Description:
        how = "joint" if len(self.senders) > 1 else "coordinated"
        return [("detail", f"{self.rate:.3g} bit/s/Hz, {how}")]


class Meter:
    """The cluster's figures, averaged over the time for which it was on the air."""

    def __init__(self) -> None:
        self._since = self._on_air = self._sum_se = self._joint = self._infeasible = 0.0
        self._max_interference = 0.0
        self._levels: tuple[float, bool, bool] | None = None

    def start(self, sum_se: float, interference: float, joint: bool, infeasible: bool) -> None:
        self._levels = sum_se, joint, infeasible
        self._max_interference = max(self._max_interference, interference)

    def stop(self, now: float) -> None:
        span, self._since = now - self._since, now
        if self._levels:
            sum_se, joint, infeasible = self._levels
            self._on_air += span
            self._sum_se += span * sum_se
            self._joint += span * joint
            self._infeasible += span * infeasible
        self._levels = None

    def figures(self) -> dict[str, float]:
        time = self._on_air or math.inf
        return {
            "on_air_s": self._on_air,
            "sum_se": self._sum_se / time,
            "max_interference": self._max_interference,
            "infeasible_ratio": self._infeasible / time,
            "joint_ratio": self._joint / time,
        }


class Coordinator(Agent):
    """Chooses beams and powers from what the stations report. It sleeps while none has a user."""

    def __init__(self, post: Post, mimo: Mimo) -> None:
        super().__init__(post, COORDINATOR, {Kind.REPORT: self._on_report})
        self.stations: list[Agent] = []
        self.meter = Meter()
        self._mimo = mimo
        self._files: dict[Agent, list[int]] = {}  # what each station last said that it serves
        self._soundings: dict[Agent, Sounding] = {}
        self._slot, self._slot_end = -1, 0.0
        self._in_round = self._outdated = False
        self._last_report = NO_CAUSE

    def _on_report(self, message: Message) -> None:
        self._last_report = self.post.cause
        if isinstance(message.body, Sounding):
            self._soundings[message.sender] = message.body
        elif message.sender.up:
            self._files[message.sender] = message.body
            self._open_round()

    def lose(self, station: Agent) -> None:
        """The link to a station has gone dead."""
        self._files.pop(station, None)
        self._open_round()

    def _on_slot_end(self, slot: int) -> None:
        if slot == self._slot:
            self.post.cause = NO_CAUSE
            self._open_round()

    def _open_round(self) -> None:
        post = self.post
        if self._in_round:
            self._outdated = True
            return
        self.meter.stop(post.now)
        files = {file for files in self._files.values() for file in files}
        if not files:
            return
        if post.now >= self._slot_end:
            self._slot += 1
            self._slot_end = max(post.now + self._mimo.slot, math.nextafter(post.now, math.inf))
            post.at(self._slot_end, self._on_slot_end, self._slot)
        self._in_round, self._soundings = True, {}
        call = Call(self._slot, files if self._mimo.mode == "hybrid" else set())
        post.send(Kind.POLL, self, self.stations, NOTHING_ASKED, call)
        # The post keeps its order, so a second turn comes after every answer that will ever come.
        post.at(post.now, self._await_reports, None)

    def _await_reports(self, _: None) -> None:
        self.post.at(self.post.now, self._close_round, None)

    def _close_round(self, _: None) -> None:
        self.post.cause = self._last_report
        outdated, self._in_round, self._outdated = self._outdated, False, False
        if outdated:
            self._open_round()
        else:
            self._grant()

    def _grant(self) -> None:
        stations, soundings = list(self._soundings), list(self._soundings.values())
        served = [
            (cell, seat, transfer)
            for cell, sounding in enumerate(soundings)
            for seat, transfer in enumerate(sounding.seats)
            if transfer
        ]
        if not served:
            return
        cells, seats, transfers = zip(*served, strict=True)
        joint = len(stations) > 1 and self._may_join({t.ask.file for t in transfers})
        chosen = plan(self._mimo, self._channels(cells, seats), np.array(cells), joint)
        rates = chosen.rates[0].tolist()
        self.meter.start(sum(rates), chosen.interference.item(), joint, chosen.infeasible.item())
        for cell, transfer, rate in zip(cells, transfers, rates, strict=True):
            senders = stations if joint else [stations[cell]]
            grant = Grant(transfer, rate, self._slot_end, senders)
            self.post.send(Kind.GRANT, self, senders, transfer.ask, grant)

    def _may_join(self, files: set[int]) -> bool:
        if self._mimo.mode == "hybrid":
            return all(files <= sounding.holds for sounding in self._soundings.values())
        return self._mimo.mode == "jt"

    def _channels(self, cells: tuple[int, ...], seats: tuple[int, ...]) -> Channels:
        """Piece the reports together, as one draw for the seats that are taken."""
        soundings = list(self._soundings.values())
        users = [(soundings[cell], seat) for cell, seat in zip(cells, seats, strict=True)]
        receivers = [sounding.first + seat for sounding, seat in users]
        return Channels(
            np.array([[sounding.links for sounding in soundings]]).take([*receivers, -1], axis=2),
            np.array([[sounding.noise[seat] for sounding, seat in users]]),
            np.array([[sounding.min_power[seat] for sounding, seat in users]]),
        )
