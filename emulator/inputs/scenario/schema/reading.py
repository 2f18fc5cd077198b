"""The value types of the keys that say how a user's file is read."""

import codecs
import re
import zoneinfo
from datetime import timedelta, timezone, tzinfo
from typing import Annotated, Any, Literal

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


def parse_zone(name: str) -> tzinfo:
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])([01]?\d):?([0-5]\d)?", name):
        shift = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(shift if offset[1] == "+" else -shift)
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f'{name!r} is not a time zone. Write it like "Europe/Berlin" or "+02:00"'
        ) from None


def _zone(name: str) -> str:
    parse_zone(name)
    return name


def _texts(value: Any) -> Any:
    items = value.split(",") if isinstance(value, str) else value
    items = items if isinstance(items, list | tuple) else [items]
    return [str(item).strip() if type(item) in (int, str) else item for item in items]


ColumnName = Annotated[str | bool, PlainValidator(_column)]
Encoding = Annotated[str, AfterValidator(_encoding)]
TimeUnit = Literal["s", "ms", "us", "100ns", "ns", "min", "h", "d"]
TimeZone = Annotated[str, AfterValidator(_zone)]
Texts = Annotated[list[str], BeforeValidator(_texts)]  # one text or number, or a list of them
