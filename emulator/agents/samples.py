"""The measurements that users' agents take, and that sessions return."""

from collections.abc import Collection, Mapping
from typing import Any

import pyarrow as pa

from emulator.inputs.plugins.parameters import as_number
from emulator.support.errors import InputError

_ROWS_PER_TABLE = 4096


class Rows:
    """A table with some columns of ours, and any of users'. A row that lacks one leaves a gap."""

    def __init__(self, noun: str, ours: pa.Schema, reserved: Collection[str] = ()) -> None:
        self._noun, self._reserved = noun, {*ours.names, *reserved}
        self._tables = [ours.empty_table()]
        self._rows: list[dict[str, Any]] = []
        self._names: dict[str, None] = dict.fromkeys(ours.names)
        self._sorts: dict[str, str] = {}

    def add(self, ours: dict[str, Any], values: Mapping[str, Any]) -> None:
        self._rows.append(ours | {name: self._checked(name, each) for name, each in values.items()})
        if len(self._rows) >= _ROWS_PER_TABLE:
            self._pack()

    def _checked(self, name: str, given: Any) -> Any:
        noun = self._noun
        if name in self._reserved:
            raise InputError(f"every {noun} has {name} already. Choose another name")
        if not isinstance(name, str):
            raise InputError(f"a {noun}'s values are named by text, not by {name!r}")
        self._names[name] = None
        value = given if isinstance(given, str) else as_number(given)
        if given is None:
            return None
        if value is None:
            raise InputError(f"a {noun} takes numbers and text, but {name} is {given!r}")
        sort = "text" if isinstance(value, str) else "a flag" if type(value) is bool else "a number"
        if self._sorts.setdefault(name, sort) != sort:
            raise InputError(
                f"{name} was {self._sorts[name]} in earlier {noun}s, and is now {sort}"
            )
        return float(value) if type(value) is int and abs(value) >= 2**63 else value

    def _pack(self) -> None:
        rows, self._rows = self._rows, []
        self._tables.append(
            pa.table({n: _array([row.get(n) for row in rows]) for n in self._names})
        )

    def table(self) -> pa.Table:
        self._pack()
        schema = pa.unify_schemas([t.schema for t in self._tables], promote_options="permissive")
        alike = (
            t.cast(pa.schema(map(schema.field, t.schema.names)), safe=False) for t in self._tables
        )
        return pa.concat_tables(alike, promote_options="default")


def _array(values: list[Any]) -> pa.Array:
    if any(type(value) is float for value in values):  # Arrow would refuse to round a large integer
        values = [value if value is None else float(value) for value in values]
    return pa.array(values)


def new_samples() -> Rows:
    return Rows("sample", pa.schema({"time_s": pa.float64(), "agent": pa.string()}))
