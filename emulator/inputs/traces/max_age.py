"""A trace's column of ages: seconds, or what a server says in Cache-Control (RFC 9111)."""

import json
import math
import re

import numpy as np
import pyarrow as pa

from emulator.inputs.scenario import units
from emulator.inputs.tables import Column, Source
from emulator.inputs.tables.values import Numbers, as_text
from emulator.inputs.traces.numbering import grown
from emulator.support.errors import InputError

_PREFIX = "Cache-Control: "
_HEADER = re.compile(r"(?im)^\s*cache[-_]control\s*:(.*)$")
_DIRECTIVE = re.compile(r"""([a-z][a-z-]*)(?:\s*=\s*("[^"]*"|[^\s,;]*))?""")
_FORBIDDING = {"no-store", "no-cache", "private"}  # for a shared cache that never revalidates
_SILENT = {"public", "must-revalidate", "proxy-revalidate", "no-transform", "immutable"}
_SILENT |= {"must-understand", "stale-while-revalidate", "stale-if-error"}
_BLANK = {"", "-", "null", "nan", "na", "n/a", "(none)"}


class AgeReader:
    """Reads cells as seconds. One that gives no age is NaN."""

    def __init__(self, source: Source, column: Column) -> None:
        if (factor := units.TIME.factor(column.unit or "s")) is None:
            raise InputError(
                f"{source.path}: the unit of column {column.title!r} is no time. Give the ages in "
                "seconds, and leave the unit out"
            )
        self._factor, self._numbers = factor, Numbers(source.decimal_mark)

    def read(self, cells: pa.Array) -> tuple[np.ndarray, np.ndarray]:
        """Return the ages, and which cells are bad. Few cells differ, so each is read once."""
        coded = as_text(cells).dictionary_encode()
        numbers, is_words = self._numbers.read(coded.dictionary)
        ages = numbers * float(self._factor)
        for place in np.flatnonzero(is_words):
            age = _in_words(coded.dictionary[place].as_py())
            ages[place] = -1 if age is None else age
        ages = ages[np.asarray(coded.indices)]
        return ages, ages < 0

    @staticmethod
    def complaint(text: str) -> str:
        if re.search(r"(^|=)[\s\"]*[-\u2212]\s*\d", text):
            return f"{text!r} is a negative age. Write 0 for a file that is never stored"
        return f"{text!r} is neither seconds nor a Cache-Control value like max-age=60. Correct it"


def _in_words(text: str) -> float | None:
    """Return the age in a cell that is no plain number, or None if it makes no sense."""
    text = text.strip()
    if text.startswith(_PREFIX):
        return _from_directives(text.removeprefix(_PREFIX), strict=False)
    if text.lower() in _BLANK:
        return math.nan
    if text.lower() in ("unlimited", "inf"):
        return math.inf
    try:
        return units.TIME.parse(text)
    except ValueError:
        return _from_directives(text, strict=True)


def without_other_headers(cells: pa.Array) -> pa.Array:
    """Cut each cell that holds a response's headers down to its Cache-Control."""
    coded = as_text(cells).dictionary_encode()
    texts = [
        _PREFIX + _among_headers(text)
        if text.lstrip().startswith(("[", "{")) or _HEADER.search(text)
        else text
        for text in coded.dictionary.to_pylist()
    ]
    return pa.array(texts, pa.string()).take(coded.indices)


def _among_headers(text: str) -> str:
    """Return the Cache-Control values in lines of headers, or in a list of them as in HAR."""
    try:
        items = json.loads(text)
    except (ValueError, RecursionError):
        return ",".join(_HEADER.findall(text))
    if isinstance(items, dict):
        items = [{"name": name, "value": value} for name, value in items.items()]
    values = (
        item.get("value") if isinstance(item, dict) else item
        for item in items
        if not isinstance(item, dict) or str(item.get("name")).lower() == "cache-control"
    )
    return ",".join(",".join(map(str, v)) if isinstance(v, list) else str(v) for v in values)


def _from_directives(text: str, strict: bool) -> float | None:
    """If `strict`, the text must have a directive that HTTP knows."""
    text = re.sub(r"%20|\+", " ", text.lower()).replace("%2c", ",").replace("%3d", "=")
    directives = dict(reversed(_DIRECTIVE.findall(text)))  # of two, the first counts
    if any(directives.get(name) == "" for name in _FORBIDDING):  # with a value, only a header is
        return 0.0
    for name in ("s-maxage", "max-age"):
        if name in directives:
            value = directives[name].strip("\"'")
            if re.search(rf"{name}\s*=\s*\d+,\d", text):  # 31,536,000 must not be read as 31
                return None
            return float(value) if re.fullmatch(r"\d+(\.\d*)?", value) else None
    return None if strict and directives.keys().isdisjoint(_SILENT | _FORBIDDING) else math.nan


class FileAges:
    """Keeps the first age that each file is given."""

    def __init__(self) -> None:
        self._ages, self._changes = np.zeros(0), np.zeros(0, bool)
        self._is_known = np.zeros(0, bool)

    def add(self, files: np.ndarray, ages: np.ndarray, distinct: int) -> None:
        """Take requests in time order. `distinct` is the number of files so far."""
        self._ages, self._is_known, self._changes = (
            grown(each, distinct) for each in (self._ages, self._is_known, self._changes)
        )
        files, ages = files[~np.isnan(ages)], ages[~np.isnan(ages)]
        new, firsts = np.unique(files, return_index=True)
        self._ages[new] = np.where(self._is_known[new], self._ages[new], ages[firsts])
        self._is_known[new] = True
        self._changes[files[self._ages[files] != ages]] = True

    @property
    def changing_files(self) -> int:
        return int(self._changes.sum())

    def of_files(self, count: int) -> np.ndarray:
        return np.where(self._is_known[:count], self._ages[:count], np.nan)
