"""Joining tables whose columns differ, as those of the events do when a user's message is new."""

from collections.abc import Iterable, Sequence
from typing import Any

import pyarrow as pa


def array_of(values: Sequence[Any]) -> pa.Array:
    """Return values in the type that they share, or else as text."""
    try:
        return pa.array(values)
    except (pa.ArrowException, OverflowError):
        return _as_text(values)


def widest(schemas: Iterable[pa.Schema]) -> pa.Schema:
    """Return all the columns, each with a type that holds all its values."""
    fields: dict[str, pa.Field] = {}
    for field in (field for schema in schemas for field in schema):
        if (known := fields.setdefault(field.name, field)) != field:
            try:
                both = [pa.schema([known]), pa.schema([field])]
                fields[field.name] = pa.unify_schemas(both, promote_options="permissive")[0]
            except pa.ArrowException:
                fields[field.name] = field.with_type(pa.string())
    return pa.schema(fields.values())


def widened(table: pa.Table, schema: pa.Schema) -> pa.Table:
    def column(field: pa.Field) -> pa.Array:
        if field.name not in table.column_names:
            return pa.nulls(len(table), field.type)
        own = table[field.name]
        if field.type == pa.string() != own.type:
            return _as_text(list(map(tuples, own.to_pylist())))
        return own.cast(field.type, safe=False)

    return table if table.schema == schema else pa.table(list(map(column, schema)), schema=schema)


def joined(tables: Sequence[pa.Table]) -> pa.Table:
    schema = widest(table.schema for table in tables)
    return pa.concat_tables(widened(table, schema) for table in tables)


def tuples(value: Any) -> Any:
    """Return a cell with tuples in place of its lists."""
    return tuple(map(tuples, value)) if isinstance(value, list) else value


def _as_text(values: Sequence[Any]) -> pa.Array:
    return pa.array([value if value is None else str(value) for value in values], pa.string())
