"""Whom a request waited for, worked out from the events of a run from before protocol 5.

Since then the links record it. This is frozen: it knows only what those versions could run.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow.compute as pc

from emulator.inputs.scenario import Scenario
from emulator.inputs.scenario.assumptions import shared_links
from emulator.results.events import Event
from emulator.results.folder import Result
from emulator.results.upgrade_transfers import (
    PastTransfer,
    by_medium,
    counted_transfers,
    cut_at_lost_senders,
    medium_of,
    transfers_in,
    unfinished,
    wire_latencies,
    with_arrivals,
)
from emulator.results.waits import NEGLIGIBLE_S, Contender

Row = dict[str, Any]  # of requests.parquet


def traffic_during(row: Row, end: float, run: Result) -> pc.Expression:
    """Return which events of other requests `contenders` needs, for one that is over by `end`."""
    kind, time, start = pc.field("kind"), pc.field("time_s"), row["time_s"] - 1e-6
    wanted = kind.isin(["FILE", "PACKET"]) & (pc.field("sent_s") <= end) & (time >= start)
    # Only its SELECT names a joint sender that went down or out of reach.
    if run.scenario.faults or run.scenario.mobility:
        longest = run.summary["delay_s"]["max"] or 0.0
        is_near = (time >= start - longest) & (time <= end + longest)
        wanted |= kind.isin(["SELECT", "LINK_FAILURE"]) & is_near
    return wanted


def contenders(
    row: Row, events: list[Event], traffic: list[Event], scenario: Scenario
) -> list[Contender]:
    """Return each other request once for the radio and once for each wire, the dearest first.

    The costs add up to `queue_s`, less what was lost to transfers that left no event because they
    were broken off. A failed request has no `queue_s`, and gets the costs of all its waiting.
    """
    events = [event for event in events if event.request == row["request"]]
    latencies, failed = wire_latencies(events), row["outcome"] == "failed"
    own = transfers_in(events, latencies)
    everyone = own + transfers_in(traffic, latencies)
    own = with_arrivals(own, events)
    on_air, on_wires = by_medium([*own, *unfinished(own, events)] if failed else own)
    if not failed:
        on_air, on_wires = counted_transfers(on_air, on_wires, events)

    shared, radio, wires = shared_links(scenario), [], []
    if "radio" in shared:
        is_fair = scenario.radio.sharing == "fair" and not scenario.mimo
        known = [*events, *traffic]
        mine, theirs = (cut_at_lost_senders(some, known, scenario) for some in (on_air, everyone))
        radio = _costs(mine, theirs, is_fair)
    if "backhaul" in shared:
        wires = _costs(on_wires, everyone, scenario.backhaul.sharing == "fair")
    if not failed:
        lost_on_air = math.fsum(each.ended - each.arrived for each in on_air) - row["radio_s"]
        lost_on_air = min(max(lost_on_air, 0.0), row["queue_s"])
        radio = _at_most(lost_on_air, radio)
        wires = _fetch_costs(row["queue_s"] - lost_on_air, wires, events)
    found = [each for each in (*radio, *wires) if each.cost_s > NEGLIGIBLE_S]
    return sorted(found, key=lambda each: -round(each.cost_s, 9))


_Cost = tuple[str, PastTransfer, float]  # the link, the other transfer, and the seconds lost to it


def _costs(own: list[PastTransfer], everyone: list[PastTransfer], is_fair: bool) -> list[Contender]:
    by_links: dict[tuple[str, ...], list[PastTransfer]] = defaultdict(list)
    for each in own:
        by_links[each.links].append(each)
    costs: dict[tuple[int | None, str, str], dict[str, float]] = defaultdict(dict)
    for links, mine in by_links.items():
        ours = {each.event.event for each in mine}
        others = [o for o in everyone if o.event.event not in ours and set(o.links) & set(links)]
        for link, other, cost in (_shared if is_fair else _in_turn)(links, mine, others):
            on_links = costs[other.event.request, other.event.file or "", medium_of(link)]
            on_links[link] = on_links.get(link, 0.0) + cost
    return [
        Contender(max(on_links, key=on_links.__getitem__), request, file, sum(on_links.values()))
        for (request, file, _), on_links in costs.items()
    ]


class _Timeline:
    """The stretches of time in which no transfer comes, starts or ends."""

    def __init__(self, transfers: Iterable[PastTransfer]) -> None:
        self._times = np.unique([(each.arrived, each.started, each.ended) for each in transfers])
        self.lengths = np.diff(self._times)

    def places(self, spans: list[tuple[float, float]]) -> np.ndarray:
        return np.searchsorted(self._times, np.reshape(spans, (-1, 2))).T

    def count(self, spans: list[tuple[float, float]]) -> np.ndarray:
        """Return how many of some spans cover each stretch."""
        begin, end = (np.bincount(at, minlength=len(self._times)) for at in self.places(spans))
        return np.cumsum(begin - end)[:-1]

    def sums(self, values: np.ndarray, spans: list[tuple[float, float]]) -> list[float]:
        """Add up a value of each stretch over each span."""
        begin, end = np.concatenate([[0.0], np.cumsum(values)])[self.places(spans)]
        return list((end - begin).tolist())


def _sending(transfers: list[PastTransfer]) -> list[tuple[float, float]]:
    return [(each.started, each.ended) for each in transfers]


def _shared(
    links: tuple[str, ...], mine: list[PastTransfer], others: list[PastTransfer]
) -> Iterator[_Cost]:
    """Under `fair`, a transfer whose busiest link has n in all loses 1/n of the time to each other.

    Links that are equally busy split the loss.
    """
    timeline = _Timeline([*mine, *others])
    present = timeline.count([(each.arrived, each.ended) for each in mine])
    on_links = [[other for other in others if link in other.links] for link in links]
    crowds = present + np.array([timeline.count(_sending(on_link)) for on_link in on_links])
    busiest = crowds == crowds.max(axis=0)
    shares = timeline.lengths * present / np.maximum(crowds, 1) * busiest / busiest.sum(axis=0)
    for link, on_link, share in zip(links, on_links, shares, strict=True):
        for other, cost in zip(on_link, timeline.sums(share, _sending(on_link)), strict=True):
            yield link, other, cost


def _in_turn(
    links: tuple[str, ...], mine: list[PastTransfer], others: list[PastTransfer]
) -> Iterator[_Cost]:
    """Each moment in a queue is split among the transfers that are being sent on its links.

    If none is, it goes to the next that starts. That one heads the queue, but is itself waiting:
    for another of its radios, or for its own packets to be fetched.
    """
    for waiter in (each for each in mine if each.started > each.arrived):
        ahead = [o for o in others if o.started < waiter.started and o.ended > waiter.arrived]
        timeline = _Timeline([waiter, *ahead])
        waited = timeline.lengths * timeline.count([(waiter.arrived, waiter.started)])
        shares = waited / np.maximum(timeline.count(_sending(ahead)), 1)
        ahead.sort(key=lambda other: other.started)
        busy_until = waiter.arrived
        for other, cost in zip(ahead, timeline.sums(shares, _sending(ahead)), strict=True):
            idle = max(other.started - busy_until, 0.0)
            busy_until = max(busy_until, other.ended)
            yield next(link for link in links if link in other.links), other, cost + idle


def _fetch_costs(lost: float, found: list[Contender], events: list[Event]) -> list[Contender]:
    """Share out what a fetch lost. If it was another request's fetch, that request gets it."""
    found = _at_most(lost, found)
    if joined := [event for event in events if event.kind == "QUEUE" and event.link is None]:
        behind, rest = joined[-1].behind, lost - math.fsum(each.cost_s for each in found)
        request = None if behind is None or behind < 0 else behind
        found.append(Contender(None, request, joined[-1].file or "", rest))
    return found


def _at_most(lost: float, found: list[Contender]) -> list[Contender]:
    """Scale costs down to what was lost. A fetch loses nothing while earlier packets are sent."""
    total = math.fsum(each.cost_s for each in found)
    scale = lost / total if total > lost else 1.0
    return [each._replace(cost_s=each.cost_s * scale) for each in found]
