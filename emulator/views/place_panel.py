"""The worst places and the chosen one, and what assets/places.js needs to fill them in."""

from base64 import b64encode
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from markupsafe import Markup

from emulator.results.served import PARTS
from emulator.support.errors import InputError
from emulator.views.charts import to_plotly
from emulator.views.charts.model import Chart
from emulator.views.geojson import is_geographic, projection_of
from emulator.views.luck import FREAK, worst_first
from emulator.views.page import asset, data
from emulator.views.plots.atlas import LISTED, Atlas
from emulator.views.plots.places import MANY_FAILED, SOME_FAILED, PlaceMap
from emulator.views.run import Run
from emulator.views.survey import ENDINGS, Columns, Survey, has_failed

ASSETS = ["places.css", "survey.js", "place_maps.js", "places.js"]
WORST = 5  # places that are listed for each run
SLOWEST = 2  # of those are the slowest, however many others fail
_MOST_IN_FULL = 10_000  # sums; of more, each is rounded to 0.06%
_SCALE, _FINEST = 800, 1e-7  # of a rounded number


def panel(atlas: Atlas, has_maps: bool) -> Markup:
    """Return the empty list of the worst places, and the panel for the chosen one."""
    return asset("places.html").format(enough=atlas.enough, where=", here or on a map," * has_maps)


def telling_requests(survey: Survey) -> list[int]:
    """Return the slowest and the failed requests that are listed for the worst places."""
    counts, delays = survey.total("failed_count"), survey.means("delay_s")
    slowest = worst_first(counts, np.zeros(len(counts)), delays)[:SLOWEST]
    worst = worst_first(counts, survey.means("failed"), delays)
    places = [*worst[~np.isin(worst, slowest)][: WORST - SLOWEST], *slowest]
    requests, failed = survey.slowest["request"], has_failed(survey.slowest["ending"])
    made_at = survey.sums["place"][survey.slowest["row"]]
    return [
        request
        for place in places
        for kind, most in ((failed, 1), (~failed, LISTED))
        for request in requests[(made_at == place) & kind][:most].tolist()
    ]


def figures(
    runs: Sequence[Run],
    requests: Atlas | None,
    maps: Sequence[PlaceMap],
    link: Callable[[Run, int], str | None],
) -> Markup:
    """Return the surveys behind the panel and the maps, which are in the page's order."""
    atlases = {id(atlas): atlas for atlas in (requests, *(m.atlas for m in maps)) if atlas}
    facts: dict[str, Any] = {
        "atlases": list(map(_atlas, atlases.values())),
        "maps": [_map(each, list(atlases).index(id(each.atlas))) for each in maps],
        "rules": {
            "some": SOME_FAILED,
            "many": MANY_FAILED,
            "freak": FREAK,
            "worst": WORST,
            "slowest": SLOWEST,
            "listed": LISTED,
        },
        "rounding": [_SCALE, _FINEST],
        "parts": PARTS,
        "endings": ENDINGS,
        "runs": [
            {"name": run.name, "hasSinr": "sinr_db" in run.summary, "links": _links(run, own, link)}
            | _whereabouts(run, own.middles)
            for run, own in zip(runs, requests.surveys if requests else (), strict=False)
        ],
    }
    return data(facts, "surveys")


def _whereabouts(run: Run, middles: np.ndarray) -> dict[str, Any]:
    """Return each place's nearest site, and its longitude and latitude if the sites had them."""
    east, north = run.helpers["x_m"], run.helpers["y_m"]
    nearest = [int(np.argmin((east - x) ** 2 + (north - y) ** 2)) for x, y in middles]
    hubs = run.helpers.get("hub", np.full(len(east), ""))
    sites = {
        n: [run.sectors.sites[n], hubs[n], *run.sites[n].round(2).tolist()] for n in set(nearest)
    }
    facts: dict[str, Any] = {"nearest": nearest, "sites": sites}
    if is_geographic(run):
        with suppress(InputError):  # the panel is of use without degrees
            facts["degrees"] = projection_of(run).degrees(middles).round(5).tolist()
    return facts


def _links(run: Run, survey: Survey, link: Callable[[Run, int], str | None]) -> dict[int, str]:
    numbers = survey.slowest["request"].tolist() if run.has("events") else []
    return {request: address for request in numbers if (address := link(run, request))}


def _map(shown: PlaceMap, atlas: int) -> dict[str, Any]:
    empty = shown.atlas.frame.panel(shown.signs([np.empty((0, 2))] * 3))
    return {
        "atlas": atlas,
        "measure": shown.measure,
        "size": shown.size,
        "omitsFailed": shown.omits_failed,
        "signs": to_plotly.to_json(Chart([empty]))["data"],
    }


def _atlas(atlas: Atlas) -> dict[str, Any]:
    is_rounded = sum(len(survey.sums["place"]) for survey in atlas.surveys) > _MOST_IN_FULL
    return {
        "unit": atlas.frame.unit,
        "width": atlas.grid.width,
        "edges": atlas.edges.tolist(),
        "enough": atlas.enough,
        "listed": atlas.listed,
        "surveys": [
            {
                "middles": survey.middles.round(2).tolist(),
                "sums": _packed(_without_greatest(survey.sums), is_rounded),
                "slowest": _packed(survey.slowest, is_rounded),
            }
            for survey in atlas.surveys
        ],
    }


def _without_greatest(sums: Columns) -> Columns:
    """Take each greatest value out of its sum, or rounding would hide the rest beside it."""
    return {name: column - sums.get(f"{name}_max", 0) for name, column in sums.items()}


def _packed(columns: Columns, is_rounded: bool) -> dict[str, tuple[str, str]]:
    """Return the type and the bytes of each column that is not all zeros."""
    packed = {}
    for name, column in columns.items():
        if not column.any():
            continue
        if column.min() >= 0 and column.max() < 2**32 and (column == np.rint(column)).all():
            values = column.astype(np.min_scalar_type(int(column.max())))
        elif is_rounded and name != "request":
            values = np.rint(np.arcsinh(column / _FINEST) * _SCALE).clip(-32767, 32767).astype("i2")
        else:
            values = column.astype("f8" if name == "request" else "f4")
        packed[name] = values.dtype.name, b64encode(values.tobytes()).decode()
    return packed
