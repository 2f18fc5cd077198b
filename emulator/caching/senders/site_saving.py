"""Δd beyond the papers' formula: for sectors, for bands of different widths, and for `strongest`.

It is the idle delay of a request if a site lacked the file, less that if it held it. A random
fetcher counts as the mean over all that could be picked.
"""

import math

from emulator.caching.senders.offers import Offer, Selection
from emulator.network.radio.idle_delay import NOBODY, idle_delay, merit
from emulator.network.radio.sinr import signal_of
from emulator.support.jit.compiled import jitable


@jitable
def site_saving(selection: Selection, size: int, site: int) -> float:
    """Return what a site's copy saves, or would save, on the offers that were chosen from last."""
    return max(_delay(selection, size, site, False) - _delay(selection, size, site, True), 0.0)


@jitable
def _holds(offer: Offer, site: int, has_copy: bool) -> bool:
    return has_copy if offer.site == site else offer.holds


@jitable
def _signal(offer: Offer) -> float:
    return signal_of(offer.snr, offer._received)


@jitable
def _delay(selection: Selection, size: int, site: int, has_copy: bool) -> float:
    offers, shared, links_of = selection.offers, selection.links, selection.links_of
    if shared.best_link:
        best = offers[_best_link(selection)]
        held = _signal(best) * _holds(best, site, has_copy)
        return idle_delay(links_of[best.helper], size, held, _signal(best))
    sender, holders = _best_holders(selection, site, has_copy)
    if sender != NOBODY and not shared.fetcher_joins:
        return idle_delay(links_of[sender], size, holders, 0.0)
    total, fetchers, best_signal = 0.0, 0, 0.0
    for place in range(selection.count):
        offer = offers[place]
        may_be_picked = shared.best_fetcher or not place or offers[place - 1].site != offer.site
        if may_be_picked and not _holds(offer, site, has_copy) and _signal(offer) > best_signal:
            if shared.best_fetcher:
                total, fetchers, best_signal = 0.0, 0, _signal(offer)
            total += idle_delay(links_of[offer.helper], size, holders, _signal(offer))
            fetchers += 1
    return total / fetchers if fetchers else idle_delay(shared, size, holders, 0.0)


@jitable
def _best_link(selection: Selection) -> int:
    best, most = 0, (-math.inf, 0.0)
    for place in range(selection.count):
        offer = selection.offers[place]
        own = merit(selection.links_of[offer.helper], _signal(offer))
        if own > most:
            best, most = place, own
    return best


@jitable
def _best_holders(selection: Selection, site: int, has_copy: bool) -> tuple[int, float]:
    """Return one of the holders that would send, and the signal of them all."""
    offers, is_joint, sender, most = (
        selection.offers,
        selection.links.joint,
        NOBODY,
        (-math.inf, 0.0),
    )
    for place in range(selection.count):
        offer, signal = offers[place], 0.0
        if _holds(offer, site, has_copy):
            for other in range(selection.count):
                joins = is_joint and offers[other].band == offer.band
                if other == place or (joins and _holds(offers[other], site, has_copy)):
                    signal += _signal(offers[other])
            own = merit(selection.links_of[offer.helper], signal) if is_joint else (0.0, signal)
            if own > most:
                sender, most = offer.helper, own
    return sender, most[1]
