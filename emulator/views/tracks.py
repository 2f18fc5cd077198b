"""The part of the users' tracks that a page needs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emulator.views.columns import coded
from emulator.views.reader import Reader

_MAX_POINTS = 60_000


class Span(NamedTuple):
    """A stretch of time over which a user's path is drawn."""

    user: str
    start: float
    end: float


def tracks_during(
    run: Reader, moments: np.ndarray, spans: Sequence[Span], others: int, share: float
) -> dict[str, list[list[list[float]]]]:
    """Return the times, x and y of the legs that users are on at some moments, which are sorted.

    They come by user and stay, for the users of `spans`, with every leg of those, and for up to so
    many `others`. `share` is the part of a page that this run may fill.
    """
    with run.opened("tracks") as file:
        table = file.read()
    names, users = coded(table["user"])
    times = np.asarray(table["time_s"])
    before, until = (
        np.searchsorted(moments, times[:-1]),
        np.searchsorted(moments, times[1:], "right"),
    )
    # Earlier versions stored no stays, and each user had one.
    own_stays = table["stay"] if "stay" in table.column_names else np.zeros(len(times))
    is_leg = (np.diff(users) == 0) & (np.diff(own_stays) == 0)
    stays, is_needed = np.cumsum(np.insert(~is_leg, 0, False)), is_leg & (before < until)
    codes = {name: code for code, name in enumerate(names.to_pylist())}
    firsts, is_named = np.searchsorted(users, np.arange(len(codes) + 1)), np.zeros(len(codes), bool)
    for user, start, end in (span for span in spans if span.user in codes):
        first, stop = firsts[codes[user] : codes[user] + 2]
        low, high = first + np.searchsorted(times[first:stop], [start, end])
        legs = slice(max(low - 1, first), high)
        is_needed[legs] |= is_leg[legs]
        is_named[codes[user]] = True
    rows = np.flatnonzero(np.append(is_needed, False) | np.insert(is_needed, 0, False))
    present = np.unique(users[rows])
    crowd = present[~is_named[present]]
    is_named[crowd[:: max(-(-len(crowd) // others), 1)]] = True
    rows = rows[is_named[users[rows]]]
    step = -(-len(rows) // int(_MAX_POINTS * share))
    points = np.column_stack(
        [times.round(3), *(np.asarray(table[a]).round(1) for a in ("x_m", "y_m"))]
    )
    tracks: dict[str, list[list[list[float]]]] = {}
    for own in np.split(rows, np.flatnonzero(np.diff(stays[rows])) + 1) if len(rows) else ():
        kept = np.union1d(own[::step], own[-1:])
        tracks.setdefault(names[users[own[0]]].as_py(), []).append(points[kept].T.tolist())
    return tracks
