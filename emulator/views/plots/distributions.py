"""The distributions of the requests' SINR and throughput."""

from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter

import numpy as np

from emulator.support.readable import figure
from emulator.views.charts import style
from emulator.views.charts.model import Axis, Chart, Line, Mark, Markers, Panel
from emulator.views.charts.style import Style, series_style, shortened
from emulator.views.places import Places, quantiles
from emulator.views.plots.axes import fitted
from emulator.views.plots.places import places_of
from emulator.views.run import Run

_SHARES = np.linspace(0, 1, 401)
_QUOTED = np.array([0.05, 0.5, 0.95])


def sinr(runs: Sequence[Run]) -> Chart | None:
    if not (found := places_of(runs, "sinr_db")):
        return None
    lines = [
        Line(quantiles(values, _SHARES), _SHARES * 100, look, name)
        for name, values, look in _groups(runs, found, attrgetter("sinrs"))
    ]
    y = Axis("Requests with at most this SINR", "%", (0, 101))
    return Chart([Panel(Axis("SINR", "dB"), y, lines)])


def throughput(runs: Sequence[Run]) -> Chart | None:
    found = places_of(runs)
    if not found or any(np.isnan(places.throughputs).all() for places in found):
        return None
    lines: list[Line] = []
    dots: list[Mark] = []
    for name, values, look in _groups(runs, found, attrgetter("throughputs")):
        rates, quoted = (quantiles(values, shares) / 1e6 for shares in (_SHARES, _QUOTED))
        label = f"{name or 'all'}: {' / '.join(map(figure, quoted))}"
        lines.append(Line(rates, _SHARES * 100, look, label))
        dot = Style(style.INK, marker="circle", size=4.5, edge=style.WHITE)
        dots.append(Markers(quoted, _QUOTED * 100, dot, "p5 / p50 / p95 in Mbit/s", [name] * 3))
    x = fitted("Throughput", "Mbit/s", [line.x for line in lines])._replace(most_ticks=6)
    y = Axis("Requests with at most this", "%", (0, 101))
    return Chart([Panel(x, y, [*lines, *dots])])


def _groups(
    runs: Sequence[Run], found: Sequence[Places], read: Callable[[Places], np.ndarray]
) -> Iterator[tuple[str, np.ndarray, Style]]:
    """Yield each curve's name, values and look. One run alone is also split by where users are."""
    if len(runs) > 1:
        for index, (run, places) in enumerate(zip(runs, found, strict=True)):
            yield shortened(run.name, 24), read(places), series_style(index)
        return
    values, indoors = read(found[0]), found[0].indoors
    parts = {"indoors": values[indoors], "outdoors": values[~indoors]}
    is_split = not any(np.isnan(part).all() for part in parts.values())
    yield "all" * is_split, values, series_style(0)
    for index, (name, part) in enumerate(parts.items() if is_split else (), 1):
        yield name, part, series_style(index)
