"""The report of a run, or of several side by side: one page that needs no server or network."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from emulator.results.folder import Result
from emulator.views import figures, page
from emulator.views.excerpt import excerpt
from emulator.views.page import Html, join, section, tag
from emulator.views.places import MAX_REQUESTS, worst_served
from emulator.views.player import ASSETS, link_to, player
from emulator.views.run import Run
from emulator.views.slowest import Row, slowest

SLOWEST = 10
SLOWEST_FAILED = 5


class _Listed(NamedTuple):
    """The requests of one run that the page lists."""

    completed: list[Row]
    failed: list[Row]


def write_report(
    results: Sequence[Result], path: Path, names: Sequence[str], request: int | None = None
) -> None:
    """Write the page. Its events are those around `request`, or else around the slowest."""
    runs = [Run(result, name) for result, name in zip(results, names, strict=True)]
    listed = [_Listed(slowest(run, SLOWEST), slowest(run, SLOWEST_FAILED, True)) for run in runs]
    recorded = [run for run in runs if run.has("events")]
    sections = {"Figures": figures.side_by_side(runs)} if len(runs) > 1 else {}
    if len(runs) > 1:
        sections["Settings that differ"] = figures.differing_settings(runs)
    sections["Plots"] = _plots(runs)
    sections["Slowest requests"] = join(
        *(_slowest(run, own, runs, recorded) for run, own in zip(runs, listed, strict=True))
    )
    if any(run.places is not None and run.summary["users"] > 1 for run in runs):
        sections["Worst-served users"] = join(*(_worst_served(run, runs) for run in runs))
    sections["Messages"] = _messages(recorded, [listed[runs.index(r)] for r in recorded], request)
    most = figures.MAX_HELPER_ROWS // len(runs)
    sections["Details"] = join(
        *(figures.helpers_table(run, most) for run in runs), *map(figures.provenance, runs)
    )
    title = " against ".join(names) if len(runs) < 3 else f"{len(runs)} runs compared"
    body = [section(name, content) for name, content in sections.items()]
    top = _top(title, runs, list(sections))
    text = page.document(title, top, *body, assets=ASSETS if recorded else ())
    path.write_text(text, encoding="utf-8")


def _top(title: str, runs: Sequence[Run], sections: list[str]) -> Html:
    links = tag("nav", *(tag("a", name, href=f"#{page.anchor(name)}") for name in sections))
    if len(runs) == 1:
        lines = [runs[0].result.scenario.description, figures.subtitle(runs[0])]
        warnings = map(page.warning, runs[0].summary["warnings"])
        return join(page.header(title, *lines), links, figures.headline(runs[0]), *warnings)
    lines = [join(tag("b", run.name), f": {figures.subtitle(run)}") for run in runs]
    notes = (page.warning(f"{r.name}: {text}") for r in runs for text in r.summary["warnings"])
    return join(page.header(title, *lines), links, *notes)


def _plots(runs: Sequence[Run]) -> Html:
    # Importing matplotlib is slow, and the exports do without it.
    from emulator.views.plots import PLOTS, draw
    from emulator.views.style import to_svg

    cards = []
    for name, plot in PLOTS.items():
        if figure := draw(name, runs):
            caption = plot.caption_compared if len(runs) > 1 else ""
            caption = caption or plot.caption
            if name == "delay" and (merged := max(run.timeline.merged for run in runs)) > 1:
                caption += (
                    f" A point spans up to {merged} windows, and shows their highest percentile."
                )
            cards.append(page.card(plot.title, to_svg(figure), caption))
    return page.grid(cards)


def _slowest(run: Run, listed: _Listed, runs: Sequence[Run], recorded: Sequence[Run]) -> Html:
    def link(request: int) -> str | None:
        return link_to(request, recorded.index(run)) if run in recorded else None

    heading = tag("h3", run.name) if len(runs) > 1 else None
    if not run.has("requests"):
        hint = "This run kept no single requests. To list them, set output.requests = true."
        return join(heading, tag("p", hint))
    pieces = [figures.requests_table(listed.completed, link)] if listed.completed else []
    if listed.failed:
        count, shown = run.summary["failed"], len(listed.failed)
        which = f" These {shown} tried for longest." if count > shown else ""
        pieces.append(tag("p", f"{figures.counted(count, 'request')} failed.{which}"))
        pieces.append(figures.requests_table(listed.failed, link))
    return join(heading, *pieces)


def _worst_served(run: Run, runs: Sequence[Run]) -> Html | None:
    if run.places is None:
        return None
    order = "By their share of failed requests, and then by their mean delay."
    if run.summary["requests"] > MAX_REQUESTS:
        order += f" This is over a sample of {len(run.places.x):,} requests."
    heading = tag("h3", run.name) if len(runs) > 1 else None
    return join(heading, tag("p", order), figures.users_table(worst_served(run.places, SLOWEST)))


def _messages(runs: Sequence[Run], listed: Sequence[_Listed], request: int | None) -> Html:
    if not runs:
        hint = (
            "To step through the messages on a map and a sequence chart, run the agents engine "
            "with --events. For one request's messages, use cellcache explain RUN --request N."
        )
        return tag("p", hint)
    asked = [] if request is None else [request]
    featured = [
        list(dict.fromkeys(asked + [row["request"] for row in own.completed + own.failed]))
        for own in listed
    ]
    excerpts = [excerpt(run, own, 1 / len(runs)) for run, own in zip(runs, featured, strict=True)]
    return player(runs, excerpts, [own[0] if own else None for own in featured])
