"""The player's part of a page: its controls, and the events that its scripts draw."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from markupsafe import Markup

from emulator.results.events import Endpoint
from emulator.results.levels import CLOUD
from emulator.results.served import PARTS
from emulator.views.columns import coded, equals
from emulator.views.excerpt import Excerpt
from emulator.views.handovers import handovers_in
from emulator.views.names import cut_apart
from emulator.views.page import asset, data, join
from emulator.views.places import shelters_of
from emulator.views.run import Run
from emulator.views.tracks import Span, tracks_during

ASSETS = [
    "player.css",
    *(
        f"{name}.js"
        for name in ("polls", "record", "timescale", "labels", "chart", "map", "panel", "player")
    ),
]
WRAPPED = "The sites repeat all round, so a user at one edge may be served from the opposite one."
_BACKGROUND_USERS = 600
_LONGEST_TEXT = 200
_TEXT_IN_PAGE = 400_000  # characters, for each column of text
_NUMBERS = ["event", "request", "cause", "packet", "behind"]
_DECIMALS = {"time_s": 9, "sent_s": 9, "saving_s": 9, "probability": 12, "draw": 12}
_TEXTS = [["kind"], ["file", "evicted"], ["detail"], ["action"]]  # a group shares its words
_LABELS = (12, 18)  # characters of an agent's name, on a phone and on a wider screen
_TRAIL_S = 30  # of a user's path before its request


def player(
    runs: Sequence[Run], excerpts: Sequence[Excerpt], starts: Sequence[int | None]
) -> Markup:
    """Return a player for runs that kept events, each of which opens at a request."""
    records = [_record(*each, 1 / len(runs)) for each in zip(runs, excerpts, starts, strict=True)]
    return join(asset("player.html"), data(records, "records"))


def link_to(request: int, place: int) -> str:
    """Return the address of a request in the player's `place`-th run."""
    return f"#request-{request}" + (f"-run-{place + 1}" if place else "")


def outcome_of(row: dict[str, Any]) -> str:
    """Return a request's outcome, with the node whose cache had the file."""
    is_from_node = row["outcome"] in ("miss", "partial") and row.get("source", CLOUD) != CLOUD
    return f"{row['outcome']}, from {_shown(row['source'], 40)}" if is_from_node else row["outcome"]


def _record(run: Run, excerpt: Excerpt, start: int | None, share: float) -> dict[str, Any]:
    events, room = excerpt.events, int(_TEXT_IN_PAGE * share)
    endpoints, senders, receivers = _endpoints(run, events)
    columns = {name: _sparse(np.asarray(events[name])) for name in _NUMBERS}
    columns |= {name: _rounded(np.asarray(events[name]), n) for name, n in _DECIMALS.items()}
    for group in _TEXTS:
        columns |= _coded(events.select(group), room)
    columns["lost"] = _sparse(np.where(np.asarray(events["lost"]), 1, np.nan))
    columns |= {"sender": _sparse(np.array(senders)), "receiver": _sparse(np.array(receivers))}
    routers = run.summary.get("routers_down", {})
    sites = list(run.helpers.get("site", []))
    names = cut_apart([*(endpoint.name for endpoint in endpoints), *sites], _LONGEST_TEXT)
    helpers = {name: place for place, name in enumerate(run.helpers["helper"])}
    is_wrapped = run.result.scenario.topology.wrap_around
    return {
        "name": _shown(run.name),
        "about": _about(excerpt, _shown(run.name)) + f" {WRAPPED}" * is_wrapped,
        "window": [excerpt.window.start, excerpt.window.stop],
        "start": start,
        "radii": [None if np.isnan(radius) else round(radius, 1) for radius in run.radii.tolist()],
        "agents": _agents(run, endpoints, names),
        "labels": [_labels(names, longest) for longest in _LABELS],
        "sectors": _sectors(run, names),
        "shelters": _shelters(run, endpoints),
        **_users(run, events, names, share),
        "trail": _TRAIL_S,
        "handovers": {
            event: [*([helpers[n] for n in ends] for ends in (h.before, h.after)), h.interruption_s]
            for event, h in handovers_in(events).items()
        },
        "faults": [
            [names.get(agent), e.start, e.end if e.end < np.inf else None]
            for e in run.episodes
            if e.kind == "fault"
            for agent in routers.get(e.target, {}).get("links", [e.target])
        ],
        "requests": _requests(run, excerpt),
        "events": columns,
    }


def _about(excerpt: Excerpt, name: str) -> str:
    events, window, total, cut, _ = excerpt
    if len(window) == total:
        return f"This page holds all {total:,} events of “{name}”."
    first = int(np.searchsorted(np.asarray(events["event"]), window.start))
    begins, ends = (events["time_s"][first + step].as_py() for step in (0, len(window) - 1))
    text = (
        f"“{name}” has {total:,} events. This page holds events {window.start:,} to "
        f"{window.stop - 1:,}, from {begins:,.3f} s to {ends:,.3f} s"
    )
    text += (
        ", and those of the requests that are linked above." if len(events) > len(window) else "."
    )
    if cut:
        text += f" Of request {', '.join(map(str, sorted(cut)))} it holds the start and the end."
    return text + " For another window, use cellcache report RUN --request N."


def _endpoints(run: Run, events: pa.Table) -> tuple[list[Endpoint], list[int], list[int]]:
    """Return the helpers and whoever else appears, and the places of each event's two ends."""
    places = {Endpoint("helper", name): place for place, name in enumerate(run.helpers["helper"])}

    def placed(end: str) -> list[int]:
        found = map(Endpoint, events[f"{end}_role"].to_pylist(), events[end].to_pylist())
        return [places.setdefault(endpoint, len(places)) for endpoint in found]

    senders, receivers = placed("sender"), placed("receiver")
    return list(places), senders, receivers


def _agents(run: Run, endpoints: list[Endpoint], names: dict[str, str]) -> list[list[Any]]:
    """Return each one's role and name, and its position if it has one."""
    users = run.columns("users", ["user", "x_m", "y_m"])
    seen = {endpoint.name for endpoint in endpoints if endpoint.role == "user"}
    positions = {
        Endpoint(role, name): [
            round(float(table["x_m"][row]), 2),
            round(float(table["y_m"][row]), 2),
        ]
        for role, table in (("helper", run.helpers), ("user", users))
        for row, name in enumerate(table[role])
        if role == "helper" or name in seen
    }
    return [
        [endpoint.role, names[endpoint.name], *positions.get(endpoint, [])]
        for endpoint in endpoints
    ]


def _labels(names: dict[str, str], longest: int) -> list[tuple[str, str]]:
    """Return the names that are too long for a lane or the map, each with what to write there."""
    labels = cut_apart(names, longest)
    return [(shown, labels[name]) for name, shown in names.items() if labels[name] != shown]


def _sectors(run: Run, names: dict[str, str]) -> list[list[Any]]:
    """Return each helper's site, what to say of it, and its wedge if it has a direction."""
    if "site" not in run.helpers:
        return []
    sectors = run.sectors
    wedges = np.column_stack([sectors.azimuths, sectors.widths, sectors.inner, sectors.outer])
    return [
        [
            names[site],
            _shown(sectors.about(helper)),
            wedge if sectors.is_directed[helper] else None,
        ]
        for helper, (site, wedge) in enumerate(
            zip(sectors.sites, wedges.round(1).tolist(), strict=True)
        )
    ]


def _shelters(run: Run, endpoints: list[Endpoint]) -> dict[int, str]:
    """Return the walls and floors of the users who are indoors, by their places in `endpoints`."""
    users = {place: end.name for place, end in enumerate(endpoints) if end.role == "user"}
    found = shelters_of(run, pa.array(users.values(), pa.string()))
    return {place: shelter for place, shelter in zip(users, found, strict=True) if shelter}


def _users(run: Run, events: pa.Table, names: dict[str, str], share: float) -> dict[str, Any]:
    """Return the places of some users who stand still, or the tracks of those who move."""
    if not run.has("tracks"):
        crowd = run.user_positions(_BACKGROUND_USERS).round(1).tolist()
        return {"users": [] if "handovers" in run.summary else crowd, "tracks": []}
    own = events.select(["sender", "request", "time_s"]).filter(
        equals(events["sender_role"], "user")
    )
    requests = own.group_by(["sender", "request"]).aggregate([("time_s", "min"), ("time_s", "max")])
    spans = [
        Span(row["sender"], row["time_s_min"] - _TRAIL_S, row["time_s_max"])
        for row in requests.to_pylist()
    ]
    tracks = tracks_during(run, np.asarray(events["time_s"]), spans, _BACKGROUND_USERS, share)
    return {"users": [], "tracks": [[names.get(user), stays] for user, stays in tracks.items()]}


def _requests(run: Run, excerpt: Excerpt) -> dict[int, list[Any]]:
    """Return the outcome, the delay, its parts and the place of each request of the excerpt."""
    if not run.has("requests"):
        return {}
    events = excerpt.events
    numbers = np.asarray(events["request"])[equals(events["kind"], "REQUEST")]
    times = ["delay_s", *(f"{part}_s" for part in PARTS)]
    found = {}
    for rows in run.rows_of("requests", numbers):
        for row in rows.to_pylist():
            place = [round(row[axis], 2) for axis in "xy" if row.get(axis) is not None]
            found[row["request"]] = [
                outcome_of(row),
                [round(row.get(t, 0), 9) for t in times],
                place,
            ]
    return found


def _sparse(column: np.ndarray) -> dict[str, Any]:
    """Return a column of whole numbers with gaps, as the steps between its values and rows."""
    rows = np.flatnonzero(np.isfinite(column))
    packed = {"steps": np.diff(column[rows].astype(np.int64), prepend=0).tolist()}
    return packed | ({"rows": np.diff(rows, prepend=0).tolist()} if len(rows) < len(column) else {})


def _rounded(column: np.ndarray, decimals: int) -> dict[str, Any]:
    """Return a column of fractions as its distinct values, and their places."""
    values, places = np.unique(column.round(decimals), return_inverse=True)
    is_known = np.isfinite(values)
    places = np.where(is_known[places], places, np.nan)
    return _sparse(places) | {"values": np.where(is_known, values, 0).tolist()}


def _coded(columns: pa.Table, room: int) -> dict[str, dict[str, Any]]:
    """Return columns of text as their distinct words, cut to fit `room`, and their places."""
    found = {name: coded(columns[name]) for name in columns.column_names}
    words = [word for own, _ in found.values() for word in own.to_pylist()]
    shown = dict(zip(words, cut_to_fit(words, room * len(found)), strict=True))
    return {
        name: _sparse(places) | {"values": [shown[word] for word in own.to_pylist()]}
        for name, (own, places) in found.items()
    }


def cut_to_fit(words: Sequence[str], room: int) -> list[str]:
    """Return users' words, the longest cut so that all take some `room` and stay distinct."""
    longest = _LONGEST_TEXT
    while sum(min(len(word), longest) for word in words) > room and longest > 16:
        longest //= 2
    shown = cut_apart(words, longest)
    return [shown[word] for word in words]


def _shown(text: str, longest: int = _LONGEST_TEXT) -> str:
    return cut_apart([text], longest)[text]
