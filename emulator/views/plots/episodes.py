"""Faults, flash crowds and shifts of popularity, as the shaded spans of a plot."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter

from emulator.views.charts.model import Span
from emulator.views.charts.style import GREY, INK, ORANGE, shortened
from emulator.views.run import Episode

_KINDS = {"fault": (GREY, "faults"), "crowd": (ORANGE, "flash crowds"), "shift": (INK, "shifts")}
_MOST_AT_ONCE = 2  # of more, the shades get dark and the names do not fit
_ENDS = attrgetter("start", "end")


def spans_of(
    episodes: Iterable[Episode], start: float, end: float, unit: float, unit_name: str
) -> list[Span]:
    """Return what lies between two times of some episodes, counted from the first time.

    Many of a kind at once become one span, such as "16 faults", whose details name them all.
    """
    found = {
        (e.kind, max(e.start - start, 0) / unit, (min(e.end, end) - start) / unit, e.label)
        for e in episodes
        if e.start < end and e.end >= start
    }
    spans: list[Span] = []
    for kind, own in groupby(sorted(found), key=lambda each: each[0]):
        color, plural = _KINDS[kind]
        singles = []
        for _, low, high, label in own:
            when = f"from {low:g} to {high:g}" if high > low else f"at {low:g}"
            details = [f"{shortened(label, 60)} {when} {unit_name}"]
            singles.append(Span(low, high, color, shortened(label, 26), details))
        spans += _uncrowded(singles, plural)
    return sorted(spans, key=_ENDS)


def _uncrowded(spans: Sequence[Span], plural: str) -> Iterator[Span]:
    """Join equal spans first, so that a long fault does not swallow a group of short ones."""
    distinct: list[Span] = []
    for _, group in groupby(spans, key=_ENDS):
        equal = list(group)
        distinct += [_joined(equal, plural)] if len(equal) > _MOST_AT_ONCE else equal
    for chain in _overlapping(distinct):
        depth = max(sum(other.start <= span.start < other.end for other in chain) for span in chain)
        if depth > _MOST_AT_ONCE:
            yield _joined(chain, plural)
            # Faint shades on top of it still show when each begins and ends.
            chain = [span._replace(label="", details=(), weight=1 / depth) for span in chain]
        yield from chain


def _overlapping(spans: Sequence[Span]) -> list[list[Span]]:
    """Split spans, which are in order of their starts, wherever none of them is going on."""
    chains: list[list[Span]] = []
    reach = 0.0
    for span in spans:
        if span.start >= reach:
            chains.append([])
        chains[-1].append(span)
        reach = max(reach, span.end)
    return chains


def _joined(spans: Sequence[Span], plural: str) -> Span:
    details = [line for span in spans for line in span.details]
    end = max(span.end for span in spans)
    return spans[0]._replace(end=end, label=f"{len(details):,} {plural}", details=details)
