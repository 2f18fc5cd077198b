"""The report of a run, or of several side by side: one page that needs no server or network."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup

from emulator.results.folder import Result
from emulator.results.headline import has_viewers, tells_of_sessions
from emulator.views import comparison, details, metrics, page, place_panel, player, session_metrics
from emulator.views.charts import to_plotly
from emulator.views.excerpt import Excerpt, excerpt
from emulator.views.luck import ENOUGH_REQUESTS
from emulator.views.page import join, section, tag
from emulator.views.paths import FileNames
from emulator.views.places import MAX_REQUESTS, worst_served
from emulator.views.plots import PLOTS, VIEWERS_MAPS, charts_of
from emulator.views.plots.atlas import bins_of, of_requests
from emulator.views.plots.axes import TimeAxis
from emulator.views.plots.places import PlaceMap, place_matters
from emulator.views.plots.viewer import chosen_viewers, viewer_chart
from emulator.views.request_lists import names_in, request_list, stretch_controls
from emulator.views.run import Run
from emulator.views.slowest import Slowest, by_prominence, slowest

WORST_SERVED = 10

_Lists = dict[Run, list[Slowest]]


class _Cards(NamedTuple):
    """The plots of each section."""

    over_time: list[Markup]
    of_places: list[Markup]
    of_viewers: list[Markup]
    others: list[Markup]
    maps: list[PlaceMap]  # those of `of_places`, and then those of `of_viewers`


def write_report(
    results: Sequence[Result],
    path: Path,
    names: Sequence[str],
    request: int | None = None,
    session: int | None = None,
) -> None:
    """Write the page. Its events are those around `request`, or else around the slowest.

    It draws the viewer of `session`, or else a telling one.
    """
    runs = [Run(result, name) for result, name in zip(results, names, strict=True)]
    time, bins = TimeAxis(runs), bins_of(runs)
    atlas = of_requests(runs) if place_matters(runs) else None
    lists = {run: slowest(run, bins) for run in runs}
    featured = {
        run: _featured(lists[run], request)
        for run in runs
        if run.has("events") and run.summary["requests"]
    }
    further = {run: by_prominence(lists[run]) for run in featured}
    for run, survey in zip(runs, atlas.surveys if atlas else (), strict=False):
        if run in further:
            further[run] = [*dict.fromkeys([*place_panel.telling_requests(survey), *further[run]])]
    excerpts = {
        run: excerpt(run, own, further[run], 1 / len(featured)) for run, own in featured.items()
    }
    cards = _cards(runs)
    file_names = FileNames([run.settings for run in runs])

    sections = {}
    if len(runs) > 1:
        sections["Metrics"] = comparison.side_by_side(runs)
        sections["Settings that differ"] = comparison.differing_settings(runs, file_names)
    sections["Over time"] = join(stretch_controls(bins, time.name), page.grid(cards.over_time))
    sections["Slowest requests"] = _slowest(lists, excerpts, time)
    if atlas:
        panel = place_panel.panel(atlas, has_maps=bool(cards.of_places))
        sections["Places"] = join(page.grid(cards.of_places), panel)
    if told := [run for run in runs if tells_of_sessions(run.summary)]:
        name = "Viewers" if all(has_viewers(run.summary) for run in told) else "Sessions"
        own = [*_viewer_cards(runs, session), *cards.of_viewers]
        sections[name] = join(page.grid(own), *(_worst_sessions(run, runs) for run in told))
    sections["The whole run"] = page.grid(cards.others)
    if any(run.places is not None and run.summary["users"] > 1 for run in runs):
        sections["Worst-served users"] = join(*(_worst_served(run, runs) for run in runs))
    sections["Messages"] = _messages(featured, excerpts)
    most = details.MAX_HELPER_ROWS // len(runs)
    tables = details.helpers_table, details.nodes_table, details.links_table
    sections["Details"] = join(
        *map(session_metrics.sessions_table, runs),
        *(table(run, most) for table in tables for run in runs),
        *map(details.provenance, runs),
    )
    title = " against ".join(names) if len(runs) < 3 else f"{len(runs)} runs compared"
    body = [_top(title, runs, list(sections), file_names)]
    body += map(section, sections, sections.values())
    body.append(place_panel.figures(runs, atlas, cards.maps, partial(_link, excerpts)))
    # stretch.js announces the first stretch as it loads, so those who listen come before it.
    assets = [
        *to_plotly.ASSETS,
        *place_panel.ASSETS,
        "stretch.js",
        *(player.ASSETS if excerpts else ()),
    ]
    page.write(path, title, *body, assets=assets, library=to_plotly.library())


def _featured(lists: list[Slowest], request: int | None) -> list[int]:
    """Return the request that was asked for, and those that are listed for the whole run."""
    listed = [row["request"] for own in lists for row in own.rows[: own.listed]]
    return list(dict.fromkeys(listed if request is None else [request, *listed]))


def _top(title: str, runs: Sequence[Run], sections: list[str], file_names: FileNames) -> Markup:
    links = tag("nav", *(tag("a", name, href=f"#{page.anchor(name)}") for name in sections))
    warnings = page.warnings(comparison.warnings_of(runs), file_names)
    if len(runs) == 1:
        lines = [runs[0].result.scenario.description, metrics.subtitle(runs[0])]
        tiles = session_metrics.session_tiles(runs[0]), metrics.headline(runs[0])
        return join(page.header(title, *lines), warnings, *tiles, links)
    lines = [join(tag("b", run.name), f": {metrics.subtitle(run)}") for run in runs]
    return join(page.header(title, *lines), warnings, links)


def _cards(runs: Sequence[Run]) -> _Cards:
    found = _Cards([], [], [], [], [])
    charts = charts_of(runs)
    for name, chart in charts.items():
        plot = PLOTS[name]
        caption = (len(runs) > 1 and plot.caption_compared) or plot.caption
        if name == "delay" and (merged := max(run.timeline.merged for run in runs)) > 1:
            caption += f" A point spans up to {merged} windows, and shows their highest percentile."
        if name == "traffic" and any(_hides_requests(run) for run in runs):
            caption += " Sessions that began while settling load the links, but do not count here."
        if name == "helpers" and any(run.sectors.are_shared for run in runs):
            caption += " Each sector is a helper, and holds what its site's cache holds."
        if name == "map" and runs[0].result.scenario.topology.wrap_around:
            caption += f" {player.WRAPPED}"
        if name == "throughput" and any(run.summary["requests"] > MAX_REQUESTS for run in runs):
            caption += f" Of over {MAX_REQUESTS:,} requests, this is a sample."
        cards, height = (found.over_time, 3.4) if chart.time_unit else (found.others, 4.0)
        if plot.place_map and (shown := plot.place_map(runs)):
            cards = found.of_viewers if name in VIEWERS_MAPS else found.of_places
            found.maps.insert(len(found.maps if name in VIEWERS_MAPS else cards), shown)
        if name == "delay" and "viewers" in charts:
            height = charts["viewers"].size[1]
        size = chart.size[0], max(chart.size[1], height)  # so that neighbours are equally high
        cards.append(to_plotly.card(plot.title, chart._replace(size=size), caption))
    return found


def _hides_requests(run: Run) -> bool:
    return tells_of_sessions(run.summary) and run.result.scenario.workload.settle > 0


def _viewer_cards(runs: Sequence[Run], session: int | None) -> list[Markup]:
    how = "Each mark is a segment, when its request ended. To draw another viewer, use "
    how += "cellcache report RUN --session N."
    return [
        to_plotly.card(
            f"Session {row['session']}" + f" of {run.name}" * (len(runs) > 1),
            viewer_chart(run, row),
            f"{session_metrics.about_viewer(row)} {how}",
        )
        for run, row in chosen_viewers(runs, session).items()
    ]


def _worst_sessions(run: Run, runs: Sequence[Run]) -> Markup:
    title = "The worst sessions" + f" of {run.name}" * (len(runs) > 1)
    return session_metrics.worst_sessions(run, title)


def _link(excerpts: dict[Run, Excerpt], run: Run, request: int) -> str | None:
    is_held = run in excerpts and request in excerpts[run].requests
    return player.link_to(request, list(excerpts).index(run)) if is_held else None


def _slowest(lists: _Lists, excerpts: dict[Run, Excerpt], time: TimeAxis) -> Markup:
    pieces, names = [], names_in(own for kinds in lists.values() for own in kinds)
    for run, kinds in lists.items():
        pieces += [tag("h3", run.name)] * (len(lists) > 1)
        if not run.has("requests"):
            hint = "This run kept no single requests. To list them, set output.requests = true."
            pieces.append(tag("p", hint))
        link = partial(_link, excerpts, run)
        pieces += [request_list(own, names, link, time) for own in kinds if own.rows]
    if any(len(part.window) < part.total for part in excerpts.values()):
        hint = "To play a request that has no link, use cellcache report RUN --request N."
        pieces.append(tag("p", hint, id="unlinked", class_="note", hidden=""))
    return join(*pieces)


def _worst_served(run: Run, runs: Sequence[Run]) -> Markup | None:
    if run.places is None:
        return None
    order = "By their share of failed requests, and then by their mean delay. One unlucky "
    order += (
        f"request does not count, and users with fewer than {ENOUGH_REQUESTS} requests come last."
    )
    if run.summary["requests"] > MAX_REQUESTS:
        order += f" This is over a sample of {len(run.places.x):,} requests."
    heading = tag("h3", run.name) if len(runs) > 1 else None
    return join(
        heading, tag("p", order), details.users_table(worst_served(run.places, WORST_SERVED))
    )


def _messages(featured: dict[Run, list[int]], excerpts: dict[Run, Excerpt]) -> Markup:
    if not excerpts:
        hint = (
            "To step through the messages on a map and a sequence chart, run the agents engine "
            "with --events. For one request's messages, use cellcache explain RUN --request N."
        )
        return tag("p", hint)
    starts = [own[0] if own else None for own in featured.values()]
    return player.player(list(excerpts), list(excerpts.values()), starts)
