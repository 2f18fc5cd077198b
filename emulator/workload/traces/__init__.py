"""Reading request traces."""

import numpy as np
import pyarrow as pa
from pyarrow import csv

from emulator.scenario import Scenario
from emulator.support.bundled import locate
from emulator.workload.traces.trace import Rows, Trace

__all__ = ["Rows", "Trace", "open_trace"]


class _InMemory:
    def __init__(self, rows: Rows) -> None:
        self._rows = rows

    def read(self, start: int, stop: int) -> Rows:
        return Rows(*(None if c is None else c[start:stop] for c in self._rows))  # type: ignore[arg-type]


def open_trace(scenario: Scenario) -> Trace:
    types = {"file": pa.string(), "user": pa.string(), "time": pa.float64()}
    path = locate("traces", str(scenario.workload.path))
    table = csv.read_csv(path, convert_options=csv.ConvertOptions(column_types=types))
    columns = {name: table[name].combine_chunks() for name in table.column_names}
    files = columns["file"].dictionary_encode()
    users = columns["user"].dictionary_encode() if "user" in columns else None
    numbers = np.array(files.indices)
    first = np.unique(numbers, return_index=True)[1]
    times = np.array(columns["time"]) if "time" in columns else None
    rows = Rows(numbers, None if times is None else times - times[0], users and np.array(users.indices), None)
    sizes = np.array(columns["size"])[first] if "size" in columns else None
    names = users and users.dictionary.to_pylist()
    return Trace(len(table), _InMemory(rows), files.dictionary, np.bincount(numbers), sizes, names)
