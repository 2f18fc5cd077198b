"""The value types of the keys that say how a user's file is read."""

import codecs
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, PlainValidator


def _column(value: object) -> str | bool:
    if value is False or (isinstance(value, str) and value.strip()):
        return value
    if type(value) is int and value >= 1:
        return str(value)
    raise ValueError(f"{value!r} is not a column. Give its title, its number from 1, or false")


def _encoding(name: str) -> str:
    try:
        "".encode(codecs.lookup(name).name)
        b"\0\0\0\0".decode(name)
    except (LookupError, ValueError):
        raise ValueError(f'{name!r} is not an encoding. Write it like "cp1251" or "gbk"') from None
    return name


def _texts(value: Any) -> Any:
    items = value.split(",") if isinstance(value, str) else value
    items = items if isinstance(items, list | tuple) else [items]
    return [str(item).strip() if type(item) in (int, str) else item for item in items]


ColumnName = Annotated[str | bool, PlainValidator(_column)]
Encoding = Annotated[str, AfterValidator(_encoding)]
Texts = Annotated[list[str], BeforeValidator(_texts)]  # one text or number, or a list of them
