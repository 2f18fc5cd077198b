"""What SELECT carries, and how a UE decides it."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

from emulator.agents.downlink import Transmission
from emulator.agents.messages import ACK, Ask, Description, Message
from emulator.radio.delivery import (
    SINGLE,
    HolderSummary,
    LinkParameters,
    candidate_fetches,
    summarise_holders,
)

if TYPE_CHECKING:
    from emulator.agents.station import BaseStation
    from emulator.agents.ue import UE


class Answer(NamedTuple):
    """The body of a helper's ACK or NACK."""

    links: LinkParameters  # how long its fetch would take
    packets: int  # how much it has of a file that it does not hold whole


@dataclass(slots=True)
class Selection:
    """Who sends, who fetches, and what the policies need to know about the other holders.

    DONE repeats it, so a helper keeps nothing for the requests that it has no part in.
    """

    transmission: Transmission
    fetcher: "BaseStation | None"
    found: HolderSummary
    helpers: "list[BaseStation]"  # in the order of the places that `found` refers to
    holds: list[bool]
    snrs: list[float]
    partial: bool  # no helper has the whole file, but one has a part

    def describe(self) -> Description:
        senders = ", ".join([station.name for station in self.transmission.senders])
        fetch = f"; fetcher {self.fetcher.name}" if self.fetcher else ""
        return [("detail", f"senders {senders}{fetch}")]


class Session:
    """One open request at a UE."""

    __slots__ = (
        "answers", "ask", "helpers", "pick", "round", "selected_at", "selection",
        "silence", "snrs", "started", "timer", "tries", "unable",
    )  # fmt: skip

    def __init__(
        self, ask: Ask, helpers: "list[BaseStation]", snrs: list[float], pick: float, round: int
    ) -> None:
        self.ask = ask
        self.helpers, self.snrs = helpers, snrs  # in range, nearest first
        self.pick, self.round = pick, round
        self.started = self.selected_at = 0.0
        self.answers: dict[object, Message] = {}
        self.selection: Selection | None = None
        self.tries = self.timer = 0
        self.silence: dict[BaseStation, int] = {}  # polls that each sender has left unanswered
        self.unable: tuple[object, ...] = ()  # helpers whose fetch has failed


def select(ue: "UE", session: Session, links: LinkParameters, parts_exist: bool) -> Selection:
    """Apply the delivery rule to the answers that have come."""
    helpers, snrs, answers = session.helpers, session.snrs, session.answers
    count = len(helpers)
    if len(answers) == count and not (session.unable or parts_exist):
        holds = [answers[helper].kind is ACK for helper in helpers]
    else:
        helpers, snrs, holds, count = _candidates_first(session)
    if links.lowest_snr == links.highest_snr and count == len(holds):
        rank = int(session.pick * holds.count(False))
        found = _survey_of_equals(bytes(holds), snrs[0], rank, links.best_fetcher)
    else:
        found = summarise_holders(holds, snrs, count, session.pick, links.best_fetcher)

    single = links.rule == SINGLE
    if not found.holders:
        senders = {}
    elif single:
        senders = {helpers[found.best]: found.best_snr}
    else:
        senders = dict(compress(zip(helpers, snrs), holds))  # noqa: B905
    fetcher = None
    if found.candidate >= 0 and not (found.holders and session.unable):
        candidate = helpers[found.candidate]
        if candidate_fetches(answers[candidate].body.links, session.ask.size, found):
            fetcher, senders[candidate] = candidate, found.candidate_snr
    if parts_exist and not single:
        for helper, snr in zip(helpers, snrs, strict=True):
            if helper in answers and answers[helper].body.packets:
                senders[helper] = snr
    partial = parts_exist and fetcher is not None and answers[fetcher].body.packets > 0
    transmission = Transmission(ue, session.ask, senders)
    return Selection(transmission, fetcher, found, helpers, holds, snrs, partial)


@lru_cache(1 << 14)
def _survey_of_equals(holds: bytes, snr: float, rank: int, best_fetcher: bool) -> HolderSummary:
    """With one SNR for all links, the same few surveys recur. `rank` picks among the spares."""
    pick = (rank + 0.5) / max(holds.count(False), 1)
    return summarise_holders(
        list(map(bool, holds)), [snr] * len(holds), len(holds), pick, best_fetcher
    )


def _candidates_first(session: Session) -> "tuple[list[BaseStation], list[float], list[bool], int]":
    """Move the helpers that can be chosen to the front, and count them.

    They are the holders and, of the rest, those best placed to fetch: the ones that answered,
    have not failed to fetch before, and have the most of the file.
    """
    answers = session.answers
    holders = {helper for helper, answer in answers.items() if answer.kind is ACK}
    merit = {
        helper: (helper not in session.unable, answer.body.packets)
        for helper, answer in answers.items()
        if helper not in holders
    }
    best = max(merit.values(), default=None)
    candidates = holders | {helper for helper in merit if merit[helper] == best}
    links = sorted(
        zip(session.helpers, session.snrs, strict=True), key=lambda x: x[0] not in candidates
    )
    helpers = [helper for helper, _ in links]
    return helpers, [snr for _, snr in links], [h in holders for h in helpers], len(candidates)
