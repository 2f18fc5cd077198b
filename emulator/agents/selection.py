"""How a UE turns the helpers' answers into a plan."""

import ctypes
import math
import struct
from collections.abc import Container, Iterator, Mapping
from itertools import compress

from emulator.agents.media.channel import Channel
from emulator.agents.messages import Ack, Address, Columns, Nack, Plan, Request
from emulator.caching.senders.offers import DeliveryRequest, Offer
from emulator.caching.senders.selection import select
from emulator.caching.senders.setup import OfferBuffer, Rule
from emulator.caching.senders.site_saving import site_saving
from emulator.inputs.plugins.declared import is_being_debugged
from emulator.network.build import Network
from emulator.network.radio.idle_delay import HolderSummary
from emulator.support.jit.records import entry_point

Answers = Mapping[Address, Ack | Nack]

_RECORDED = ("holds", "snr", "queue", "pending", "load", "fetch_s", "fetch_queue_s", "sends")
_SIZE = ctypes.sizeof(Offer)
_write_offer = struct.Struct("10d6q6?").pack_into  # the fields of an `Offer`, in one call


def _select(
    request: DeliveryRequest,
    file: int,
    size: int,
    user: int,
    time: float,
    recovering: bool,
    count: int,
    draw: float,
) -> tuple[float, ...]:
    request.file, request.size, request.user, request.time = file, size, user, time
    request.recovering = recovering
    return select(request, count, draw)[:]  # a named tuple would take longer to hand to Python


def _saving(request: DeliveryRequest, site: int) -> float:
    return site_saving(request._selection, request.size, site)


class SenderSelector:
    """Applies the delivery rule. It keeps nothing between requests, so all UEs share one."""

    def __init__(self, network: Network, rule: Rule, channel: Channel, weighs_delay: bool) -> None:
        """With `weighs_delay`, some policy reads Δd."""
        self._measure = channel.measure if rule.measures else None
        self._weighs_sites = weighs_delay and network.links[0].weighs_sites
        self.weighs_load = rule.weighs_load
        self._buffer = OfferBuffer(rule, network.links, is_being_debugged())
        self._chosen, self._harq = self._buffer.request._selection.chosen, network.scenario.harq
        self._select = entry_point(_select)
        self._helpers = {
            name: (number, links.site, links.band)
            for number, (name, links) in enumerate(zip(network.helpers, network.links, strict=True))
        }
        self._several_bands = network.links[0].several_bands
        self._offers = self._buffer.offers.data.cast("B")
        flags = self._offers.cast("?")
        self._holds, self._sends, self._fetches = (
            flags[getattr(Offer, name).offset :: _SIZE] for name in ("holds", "sends", "_fetches")
        )

    def choose_senders(
        self, request: Request, answers: Answers, unable: Container[Address]
    ) -> Plan:
        """`unable` are the helpers whose fetch has failed before."""
        helpers, snrs, received = request.helpers, request.snrs, request.received_powers
        count = len(answers)
        if count < len(helpers):
            links = zip(helpers, snrs, received, strict=True)
            answered_first = sorted(links, key=lambda link: link[0] not in answers)
            helpers, snrs, received = zip(*answered_first, strict=True)
        parts = [name for name, answer in answers.items() if answer.packets] if self._harq else []
        able = _best_placed_to_fetch(answers, unable) if unable or parts else answers
        measured = self._measure and self._measure(request)
        offers, starts = self._offers, range(0, count * _SIZE, _SIZE)
        for start, name, snr, total in zip(starts, helpers, snrs, received, strict=False):
            answer, (number, site, band) = answers[name], self._helpers[name]
            interference, activity = measured[name] if measured else (0.0, 0.0)
            holds = isinstance(answer, Ack)
            _write_offer(
                offers, start, snr, total, 0.0, answer.fetch_s, answer.overlap_s,
                answer.fetch_queue_s, answer.load, math.nan, interference, activity,
                answer.queue, answer.pending, answer.packets, number, site, band,
                holds, not holds and name in able, name in unable, False, False, False,
            )  # fmt: skip
        fields = self._select(
            self._buffer.request, request.file, request.size, request.client, request.time,
            bool(unable or request.offset), count, request.draw,
        )  # fmt: skip

        chosen, holders = self._chosen, tuple(self._holds[:count]) + (False,) * (len(snrs) - count)
        senders = tuple(compress(helpers, self._sends[:count]))
        fetchers = tuple(compress(helpers, self._fetches[:count])) if chosen.fetchers else ()
        if chosen.holders < len(senders) > 1:  # holders first, then fetchers, then parts
            order = {name: not isinstance(answers[name], Ack) for name in senders}
            senders = tuple(sorted(senders, key=lambda name: (order[name], name not in fetchers)))
        summary = HolderSummary._make(fields)
        hit, partial = chosen.holders > 0, bool(parts) and any(name in parts for name in fetchers)
        return Plan(
            senders, fetchers, chosen.fetch_s, hit, partial, summary, helpers, holders, snrs,
            received, self._band_signals(helpers, count) if self._several_bands else (),
            self._savings(helpers) if self._weighs_sites else (),
        )  # fmt: skip

    def _band_signals(self, helpers: tuple[str, ...], count: int) -> tuple[float, ...]:
        offers = self._buffer.request._selection.offers[:count]
        by_band = {offer.band: offer._band_signal for offer in offers}
        return tuple(by_band.get(self._helpers[name][2], 0.0) for name in helpers)

    def _savings(self, helpers: tuple[str, ...]) -> tuple[float, ...]:
        sites, request = [self._helpers[name][1] for name in helpers], self._buffer.request
        savings = {site: entry_point(_saving)(request, site) for site in set(sites)}
        return tuple(savings[site] for site in sites)

    def latest_offers(self, plan: Plan) -> Iterator[Columns]:
        """Yield what the record shows of each offer, as the rule has just left it for `plan`."""
        selection = self._buffer.request._selection
        names = (*_RECORDED, "interference", "activity") if self._measure else _RECORDED
        for helper, offer in zip(plan.helpers, selection.offers[: selection.count], strict=False):
            columns = {name: getattr(offer, name) for name in names}
            cost = None if math.isnan(offer.cost) else offer.cost
            detail = f"from {helper}" + ", chosen" * offer.sends
            yield columns | {"helper": helper, "cost_s": cost, "detail": detail}


def _best_placed_to_fetch(answers: Answers, unable: Container[Address]) -> set[Address]:
    """Return the helpers that have not failed to fetch before, and have the most of the file."""
    merit = {
        helper: (helper not in unable, answer.packets)
        for helper, answer in answers.items()
        if isinstance(answer, Nack)
    }
    best = max(merit.values(), default=None)
    return {helper for helper in merit if merit[helper] == best}
