"""The part of the users' tracks that a page needs."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.views.reader import Reader

_MAX_POINTS = 60_000


def tracks_during(
    run: Reader, moments: np.ndarray, named: Sequence[str], others: int
) -> dict[str, list[list[float]]]:
    """Return the times, x and y of the legs that users are on at some moments, which are sorted.

    These are the `named` users, and up to so many `others`.
    """
    with run.opened("tracks") as file:
        table = file.read()
    coded = table["user"].combine_chunks().dictionary_encode()
    users, times = np.asarray(coded.indices), table["time_s"].to_numpy()
    before, until = (
        np.searchsorted(moments, times[:-1]),
        np.searchsorted(moments, times[1:], "right"),
    )
    is_needed = (users[:-1] == users[1:]) & (before < until)  # each leg
    rows = np.flatnonzero(np.append(is_needed, False) | np.insert(is_needed, 0, False))
    is_named = np.asarray(pc.is_in(coded.dictionary, pa.array(named, pa.string())))
    present = np.unique(users[rows])
    crowd = present[~is_named[present]]
    is_named[crowd[:: max(-(-len(crowd) // others), 1)]] = True
    rows = rows[is_named[users[rows]]]
    step = -(-len(rows) // _MAX_POINTS)
    points = np.column_stack(
        [times.round(3), *(table[a].to_numpy().round(1) for a in ("x_m", "y_m"))]
    )
    tracks = {}
    for own in np.split(rows, np.flatnonzero(np.diff(users[rows])) + 1) if len(rows) else ():
        kept = np.union1d(own[::step], own[-1:])
        tracks[coded.dictionary[users[own[0]]].as_py()] = points[kept].T.tolist()
    return tracks
