"""The measurements that users' agents take."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from emulator.inputs.plugins.parameters import as_number
from emulator.support.errors import InputError


class Samples:
    """The columns of `result.samples`. A sample that does not name one leaves a gap in it."""

    def __init__(self) -> None:
        self._columns: dict[str, list[Any]] = {"time_s": [], "agent": []}
        self._sorts: dict[str, str] = {}

    def add(self, time: float, agent: str, values: Mapping[str, Any]) -> None:
        row = {name: self._checked(name, value) for name, value in values.items()}
        row |= {"time_s": time, "agent": agent}
        before = len(self._columns["time_s"])
        self._columns |= {each: [None] * before for each in row if each not in self._columns}
        for name, column in self._columns.items():
            column.append(row.get(name))

    def _checked(self, name: str, given: Any) -> Any:
        if name in ("time_s", "agent"):
            raise InputError(f"every sample has {name} already. Choose another name")
        value = given if isinstance(given, str) else as_number(given)
        if given is None:
            return None
        if value is None:
            raise InputError(f"a sample takes numbers and text, but {name} is {given!r}")
        sort = "text" if isinstance(value, str) else "a flag" if type(value) is bool else "a number"
        if self._sorts.setdefault(name, sort) != sort:
            raise InputError(
                f"{name} was {self._sorts[name]} in earlier samples, and is now {sort}"
            )
        return value

    def table(self) -> pa.Table:
        kinds = {"time_s": pa.float64(), "agent": pa.string()}
        return pa.table({n: pa.array(values, kinds.get(n)) for n, values in self._columns.items()})
