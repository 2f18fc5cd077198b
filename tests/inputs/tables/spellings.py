"""One table, written in every way that people save it."""

import bz2
import codecs
import gzip
import io
import json
import lzma
import re
import zipfile

import openpyxl
import pyarrow as pa


def text(rows, delimiter=",", end="\n", cell=str):
    return "".join(delimiter.join(map(cell, row)) + end for row in rows)


def json_lines(rows):
    return "".join(json.dumps(dict(zip(rows[0], row, strict=True))) + "\n" for row in rows[1:])


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def _decimal_comma(cell):
    return str(cell).replace(".", ",") if isinstance(cell, float) else str(cell)


def _quoted(cell):
    return f'"{cell}"'


def _as_bytes(write):
    return lambda rows: content.encode() if isinstance(content := write(rows), str) else content


COMPRESSIONS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": lambda data: zipped({"table": data, "__MACOSX/._table": b"\0"}),
}
_WRITERS = {
    "tabs": lambda rows: text(rows, "\t"),
    "semicolons": lambda rows: text(rows, ";"),
    "decimal commas": lambda rows: text(rows, ";", cell=_decimal_comma),
    "bars": lambda rows: text(rows, "|"),
    "aligned with spaces": lambda rows: text(rows, " ", cell=lambda cell: f"{cell:>12}"),
    "quoted": lambda rows: text(rows, cell=_quoted),
    "quoted with spaces": lambda rows: text(rows, " , ", cell=_quoted),
    "BOM": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "UTF-16 BE": lambda rows: codecs.BOM_UTF16_BE + text(rows).encode("utf-16-be"),
    "UTF-16 unmarked": lambda rows: text(rows).encode("utf-16-le"),
    "Windows-1252": lambda rows: text(rows).encode("cp1252"),
    "decomposed accents": lambda rows: text(rows).replace("ü", "u\u0308"),
    "CRLF": lambda rows: text(rows, end="\r\n"),
    "CR": lambda rows: text(rows, end="\r"),
    "no last line end": lambda rows: text(rows).rstrip(),
    "blank rows": lambda rows: "\n" + text(rows, end="\n\n,,\n"),
    "a title": lambda rows: "Exported in May, by time\n\n" + text(rows),
    "comments": lambda rows: "# file, size and more\n" + text(rows, end="\n# a, b\n"),
    "a commented header": lambda rows: "# " + text(rows),
    "a sep line": lambda rows: "sep=;\n" + text(rows, ";"),
    "stray spaces": lambda rows: text(rows, cell=lambda cell: f" {cell}  "),
    "trailing fields": lambda rows: text(rows[:1]) + text(rows[1:], end=",,\n"),
    "upper-case titles": lambda rows: text(rows[:1]).upper() + text(rows[1:]),
    "columns reversed": lambda rows: text(row[::-1] for row in rows),
    "pandas' index": lambda rows: text([n - 1 if n else "", *row] for n, row in enumerate(rows)),
    "two files joined": lambda rows: "\ufeff".join(["", text(rows[:3]), text(rows[:1] + rows[3:])]),
    "two gzip members": lambda rows: b"".join(
        gzip.compress(text(part).encode()) for part in (rows[:3], rows[3:])
    ),
    "JSON Lines": json_lines,
    "a JSON array": lambda rows: "[" + re.sub(r"\n(?=.)", ",\n", json_lines(rows)) + "]",
    "xlsx": lambda rows: workbook(notes=[["Nothing here"]], data=[["A title"], [], *rows]),
    **{
        name: lambda rows, compress=compress: compress(text(rows).encode())
        for name, compress in COMPRESSIONS.items()
    },
}
# Each takes the rows, header first, and returns the bytes of a file.
SPELLINGS = {name: _as_bytes(write) for name, write in _WRITERS.items()}
