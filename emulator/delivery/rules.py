"""The built-in delivery rules. JT and HS are the papers that `radio.delivery` names."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from emulator.delivery.offers import DeliveryRequest, Offer
from emulator.delivery.rule import delivery_rule


@delivery_rule()
def cached_first(offers: Sequence[Offer], request: DeliveryRequest) -> None:
    """All holders send jointly. With none, one helper fetches and sends (JT eq. 1 to 3)."""
    for offer in offers:
        offer.sends = offer.holds | (offer.packets > 0) | (offer.candidate & (request.holders == 0))


@delivery_rule()
def fastest(offers: Sequence[Offer], request: DeliveryRequest) -> None:
    """As cached-first, but one more helper fetches and joins, if that is quicker (HS eq. 3)."""
    cached_first(offers, request)
    if request.holders == 0 or request.recovering:  # the estimates are for a whole, sound fetch
        return
    snr, joiner = 0.0, offers[0]
    for offer in offers:
        snr += offer.snr * offer.holds
        joiner = offer if offer.candidate else joiner
    direct = request.air_time(snr)
    if joiner.candidate and joiner.fetch_s < direct:
        joiner.sends = joiner.fetch_s + request.air_time(snr + joiner.snr) < direct


@delivery_rule()
def single(offers: Sequence[Offer], request: DeliveryRequest) -> None:
    """Only the holder with the best SNR sends: the baseline without CoMP."""
    best, best_snr = offers[0], 0.0
    for offer in offers:
        snr = offer.snr * (offer.holds if request.holders else offer.candidate)
        best, best_snr = offer if snr > best_snr else best, max(snr, best_snr)
    best.sends = True


class ClosedForm(NamedTuple):
    """Which of the papers' formulas gives a rule's delay, for Δd and the optimisers."""

    joint: bool = True
    fetcher_joins: bool = False


RULES: dict[str, tuple[Callable[..., None], ClosedForm]] = {
    "cached-first": (cached_first, ClosedForm()),
    "fastest": (fastest, ClosedForm(fetcher_joins=True)),
    "single": (single, ClosedForm(joint=False)),
}


def closed_form(rule: str) -> ClosedForm:
    """A user's rule has none of its own, so its Δd is that of `cached-first`."""
    return RULES.get(rule, RULES["cached-first"])[1]
