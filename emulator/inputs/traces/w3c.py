"""W3C extended logs, such as IIS's and CloudFront's: each `#Fields:` line starts a new table."""

import re
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from emulator.inputs.tables import Batch, Reading, Source
from emulator.inputs.tables.delimited import Delimited, split
from emulator.inputs.tables.header import Header, trimmed
from emulator.inputs.tables.text import TextBlock, text_blocks
from emulator.support.errors import InputError

FIELDS = re.compile(rb"^#Fields:(.*)\n?", re.MULTILINE)
_DIRECTIVE = re.compile(rb"^#.*", re.MULTILINE)
# Where a table lacks a column that another has, its rows count as they would alone.
_ASSUMED = {"cs-method": "GET", "sc-status": "200"}


class W3cLog(Source):
    """Its titles are those of all the tables, which takes a pass of its own."""

    is_log = True

    def __init__(self, path: Path, reading: Reading) -> None:
        self._reading = reading
        blocks = text_blocks(path, reading, [], any_bytes=True)
        lines = (m[1] for _, data in blocks if b"#Fields:" in data for m in FIELDS.finditer(data))
        lists = list(dict.fromkeys(lines))
        if not lists:
            raise InputError(f"{path}: there is no #Fields: line. Leave trace.format unset")
        self._first = lists[0]  # it also serves any rows above it
        super().__init__(path, "w3c", dict.fromkeys(t for line in lists for t in _titles(line)))

    def batches(self, wanted: list[int]) -> Iterator[Batch]:
        names, fields = [self.titles[index] for index in wanted], self._first
        for first, data in text_blocks(self.path, self._reading, self.warnings, any_bytes=True):
            pieces = FIELDS.split(data) if b"#Fields:" in data else [data]
            for listed, rows in zip([fields, *pieces[1::2]], pieces[::2], strict=True):
                fields = listed
                yield from self._table(fields, TextBlock(first, rows), names)
                first += rows.count(b"\n") + 1

    def _table(self, fields: bytes, block: TextBlock, names: list[str]) -> Iterator[Batch]:
        rows = _DIRECTIVE.sub(b"", block.data) if b"#" in block.data else block.data
        if not rows.strip():
            return
        titles, row = _titles(fields), rows.lstrip().partition(b"\n")[0]
        delimiter = "," if b"," in fields else "\t" if row.count(b"\t") > 1 else " "
        table = Delimited(self.path, self._reading, delimiter, Header(titles, True, 0))
        present = [name for name in names if name in titles]
        for batch in table.parse(
            iter([TextBlock(block.first, rows)]), list(map(titles.index, present))
        ):
            found, count = dict(zip(present, batch.columns, strict=True)), len(batch.lines)
            columns = [
                found[name] if name in found else pa.repeat(_ASSUMED.get(name, "-"), count)
                for name in names
            ]
            yield batch._replace(columns=columns)


def _titles(fields: bytes) -> list[str]:
    return trimmed(split(fields.decode(), "," if b"," in fields else " "))
