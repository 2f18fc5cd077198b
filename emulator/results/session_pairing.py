"""Two runs with sessions side by side. They share arrivals, but not their requests' numbers."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from emulator.results.folder import reading
from emulator.results.pairing import ASKED, RESOLUTION, SERVED, Pairing, estimate
from emulator.results.recorder import BATCHES
from emulator.results.sessions import COUNTED, DESCRIBING

_KEY = ["session", "outsider", "segment", "turn"]


def pair_in_sessions(first: Path, second: Path) -> Pairing:
    """Pair requests by their session, their segment if they are for one, and their turn."""
    one, other = _requests(first), _requests(second)
    places = pd.merge(_keys(one), _keys(other), on=_KEY).sort_values("place_x")
    # A session's requests depend on each other, so they go in one batch.
    session, place = places["session"].to_numpy(), places["place_x"].to_numpy()
    batch = np.where(
        session < 0,
        place * BATCHES // max(len(one), 1),
        session * BATCHES // (session.max(initial=0) + 1),
    )
    pairing = Pairing(len(places))
    pairing.add(one.take(place), other.take(places["place_y"].to_numpy()), batch)
    return pairing


def _requests(path: Path) -> pa.Table:
    with reading(path):
        names = {*pq.read_schema(path).names} & {"request", "session", "segment", *ASKED, *SERVED}
        return pq.read_table(path, columns=list(names))


def _keys(table: pa.Table) -> pd.DataFrame:
    """In a run without sessions, each request is its arrival's only one."""
    has_sessions = "session" in table.column_names
    session = table["session" if has_sessions else "request"].fill_null(-1).to_numpy()
    keys = pd.DataFrame(
        {
            "session": session,
            "outsider": np.where(session < 0, table["user"].to_numpy(), ""),
            "segment": table["segment"].fill_null(-1).to_numpy() if has_sessions else -1,
        }
    )
    return keys.assign(turn=keys.groupby(_KEY[:-1]).cumcount(), place=np.arange(len(keys)))


def compare_sessions(first: Path, second: Path) -> dict[str, Any]:
    """Pair sessions by their numbers, and describe each column in which some pair differs."""
    tables = []
    for path in (first, second):
        with reading(path):
            tables.append(pq.read_table(path))
    pairs = min(map(len, tables))
    one, other = (table.slice(0, pairs) for table in tables)
    names = dict.fromkeys([*one.column_names, *other.column_names])
    changes = {
        name: _change(_values(one, name), _values(other, name))
        for name in names
        if name not in DESCRIBING or name == "file"
    }
    arrivals = [changes.pop(name)["differ"] for name in (*COUNTED[:3], "file")]
    differing = {name: change for name, change in changes.items() if change["differ"]}
    return {"pairs": pairs, "same_arrivals": not any(arrivals), "columns": differing}


def _values(table: pa.Table, name: str) -> np.ndarray:
    """Return text as objects, and all else as floats with NaN for a gap."""
    column = table[name] if name in table.column_names else pa.chunked_array([pa.nulls(len(table))])
    if column.type != pa.string():
        column = column.cast(pa.float64(), safe=False)
    return np.asarray(column.to_numpy())


def _change(one: np.ndarray, other: np.ndarray) -> dict[str, Any]:
    if object in (one.dtype, other.dtype):
        return {"differ": int(((one != other) & ~(pd.isna(one) & pd.isna(other))).sum())}
    differs = ~np.isclose(one, other, rtol=0, atol=RESOLUTION, equal_nan=True)
    both = np.flatnonzero(np.isfinite(one) & np.isfinite(other))
    change, batch = (other[both] - one[both]) * differs[both], both * BATCHES // max(len(one), 1)
    means = [float(each[both].mean()) if len(both) else None for each in (one, other)]
    paired = estimate(np.bincount(batch, change, BATCHES), np.bincount(batch, minlength=BATCHES))
    return {"differ": int(differs.sum()), "means": means, **paired}
