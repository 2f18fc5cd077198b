"""How a UE turns the helpers' answers into a plan."""

from collections.abc import Container, Mapping
from functools import lru_cache
from itertools import compress

from emulator.agents.messages import Ack, Address, Nack, Plan, Request
from emulator.radio.delivery import (
    NOBODY,
    SINGLE,
    HolderSummary,
    LinkParameters,
    candidate_fetches,
    summarise_holders,
)

Answers = Mapping[Address, Ack | Nack]


def choose_senders(
    request: Request, answers: Answers, unable: Container[Address], links: LinkParameters
) -> Plan:
    """Apply the delivery rule. `unable` are the helpers whose fetch has failed before."""
    parts = [name for name, answer in answers.items() if type(answer) is Nack and answer.packets]
    helpers, snrs, eligible = request.helpers, request.snrs, len(answers)
    if unable or parts or eligible < len(helpers):
        helpers, snrs, eligible = _eligible_first(request, answers, unable)
    holds = tuple([type(answers.get(helper)) is Ack for helper in helpers])
    summary = _summarise(holds, snrs, eligible, request.draw, links)

    single = links.rule == SINGLE
    senders: tuple[str, ...]
    if single:
        senders = (helpers[summary.best],) if summary.holders else ()
    else:
        senders = tuple(compress(helpers, holds))

    fetcher, offer = None, None
    # The rule's estimates hold for a whole file on a sound backhaul.
    if summary.candidate != NOBODY and not (summary.holders and (unable or request.offset)):
        candidate = helpers[summary.candidate]
        answer = answers[candidate]
        assert isinstance(answer, Nack)
        if candidate_fetches(links, request.size, summary, answer.fetch_s):
            fetcher, offer = candidate, answer
            senders += (fetcher,)
    if parts and not single:
        senders += tuple(name for name in helpers if name in parts and name != fetcher)
    fetch_s, partial = (offer.fetch_s, offer.packets > 0) if offer else (0.0, False)
    return Plan(senders, fetcher, fetch_s, partial, summary, helpers, holds, snrs)


def _eligible_first(
    request: Request, answers: Answers, unable: Container[Address]
) -> tuple[tuple[str, ...], tuple[float, ...], int]:
    """Move the helpers that can be chosen to the front, and count them.

    They are the holders and, of the rest, those best placed to fetch: the ones that answered,
    have not failed to fetch before, and have the most of the file.
    """
    merit = {
        helper: (helper not in unable, answer.packets)
        for helper, answer in answers.items()
        if isinstance(answer, Nack)
    }
    best = max(merit.values(), default=None)
    eligible = {helper for helper in answers if merit.get(helper, best) == best}
    links = zip(request.helpers, request.snrs, strict=True)
    helpers, snrs = zip(*sorted(links, key=lambda link: link[0] not in eligible), strict=True)
    return helpers, snrs, len(eligible)


def _summarise(
    holds: tuple[bool, ...], snrs: tuple[float, ...], count: int, draw: float, links: LinkParameters
) -> HolderSummary:
    if links.lowest_snr == links.highest_snr and count == len(holds):
        return _summary_of_equals(
            holds, snrs[0], int(draw * holds.count(False)), links.best_fetcher
        )
    return summarise_holders(holds, snrs, count, draw, links.best_fetcher)


@lru_cache(1 << 14)
def _summary_of_equals(
    holds: tuple[bool, ...], snr: float, rank: int, best_fetcher: bool
) -> HolderSummary:
    """With one SNR for all links, the same few summaries recur. `rank` picks the candidate."""
    draw = (rank + 0.5) / max(holds.count(False), 1)
    return summarise_holders(holds, [snr] * len(holds), len(holds), draw, best_fetcher)
