"""Reading the backhaul's graph: a table of links, or GraphML."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
import pyarrow as pa

from emulator.inputs.graphs.graphml import read_edges
from emulator.inputs.scenario import units
from emulator.inputs.tables import Reading, Table, read_table
from emulator.inputs.tables.columns import Vocabulary, split_unit
from emulator.inputs.tables.compression import first_bytes, is_workbook
from emulator.inputs.tables.text import marked_encoding
from emulator.inputs.tables.values import Numbers, is_number
from emulator.support.errors import InputError
from emulator.support.warnings import Alert, caution, note

_LIGHT_IN_FIBRE = 2e8  # metres a second

_ENDS = {"from": ("source", "src", "node1"), "to": ("target", "destination", "dst", "node2")}
_QUANTITIES = {"latency": ("delay",), "capacity": ("bandwidth", "rate", "speed")}
_VOCABULARY = Vocabulary(Reading(_QUANTITIES))
_HINTS = {"latency": "laten|delay|rtt|ping", "capacity": "cap|band|bw|speed|bps|bit|throughput"}


class _Link(NamedTuple):
    place: str
    ends: tuple[str, str]
    quantities: dict[str, str]  # as the user wrote them, with their units
    metres: float | None = None


def read_graph(path: Path, link_latency: float | None = None) -> nx.Graph:
    """Return the links, each with its one-way `latency` in seconds and `capacity` in bytes/s.

    `link_latency` is for links that the file gives none. Warnings are in `.graph["warnings"]`.
    """
    start = b"" if is_workbook(path) else first_bytes(path)
    is_graphml = "<graphml" in start.decode(marked_encoding(start) or "utf-8", "replace")
    links = list(_graphml_links(path) if is_graphml else _listed_links(path))
    if not links:
        raise InputError(f"{path}: there are no links. Add rows of from,to,latency,capacity")
    latencies, warnings = _latencies(path, links, link_latency)
    graph, spellings, listed, parallel = nx.Graph(), dict[str, str](), set(), []
    for link, latency in zip(links, latencies, strict=True):
        one, other = link.ends
        if not one or not other or one == other:
            raise InputError(f"{link.place}: a link joins two different nodes. Name both")
        for node in link.ends:
            if (earlier := spellings.setdefault(node.casefold(), node)) != node:
                raise InputError(f"{link.place}: {node!r} was {earlier!r} before. Spell them alike")
        values = {"latency": latency, "capacity": _capacity(link)}
        known = graph.get_edge_data(one, other)
        if link.ends in listed and is_graphml:
            values["latency"] = min(latency, known["latency"])
            values["capacity"] += known["capacity"]
        elif known and known != values:
            raise InputError(
                f"{link.place}: {one!r} and {other!r} are already linked, with other values. "
                "A link serves both directions, so keep one of the two"
            )
        parallel += [link.place] * (link.ends in listed)
        listed.add(link.ends)
        graph.add_edge(one, other, **values)
    if parallel:
        outcome = "their capacities are added up" if is_graphml else "it counts once"
        warnings.append(
            note(
                f"{parallel[0]}: this link runs beside an earlier one ({len(parallel):,} in all), "
                f"and {outcome}. To choose otherwise, keep one link with the capacity that you mean"
            )
        )
    graph.graph["warnings"] = warnings
    return graph


def _latencies(
    path: Path, links: list[_Link], usual: float | None
) -> tuple[list[float], list[Alert]]:
    """Return each link's latency: as written, or by its length, or the usual one. Also warnings."""
    unwritten = [link for link in links if not link.quantities.get("latency")]
    unknown = [link for link in unwritten if link.metres is None]
    warnings = []
    if unknown and usual is None:
        if len(unknown) < len(links) or "latency" in links[0].quantities:
            raise InputError(
                f"{unknown[0].place}: the latency is missing. Fill it in, if only as '0 ms', or "
                "set backhaul.link_latency"
            )
        warnings.append(
            caution(f"{path}: no link has a latency, so each is 0. Set backhaul.link_latency")
        )
    if by_length := len(unwritten) - len(unknown):
        warnings.append(
            note(f"{path}: {by_length:,} link(s) have no latency, and take that of straight fibre")
        )

    def latency(link: _Link) -> float:
        if link.quantities.get("latency"):
            return _parse(link, "latency", units.TIME, least=0)
        if link.metres is not None:
            return link.metres / _LIGHT_IN_FIBRE
        return usual or 0.0

    return list(map(latency, links)), warnings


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
    edges = list(read_edges(path))
    titles = {title for edge in edges for title in edge.attributes}
    if edges:
        _check_titles(path, titles, any(edge.metres is not None for edge in edges))
    for ends, attributes, metres in edges:
        link = _Link(f"{path}, edge {ends[0]!r} to {ends[1]!r}", ends, {}, metres)
        for title, value in attributes.items():
            if (name := _VOCABULARY.meaning(title)) in link.quantities:
                raise InputError(f"{link.place}: two attributes could be the {name}. Remove one")
            if name is not None:
                link.quantities[name] = _with_unit(value, split_unit(title)[1])
        yield link


def _check_titles(path: Path, titles: Iterable[str], has_lengths: bool = False) -> None:
    """Refuse to give links their default latency or capacity only because a title is unusual."""
    meanings = {title: _VOCABULARY.meaning(title) for title in titles}
    missing = [name for name in _QUANTITIES if name not in meanings.values()]
    for name, title in itertools.product(missing, meanings):
        if meanings[title] is None and re.search(_HINTS[name], title.lower()):
            raise InputError(f"{path}: {title!r} may be the {name}. Rename it {name}, or remove it")
    if len(missing) == len(_QUANTITIES) and not has_lengths:
        raise InputError(
            f"{path}: the links have neither a latency nor a capacity. Add one under that name"
        )


def _with_unit(text: str, unit: str | None) -> str:
    """Complete a bare number with the unit of its title."""
    return f"{text} {unit}" if unit and is_number(text) else text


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
