"""Signs that a trace, though it could be read, was not read as its owner meant."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from emulator.scenario.schema.trace import Trace as Settings
from emulator.tables.columns import ignored_titles
from emulator.tables.header import TOTAL
from emulator.tables.values import matches
from emulator.workload.traces.parser import Parser


def doubts(parser: Parser, settings: Settings, files: pa.Array, counts: np.ndarray) -> list[str]:
    """Return warnings about a trace with these distinct files, each asked for so often."""
    found = [*_about_columns(parser, settings, counts), *_about_ids(files, counts)]
    return [f"{parser.source.path}: {doubt}" for doubt in found]


def _about_columns(parser: Parser, settings: Settings, counts: np.ndarray) -> Iterator[str]:
    ignored = ignored_titles(parser.source, parser.columns)
    no_repeats = len(counts) > 2 and counts.max() == 1
    if no_repeats and parser.source.format == "ids":
        yield (
            "each line was read as one id, and no file is asked for twice. If the lines hold "
            "several fields, put commas or tabs between them and add a header"
        )
    if not ignored or parser.source.format == "webcachesim":
        return
    if no_repeats:
        yield (
            f"no file is asked for twice. If {parser.columns['file'].title!r} numbers the rows, "
            "name the files' column in trace.columns.file"
        )
    missing = [
        name
        for name in ("time", "size", "user")
        if name not in parser.columns and getattr(settings.columns, name) is None
    ]
    if missing:
        yield (
            f"no {' or '.join(missing)} column was found, and {', '.join(map(repr, ignored[:8]))} "
            f"went unused. If one of these is it, set trace.columns.{missing[0]}"
        )


def _about_ids(files: pa.Array, counts: np.ndarray) -> Iterator[str]:
    sample = files[:1000].cast(pa.string())
    if (rounded := matches(sample, r"^\d[.,]\d+[eE]\+[1-9]\d$")).any():
        yield (
            f"ids like {sample[rounded.argmax()].as_py()!r} look rounded by a spreadsheet, which "
            "merges different files. Export the column as text"
        )
    last = str(files[-1].as_py())
    if counts[-1] == 1 and TOTAL.fullmatch(last):
        yield f"{last!r} was read as a file. If that is a row of sums, remove it"
