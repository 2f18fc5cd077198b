"""GraphML, as editors and the Internet Topology Zoo write it."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import networkx as nx
from pyproj import Geod

from emulator.inputs.tables import Reading, positions
from emulator.inputs.tables.columns import Vocabulary
from emulator.inputs.tables.compression import read_bytes
from emulator.inputs.tables.text import marked_encoding
from emulator.inputs.tables.values import is_number
from emulator.support.errors import InputError

MAX_GRAPHML_BYTES = 100_000_000

_DEGREES = Vocabulary(Reading({axis: positions.SPELLINGS[axis] for axis in positions.DEGREES}))


class Edge(NamedTuple):
    ends: tuple[str, str]
    attributes: dict[str, str]  # with the defaults filled in
    metres: float | None  # between its ends, if both have a longitude and a latitude


def read_edges(path: Path) -> Iterator[Edge]:
    """Yield every edge, also those that run beside another."""
    content = read_bytes(path, MAX_GRAPHML_BYTES)
    try:
        # An editor that saves as UTF-16 leaves the XML declaration as it was.
        encoding = marked_encoding(content)
        root = ElementTree.fromstring(content.decode(encoding) if encoding else content)
        defaults = _take_defaults(root)
        graph = nx.parse_graphml(ElementTree.tostring(root, "unicode"), force_multigraph=True)
    except (ElementTree.ParseError, nx.NetworkXError, ValueError, LookupError) as error:
        raise InputError(f"{path}: not valid GraphML: {error}. Export it again") from None
    # Editors number their nodes, and keep the names that people give them as labels.
    labelled = "cloud" not in graph
    names = {
        node: str(data.get("label", data.get("name", node)) if labelled else node).strip()
        for node, data in graph.nodes(data=True)
    }
    if len(set(names.values())) < len(names):
        raise InputError(f"{path}: two nodes have the same label. Give each its own")
    places, earth = {n: _place(data) for n, data in graph.nodes(data=True)}, Geod(ellps="WGS84")
    for one, other, data in graph.edges(data=True):
        attributes = {title: str(value).strip() for title, value in (defaults | data).items()}
        if "LinkSpeedRaw" in attributes:  # the Zoo's other attributes say the same in words
            attributes = {t: v for t, v in attributes.items() if not t.startswith("LinkSpeed")} | {
                "capacity (bit/s)": attributes["LinkSpeedRaw"]
            }
        lons, lats = (
            [place[axis] for place in (places[one], places[other]) if place] for axis in (0, 1)
        )
        metres = earth.line_length(lons, lats) if len(lons) == 2 else None
        yield Edge((names[one], names[other]), attributes, metres)


def _take_defaults(root: ElementTree.Element) -> dict[str, str]:
    """Remove the keys' defaults and types, and return the defaults that apply to edges.

    NetworkX overlooks a default that is `for="all"`, and fails on an empty one. It would also key
    parallel edges by an attribute named `key` or by their ids, and so merge those that share one.
    """
    defaults = {}
    for key in root.findall("{*}key"):
        key.set("attr.type", "string")
        if key.get("attr.name") == "key":
            key.set("attr.name", "number")
        for default in key.findall("{*}default"):
            key.remove(default)
            if (default.text or "").strip() and key.get("for", "all") in ("edge", "all"):
                defaults[key.get("attr.name", "")] = default.text or ""
    for edge in root.iterfind(".//{*}edge"):
        edge.attrib.pop("id", None)
    return defaults


def _place(attributes: dict[str, object]) -> list[float]:
    """Return a node's longitude and latitude, or nothing."""
    found = {_DEGREES.meaning(title): str(value) for title, value in attributes.items()}
    texts = [found.get(axis, "") for axis in positions.DEGREES]
    degrees = [float(text.replace(",", ".")) for text in texts if is_number(text)]
    return degrees if len(degrees) == 2 and abs(degrees[1]) <= 90 else []
