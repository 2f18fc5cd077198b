"""The offers that a delivery rule weighed, and why it chose its senders."""

import itertools
import math

from emulator.debugger.text import columns, wrap
from emulator.inputs.scenario import Scenario
from emulator.results.events import Event
from emulator.support.readable import decibels, seconds

_COSTS = (
    "A cost is the delay that the UE expects, plus a share of the delay that it would bring on "
    "others. A holder's is that of sending along with the holders chosen before it."
)
_MEASURED_COSTS = (
    "A cost is the delay that the UE expects at that SINR, plus a toll on air time where stations "
    "disturb each other. The rule weighs the strongest link of each band, and weaker holders only "
    "if that helper lacks the file."
)


def describe_offer(offer: Event) -> str:
    metrics = _metrics(offer, interferes=bool(offer.interference))
    facts = [f"{name} {value}" for name, value in metrics.items() if value]
    verdict = f"; it {_verdict(offer)}" if offer.sends else ""
    return f"{offer.helper} {'holds' if offer.holds else 'lacks'} it: {', '.join(facts)}{verdict}"


def offer_lines(events: list[Event], scenario: Scenario) -> list[str]:
    """Return a table of the offers of a request's last try, if they were recorded."""
    groups = itertools.groupby(events, lambda event: event.kind == "OFFER")
    tries = [list(group) for are_offers, group in groups if are_offers]
    if not tries:
        return []
    offers = sorted(tries[-1], key=_rank)
    metrics = [_metrics(offer, scenario.radio.interference != "none") for offer in offers]
    names = [name for name in metrics[0] if any(row[name] for row in metrics)]
    if "SINR" in names and not any(offer.pending for offer in offers):
        names.remove("pending")  # to stay within 80 columns
    rows = [
        (str(offer.helper), "yes" if offer.holds else "no", *map(row.get, names), _verdict(offer))
        for offer, row in zip(offers, metrics, strict=True)
    ]
    title = "Why these senders" + f", in the last of {len(tries)} tries" * (len(tries) > 1)
    lines = [title, *columns([("helper", "holds", *names, ""), *rows], "<<" + ">" * len(names))]
    if "SINR" in names:
        lines += wrap("The SINR is each link's alone, as the UE measured it when it chose.", "  ")
    rule = scenario.delivery.rule
    if rule == "interference-aware" and scenario.radio.interference == "active":
        lines += wrap(_MEASURED_COSTS, "  ")
    elif rule in ("load-aware", "interference-aware"):  # which then chooses as the first does
        lines += [line for reason in _reasons(offers) for line in wrap(reason, "  ")]
    return lines


def _rank(offer: Event) -> tuple[float, bool]:
    """Senders come first, in the order chosen, since each lowered the cost. Then holders."""
    return -(offer.cost_s or 0) if offer.sends else math.inf, not offer.holds


def _metrics(offer: Event, interferes: bool) -> dict[str, str]:
    wait, measured = offer.fetch_queue_s or 0.0, offer.interference if interferes else None
    return {
        "SNR": f"{10 * math.log10(offer.snr or 1):.1f} dB",
        "SINR": "" if measured is None else decibels((offer.snr or 0.0) / (1 + measured)),
        "queue": str(offer.queue),
        "pending": str(offer.pending),
        "load": f"{offer.load:.0%}",
        "fetch": "" if offer.holds else _time((offer.fetch_s or 0.0) + wait),
        "cost": "" if offer.cost_s is None else _time(offer.cost_s),
    }


def _time(value: float) -> str:
    return seconds(value) if math.isfinite(value) else "∞"


def _verdict(offer: Event) -> str:
    if not offer.sends:
        return ""
    return "sends" if offer.holds else "fetches"


def _reasons(offers: list[Event]) -> list[str]:
    """Put the costs of `load-aware` into words. The offers that it chose come first, in order."""
    costs = [(offer, offer.cost_s) for offer in offers if offer.cost_s is not None]
    if not costs:
        return ["There was no load to weigh, so the choice is that of cached-first."]
    chosen = [(offer, _time(cost)) for offer, cost in costs if offer.sends]
    (first, alone), (_, together) = chosen[0], chosen[-1]
    reason = f"{first.helper} {'alone' if first.holds else 'fetching'} cost {alone}"
    reason += f", and all {len(chosen)} senders {together}." if len(chosen) > 1 else "."
    others = {
        True: "One more holder" if first.holds else "The holders",
        False: "A fetch" if first.holds else "Another fetcher",
    }
    for holds, other in others.items():
        if rest := [cost for offer, cost in costs if offer.holds == holds and not offer.sends]:
            reason += f" {other} would have cost {_time(min(rest))} or more."
    return [reason, _COSTS]
