"""From the helpers' offers to who sends and who fetches, as both engines do it."""

import math

from emulator.caching.senders.offers import DeliveryRequest, Offer, Selection
from emulator.network.radio.idle_delay import NOBODY, HolderSummary, merit
from emulator.network.radio.sinr import signal_of, sinr_of
from emulator.support.jit.callbacks import IN_PYTHON, call, call_python
from emulator.support.jit.compiled import jitable


@jitable
def select(request: DeliveryRequest, count: int, draw: float) -> HolderSummary:
    """Apply the rule to the first `count` offers, and sum them up as `chosen`."""
    selection = request._selection
    offers = selection.offers
    summary = _summarise(selection, count, draw)
    if summary.candidate != NOBODY:
        offers[summary.candidate].candidate = True
    request.holders = summary.holders
    selection.count, selection.draw, selection.draws = count, draw, 0
    if selection.rule_at == IN_PYTHON:
        call_python(selection.python_at)
    else:
        call(selection.rule_at, request)
    if selection.links.several_bands:
        _keep_to_one_band(selection)

    chosen, senders, holders, fetchers = selection.chosen, 0, 0, 0
    holders_snr = fetchers_snr = fetch_s = first_byte_s = received = 0.0
    for place in range(count):
        offer = offers[place]
        serves = offer.sends & offer.holds
        offer._fetches = fetches = offer.sends & (not offer.holds) & (offer.packets == 0)
        senders, holders, fetchers = senders + offer.sends, holders + serves, fetchers + fetches
        holders_snr += offer.snr * serves
        fetchers_snr += offer.snr * fetches
        fetch_s = max(fetch_s, offer.fetch_s * fetches)
        first_byte_s = max(first_byte_s, (offer.fetch_s - offer.overlap_s) * fetches)
        received = offer._received if offer.sends else received
    chosen.senders, chosen.holders, chosen.fetchers = senders, holders, fetchers
    chosen.sinr, chosen.fetch_s = sinr_of(holders_snr + fetchers_snr, received), fetch_s
    chosen.first_byte_s = first_byte_s
    if holders + fetchers == 0:
        _complete_parts(selection)
    return summary


@jitable
def _keep_to_one_band(selection: Selection) -> None:
    """Of the chosen, those go ahead whose band has the best holders, or else the best fetchers."""
    offers, best, most = selection.offers, NOBODY, ((-math.inf, 0.0), (-math.inf, 0.0))
    for place in range(selection.count):
        holders = others = 0.0
        for other in range(selection.count):
            offer = offers[other]
            if offer.sends and offer.band == offers[place].band:
                holders += _signal(offer) * offer.holds
                others += _signal(offer) * (not offer.holds)
        links = selection.links_of[offers[place].helper]
        own = (merit(links, holders), merit(links, others))
        if own > most:
            best, most = offers[place].band, own
    for place in range(selection.count):
        offers[place].sends &= offers[place].band == best


@jitable
def _signal(offer: Offer) -> float:
    return signal_of(offer.snr, offer._received)


@jitable
def _sum_by_band(selection: Selection, count: int) -> tuple[float, float]:
    """Note each offer's `_band_signal`. Return the greatest, and that of the next best band."""
    offers, best, best_signal, second_signal = selection.offers, NOBODY, 0.0, 0.0
    for place in range(count):
        offer, total = offers[place], 0.0
        for other in range(count):
            total += _signal(offers[other]) * (
                offers[other].holds and offers[other].band == offer.band
            )
        offer._band_signal = total
        if offer.band != best:
            second_signal = max(second_signal, min(best_signal, total))
            best, best_signal = offer.band if total > best_signal else best, max(best_signal, total)
    return best_signal, second_signal


@jitable
def _keep_first_sectors(selection: Selection, choices: int) -> int:
    """A random fetcher is a random site's strongest sector. Return how many of `able` are left."""
    offers, able, kept = selection.offers, selection.able, 1
    for choice in range(1, choices):
        if offers[able[choice]].site != offers[able[kept - 1]].site:
            able[kept], kept = able[choice], kept + 1
    return kept


@jitable
def _count_copies(selection: Selection, count: int) -> int:
    """The offers of one site follow each other."""
    copies, latest = 0, NOBODY
    for place in range(count):
        offer = selection.offers[place]
        if offer.holds and offer.site != latest:
            copies, latest = copies + 1, offer.site
    return copies


@jitable
def _complete_parts(selection: Selection) -> None:
    """No sender will have the whole file. So one of those with a part fetches the rest."""
    offers, fetcher = selection.offers, NOBODY
    for place in range(selection.count):
        if offers[place].sends and (fetcher == NOBODY or offers[place].candidate):
            fetcher = place
    if fetcher == NOBODY:
        call_python(selection.refuse_at)
    offers[fetcher]._fetches = True
    selection.chosen.fetchers, selection.chosen.fetch_s = 1, offers[fetcher].fetch_s


@jitable
def _summarise(selection: Selection, count: int, draw: float) -> HolderSummary:
    """Who holds a file is hard to predict, so this goes without branches where it can."""
    offers, able = selection.offers, selection.able
    holders, choices, nearest, best = 0, 0, count, NOBODY
    holders_signal = best_signal = second_signal = 0.0
    for place in range(count):
        offer = offers[place]
        signal = _signal(offer) * offer.holds
        nearest = min(nearest, place if offer.holds else count)
        holders += offer.holds
        holders_signal += signal
        best = place if signal > best_signal else best
        best_signal, second_signal = (
            max(best_signal, signal),
            max(second_signal, min(best_signal, signal)),
        )
        able[choices] = place
        choices += offer.may_fetch
    if not holders:
        nearest = able[0]
    other_band_signal = 0.0
    if selection.links.several_bands:
        holders_signal, other_band_signal = _sum_by_band(selection, count)

    candidate, candidate_signal, next_candidate_signal = NOBODY, 0.0, 0.0
    if selection.links.best_fetcher:
        for choice in range(choices):
            signal = _signal(offers[able[choice]])
            candidate = able[choice] if signal > candidate_signal else candidate
            next_candidate_signal = max(next_candidate_signal, min(candidate_signal, signal))
            candidate_signal = max(candidate_signal, signal)
    elif choices:
        if selection.links.has_sectors:
            choices = _keep_first_sectors(selection, choices)
        choice = int(draw * choices)
        following = able[choice + 1 if choice + 1 < choices else 0]
        candidate, candidate_signal = able[choice], _signal(offers[able[choice]])
        next_candidate_signal = _signal(offers[following]) * (choices > 1)
    return HolderSummary(
        holders,
        _count_copies(selection, count) if selection.links.has_sectors else holders,
        holders_signal,
        other_band_signal,
        nearest,
        best,
        best_signal,
        second_signal,
        candidate,
        candidate_signal,
        next_candidate_signal,
    )
