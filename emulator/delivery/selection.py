"""From the helpers' offers to who sends and who fetches, as both engines do it."""

from emulator.delivery.offers import Answers, DeliveryRequest
from emulator.radio.delivery import NOBODY, HolderSummary
from emulator.support.callbacks import call, call_python
from emulator.support.compiled import jitable


@jitable
def select(request: DeliveryRequest, count: int, draw: float) -> HolderSummary:
    """Apply the rule to the first `count` offers, and sum them up as `chosen`."""
    answers = request._answers
    offers = answers.offers
    summary = _summarise(answers, count, draw)
    if summary.candidate != NOBODY:
        offers[summary.candidate].candidate = True
    request.holders, answers.count, answers.draw, answers.draws = summary.holders, count, draw, 0
    call(answers.rule_at, request)

    chosen, senders, holders, fetchers = answers.chosen, 0, 0, 0
    holders_snr = fetchers_snr = fetch_s = 0.0
    for place in range(count):
        offer = offers[place]
        serves = offer.sends & offer.holds
        offer._fetches = fetches = offer.sends & (not offer.holds) & (offer.packets == 0)
        senders, holders, fetchers = senders + offer.sends, holders + serves, fetchers + fetches
        holders_snr += offer.snr * serves
        fetchers_snr += offer.snr * fetches
        fetch_s = max(fetch_s, offer.fetch_s * fetches)
    chosen.senders, chosen.holders, chosen.fetchers = senders, holders, fetchers
    chosen.snr, chosen.fetch_s = holders_snr + fetchers_snr, fetch_s
    if holders + fetchers == 0:
        _complete_parts(answers)
    return summary


@jitable
def _complete_parts(answers: Answers) -> None:
    """No sender will have the whole file. So one of those with a part fetches the rest."""
    offers, fetcher = answers.offers, NOBODY
    for place in range(answers.count):
        if offers[place].sends and (fetcher == NOBODY or offers[place].candidate):
            fetcher = place
    if fetcher == NOBODY:
        call_python(answers.refuse_at)
    offers[fetcher]._fetches = True
    answers.chosen.fetchers, answers.chosen.fetch_s = 1, offers[fetcher].fetch_s


@jitable
def _summarise(answers: Answers, count: int, draw: float) -> HolderSummary:
    """Who holds a file is hard to predict, so this goes without branches where it can."""
    offers, able = answers.offers, answers.able
    holders, choices, nearest, best = 0, 0, count, NOBODY
    holders_snr = best_snr = second_snr = 0.0
    for place in range(count):
        offer = offers[place]
        snr = offer.snr * offer.holds
        nearest = min(nearest, place if offer.holds else count)
        holders += offer.holds
        holders_snr += snr
        best = place if snr > best_snr else best
        best_snr, second_snr = max(best_snr, snr), max(second_snr, min(best_snr, snr))
        able[choices] = place
        choices += offer.may_fetch
    if not holders:
        nearest = able[0]

    candidate, candidate_snr, next_candidate_snr = NOBODY, 0.0, 0.0
    if answers.links.best_fetcher:
        for choice in range(choices):
            snr = offers[able[choice]].snr
            candidate = able[choice] if snr > candidate_snr else candidate
            next_candidate_snr = max(next_candidate_snr, min(candidate_snr, snr))
            candidate_snr = max(candidate_snr, snr)
    elif choices:
        choice = int(draw * choices)
        following = able[choice + 1 if choice + 1 < choices else 0]
        candidate, candidate_snr = able[choice], offers[able[choice]].snr
        next_candidate_snr = offers[following].snr * (choices > 1)
    return HolderSummary(
        holders,
        holders_snr,
        nearest,
        best,
        best_snr,
        second_snr,
        candidate,
        candidate_snr,
        next_candidate_snr,
    )
