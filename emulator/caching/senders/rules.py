"""The built-in delivery rules."""

import math
from collections.abc import Callable, Sequence

from emulator.caching.senders.offers import DeliveryRequest, Offer
from emulator.caching.senders.rule import delivery_rule

_MOST_LOAD = 0.95  # keeps a radio's price finite
_WORST = 10  # times as long on the air: a link that is drowned comes back when the other stops


@delivery_rule()
def cached_first(offers: Sequence[Offer], request: DeliveryRequest) -> None:
    """All holders send jointly. With none, one helper fetches and sends.

    See Ricardo et al. 2020, eq. 1 to 3.
    """
    for offer in offers:
        offer.sends = offer.holds | (offer.packets > 0) | (offer.candidate & (request.holders == 0))


@delivery_rule()
def fastest(offers: Sequence[Offer], request: DeliveryRequest) -> None:
    """As cached-first, but one more helper fetches and joins, if that is quicker.

    See Ricardo et al. 2021, eq. 3.
    """
    cached_first(offers, request)
    if request.holders == 0 or request.recovering:  # the estimates are for a whole, sound fetch
        return
    snr, joiner = 0.0, offers[0]
    for offer in offers:
        snr += offer.snr * offer.holds
        joiner = offer if offer.candidate else joiner
    direct = request.air_time(joiner.sinr(snr))
    if joiner.candidate and joiner.fetch_s < direct:
        joint = request.air_time(joiner.sinr(snr + joiner.snr))
        joiner.sends = joiner.fetch_s + max(joint - joiner.overlap_s, 0.0) < direct


@delivery_rule()
def single(offers: Sequence[Offer], request: DeliveryRequest) -> None:
    """Only the holder with the best SINR sends: the baseline without CoMP."""
    best, best_sinr = offers[0], 0.0
    for offer in offers:
        sinr = offer.sinr(offer.snr) * (offer.holds if request.holders else offer.candidate)
        best, best_sinr = offer if sinr > best_sinr else best, max(sinr, best_sinr)
    best.sends = True


@delivery_rule()
def strongest(offers: Sequence[Offer], request: DeliveryRequest) -> None:
    """The best link sends, and fetches the file if it must, as in real networks."""
    best, most = offers[0], (False, -math.inf, 0.0)
    for offer in offers:
        sinr = offer.sinr(offer.snr)
        merit = not offer.has_failed, -request.air_time_from(offer.helper, sinr), sinr
        if merit > most:
            best, most = offer, merit
    best.sends = True


@delivery_rule(altruism=0.5)
def load_aware(offers: Sequence[Offer], request: DeliveryRequest) -> None:
    """The holders of least cost send jointly, unless one helper that fetches first costs less."""
    if _all_idle(offers):
        cached_first(offers, request)
        return
    cost = _choose_holders(offers, request)
    if request.holders and request.recovering:  # a fetch may fail again
        return
    fetcher, least = offers[0], math.inf
    for offer in offers:
        if offer.may_fetch:
            offer.cost = _cost_of_fetching(offer, request)
            if offer.cost < least or (offer.cost == least and offer.candidate):
                fetcher, least = offer, offer.cost
    if least < cost or not request.holders:
        for offer in offers:
            offer.sends = offer.helper == fetcher.helper


def _all_idle(offers: Sequence[Offer]) -> bool:
    total = 0.0
    for offer in offers:
        total += offer.load + offer.queue + offer.pending + offer.fetch_queue_s
    return total == 0


def _choose_holders(offers: Sequence[Offer], request: DeliveryRequest) -> float:
    """Add the holder that lowers the cost the most, while one does. Return that cost."""
    cost, snr, crowd, price, band = math.inf, 0.0, 0, 0.0, 0
    while True:
        best, least = offers[0], cost
        for offer in offers:
            if offer.holds and not offer.sends and (snr == 0 or offer.band == band):
                sinr = offer.sinr(snr + offer.snr)
                offer.cost = _cost_of_sending(
                    request, offer, sinr, max(crowd, _crowd(offer)), price + _price(offer)
                )
                if offer.cost < least:
                    best, least = offer, offer.cost
        if least == cost:
            return cost
        best.sends = True
        cost, snr, price = least, snr + best.snr, price + _price(best)
        crowd, band = max(crowd, _crowd(best)), best.band


def _cost_of_sending(
    request: DeliveryRequest, offer: Offer, sinr: float, crowd: int, price: float
) -> float:
    """A transfer shares the time of its most crowded radio, and takes air from all of them."""
    return float(
        request.air_time_from(offer.helper, sinr) * (1 + crowd + request.params.altruism * price)
    )


def _cost_of_fetching(offer: Offer, request: DeliveryRequest) -> float:
    """A fetch holds others up for as long as they hold it up."""
    fetch = float(offer.fetch_s + (1 + request.params.altruism) * offer.fetch_queue_s)
    sending = _cost_of_sending(request, offer, offer.sinr(offer.snr), _crowd(offer), _price(offer))
    return fetch + max(sending - offer.overlap_s, 0.0)


def _crowd(offer: Offer) -> int:
    return offer.queue + offer.pending


def _price(offer: Offer) -> float:
    """Return how many transfers a new one slows down: those now, and ρ / (1 - ρ) to come."""
    load = min(offer.load, _MOST_LOAD)
    return _crowd(offer) + load / (1 - load)


@delivery_rule(altruism=0.5, toll=10.0)
def interference_aware(offers: Sequence[Offer], request: DeliveryRequest) -> None:
    """The strongest link of a band sends, unless a weaker holder is quicker on the air as it is.

    Where interference does not depend on who sends, `load_aware` judges links rightly, and decides.
    """
    if not request.interference_varies:
        load_aware(offers, request)
        return
    best, least = offers[0], math.inf
    for offer in offers:
        if offer.has_failed:
            continue
        leader = _strongest_beside(offer, offers)
        if offer.helper == leader.helper or (offer.holds and not leader.holds):
            offer.cost = _cost_as_measured(offer, leader, request)
            if offer.cost < least:
                best, least = offer, offer.cost
    if least < math.inf:
        best.sends = True
    else:
        strongest(offers, request)


def _strongest_beside(offer: Offer, offers: Sequence[Offer]) -> Offer:
    """Return the strongest of an offer's band that has not failed."""
    leader = offer
    for other in offers:
        if other.band == offer.band and other.snr > leader.snr and not other.has_failed:
            leader = other
    return leader


def _cost_as_measured(offer: Offer, leader: Offer, request: DeliveryRequest) -> float:
    """Air time is the dearer the more stations already disturb each other here.

    A weaker link also runs the risk that the strongest station starts to send.
    """
    air = request.air_time_from(offer.helper, offer.snr / (1 + offer.interference))
    if offer.helper != leader.helper and air < math.inf:
        drowned = offer.snr / (1 + offer.interference + (1 - leader.activity) * leader.snr)
        air += leader.load * (min(request.air_time_from(offer.helper, drowned), _WORST * air) - air)
    undisturbed = request.air_time_from(leader.helper, leader.snr)
    disturbed = request.air_time_from(leader.helper, leader.snr / (1 + leader.interference))
    toll = request.params.toll * (min(disturbed / undisturbed, _WORST) - 1) if undisturbed else 0.0
    sending = air * (1 + _crowd(leader) + toll)
    return float(offer.fetch_s + offer.fetch_queue_s + max(sending - offer.overlap_s, 0.0))


RULES: dict[str, Callable[..., None]] = {
    "cached-first": cached_first,
    "fastest": fastest,
    "single": single,
    "strongest": strongest,
    "load-aware": load_aware,
    "interference-aware": interference_aware,
}
