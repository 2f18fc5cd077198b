"""Reading the backhaul's graph: a table of links, or GraphML."""

import io
import itertools
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np
import pyarrow as pa

from emulator.scenario import units
from emulator.support.errors import InputError
from emulator.tables import Reading, Table, read_table
from emulator.tables.columns import Vocabulary, split_unit
from emulator.tables.compression import first_bytes, is_workbook, read_bytes
from emulator.tables.text import marked_encoding
from emulator.tables.values import Numbers, is_number

MAX_GRAPHML_BYTES = 100_000_000

_ENDS = {"from": ("source", "src", "node1"), "to": ("target", "destination", "dst", "node2")}
_QUANTITIES = {"latency": ("delay",), "capacity": ("bandwidth", "rate", "speed")}
_VOCABULARY = Vocabulary(Reading(_QUANTITIES))
_HINTS = {"latency": "laten|delay|rtt|ping", "capacity": "cap|band|bw|speed|bps|bit|throughput"}


class _Link(NamedTuple):
    place: str
    ends: tuple[str, str]
    quantities: dict[str, str]  # as the user wrote them, with their units


def read_graph(path: Path) -> nx.Graph:
    """Return the links, each with its one-way `latency` in seconds and `capacity` in bytes/s."""
    start = b"" if is_workbook(path) else first_bytes(path)
    is_graphml = "<graphml" in start.decode(marked_encoding(start) or "utf-8", "replace")
    graph, spellings = nx.Graph(), dict[str, str]()
    links = list(_graphml_links(path) if is_graphml else _listed_links(path))
    has_latencies = any("latency" in link.quantities for link in links)
    for link in links:
        one, other = link.ends
        if not one or not other or one == other:
            raise InputError(f"{link.place}: a link joins two different nodes. Name both")
        for node in link.ends:
            if (earlier := spellings.setdefault(node.casefold(), node)) != node:
                raise InputError(f"{link.place}: {node!r} was {earlier!r} before. Spell them alike")
        values = {"latency": _latency(link, has_latencies), "capacity": _capacity(link)}
        if graph.has_edge(one, other) and graph.edges[one, other] != values:
            raise InputError(
                f"{link.place}: {one!r} and {other!r} are already linked, with other values. "
                "A link serves both directions, so keep one of the two"
            )
        graph.add_edge(one, other, **values)
    if not graph:
        raise InputError(f"{path}: there are no links. Add rows of from,to,latency,capacity")
    return graph


def _listed_links(path: Path) -> Iterator[_Link]:
    table = read_table(path, _ENDS | _QUANTITIES, required=_ENDS)
    _check_titles(path, table.source.titles)
    ends = zip(table.text("from"), table.text("to"), strict=True)
    columns = {name: _quantities(table, name) for name in _QUANTITIES if name in table}
    for row, pair in enumerate(ends):
        yield _Link(table.place(row), pair, {name: texts[row] for name, texts in columns.items()})


def _quantities(table: Table, name: str) -> list[str]:
    """Return a column's cells with their units, and with a decimal point where the mark is sure."""
    cells = [_with_unit(text, table.columns[name].unit) for text in table.text(name)]
    numbers = [re.split(r"[^\d.,]", cell, maxsplit=1)[0] for cell in cells]
    reader = Numbers(table.source.decimal_mark)
    for row in np.flatnonzero(reader.read(pa.array(numbers, pa.string())).bad).tolist():
        if numbers[row]:
            raise InputError(f"{table.place(row)}: {name}: {reader.complaint(numbers[row])}")
    return [cell.replace(",", ".", 1) for cell in cells]


def _graphml_links(path: Path) -> Iterator[_Link]:
    content = read_bytes(path, MAX_GRAPHML_BYTES)
    try:
        # An editor that saves as UTF-16 leaves the XML declaration as it was.
        encoding = marked_encoding(content)
        stream = io.StringIO(content.decode(encoding)) if encoding else io.BytesIO(content)
        graph = nx.read_graphml(stream)
    except (ParseError, nx.NetworkXError, ValueError, LookupError) as error:
        raise InputError(f"{path}: not valid GraphML: {error}. Export it again") from None
    # Editors number their nodes, and keep the names that people give them as labels.
    labelled = "cloud" not in graph
    names = {
        node: str(data.get("label", data.get("name", node)) if labelled else node).strip()
        for node, data in graph.nodes(data=True)
    }
    if len(set(names.values())) < len(names):
        raise InputError(f"{path}: two nodes have the same label. Give each its own")
    defaults = graph.graph.get("edge_default", {})
    if graph.edges:
        _check_titles(path, {key for *_, data in graph.edges(data=True) for key in defaults | data})
    for one, other, data in graph.edges(data=True):
        link = _Link(
            f"{path}, edge {names[one]!r} to {names[other]!r}", (names[one], names[other]), {}
        )
        for title, value in (defaults | data).items():
            if (name := _VOCABULARY.meaning(title)) in link.quantities:
                raise InputError(f"{link.place}: two attributes could be the {name}. Remove one")
            if name is not None:
                link.quantities[name] = _with_unit(str(value).strip(), split_unit(title)[1])
        yield link


def _check_titles(path: Path, titles: Iterable[str]) -> None:
    """Refuse to give links their default latency or capacity only because a title is unusual."""
    meanings = {title: _VOCABULARY.meaning(title) for title in titles}
    missing = [name for name in _QUANTITIES if name not in meanings.values()]
    for name, title in itertools.product(missing, meanings):
        if meanings[title] is None and re.search(_HINTS[name], title.lower()):
            raise InputError(f"{path}: {title!r} may be the {name}. Rename it {name}, or remove it")
    if len(missing) == len(_QUANTITIES):
        raise InputError(
            f"{path}: the links have neither a latency nor a capacity. Add one under that name"
        )


def _with_unit(text: str, unit: str | None) -> str:
    """Complete a bare number with the unit of its title."""
    return f"{text} {unit}" if unit and is_number(text) else text


def _latency(link: _Link, required: bool) -> float:
    if link.quantities.get("latency"):
        return _parse(link, "latency", units.TIME, least=0)
    if required:
        raise InputError(f"{link.place}: the latency is missing. Fill it in, if only as '0 ms'")
    return 0.0


def _capacity(link: _Link) -> float:
    if link.quantities.get("capacity", "").lower() in ("", "unlimited"):
        return math.inf
    return _parse(link, "capacity", units.DATA_RATE, least=1 / 8)


def _parse(link: _Link, name: str, dimension: units.Dimension, least: float) -> float:
    text = link.quantities[name]
    if is_number(text):
        unit = dimension.example.split()[1]
        raise InputError(
            f"{link.place}: {name}: {text!r} has no unit. Write it like {dimension.example!r}, "
            f"or title the column '{name} ({unit})'"
        )
    try:
        value = dimension.parse(text)
    except ValueError as error:
        raise InputError(f"{link.place}: {name}: {error}") from None
    if value < least:
        raise InputError(
            f"{link.place}: {name}: {text!r} is too small. The least is {dimension.format(least)}"
        )
    return value
