import math

import networkx as nx
import pytest

from emulator.inputs.graphs.graph_file import read_graph
from emulator.support.errors import InputError
from tests.inputs.tables.spellings import SPELLINGS

ROWS = [
    ("from", "to", "latency (ms)", "capacity (Mbit/s)"),
    ("bs1", "Süd", 2.5, 1000),
    ("bs2", "Süd", 1.125, 8),
    ("Süd", "cloud", 40, "unlimited"),
]
LINKS = {
    frozenset({"bs1", "Süd"}): {"latency": 0.0025, "capacity": 125e6},
    frozenset({"bs2", "Süd"}): {"latency": 0.001125, "capacity": 1e6},
    frozenset({"Süd", "cloud"}): {"latency": 0.04, "capacity": math.inf},
}


def graphml(numbered=False):
    graph = nx.Graph()
    for one, other, latency, capacity in ROWS[1:]:
        graph.add_edge(one, other, delay=f"{latency} ms", bandwidth_Mbps=str(capacity))
    if numbered:
        graph = nx.convert_node_labels_to_integers(graph, label_attribute="label")
    return "<?xml version='1.0' encoding='utf-8'?>\n" + "\n".join(nx.generate_graphml(graph))


SAME_LINKS = {
    **{name: write(ROWS) for name, write in SPELLINGS.items() if "aligned" not in name},
    "units in the cells": "source;target;delay;rate\nbs1;Süd;2,5ms;1 Gbps\n"
    "bs2;Süd;1125 µs;1 MB/s\nSüd;cloud;0,04 s;\ncloud;Süd;40 ms;\n",
    "GraphML": graphml(),
    "GraphML with labels": graphml(numbered=True),
    "GraphML in UTF-16": graphml().encode("utf-16"),
}


@pytest.fixture
def links(tmp_path):
    def read(content):
        path = tmp_path / "links"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return {frozenset(ends): data for *ends, data in read_graph(path).edges(data=True)}

    return read


@pytest.mark.parametrize("name", SAME_LINKS)
def test_every_spelling_gives_the_same_links(links, name):
    assert links(SAME_LINKS[name]) == LINKS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("from,to,latency\n", "there are no links"),
        ("from,to,latency\na,cloud,5\n", "line 2: latency: '5' has no unit"),
        ("from,to,latency\na,cloud,-5 ms\n", "too small"),
        ("from,to,latency\na,cloud,5 ms\nb,cloud,\n", "line 3: the latency is missing"),
        ("from,to,capacity\na,cloud,0 Mbit/s\n", "too small"),
        ("from,to,capacity\na,cloud,5 mb/s\n", "bits or bytes"),
        ("from;to;capacity\na;cloud;1.000 Mbit/s\n", "thousands separator"),
        ('from,to,capacity\na,cloud,"1,000 Mbit/s"\n', "thousands separator"),
        ("from,to,rtt,capacity\na,cloud,5 ms,\n", "'rtt' may be the latency"),
        ("from,to\na,cloud\n", "neither a latency nor a capacity"),
        ("from,to,latency\na,a,5 ms\n", "two different nodes"),
        ("from,to,latency\na,Hub,5 ms\nhub,cloud,5 ms\n", "line 3: 'hub' was 'Hub' before"),
        ("from,to,latency\na,cloud,5 ms\ncloud,a,6 ms\n", "line 3: .* already linked"),
        (graphml()[:-20], "not valid GraphML"),
    ],
)
def test_a_bad_graph_names_its_fault(links, content, message):
    with pytest.raises(InputError, match=message):
        links(content)


def test_a_missing_latency_is_that_of_fibre_between_the_nodes(links):
    graph = nx.MultiGraph()
    graph.add_node("cloud", Longitude=0.0, Latitude=0.0)
    graph.add_node("bs1", Longitude=1.0, Latitude=0.0)  # a 360th of the equator's 40,075 km
    graph.add_edge("bs1", "cloud", LinkSpeedRaw=16e6, LinkSpeed="16", LinkSpeedUnits="M")
    graph.add_edge("bs1", "cloud", LinkSpeedRaw=8e6)
    (link,) = links("\n".join(nx.generate_graphml(graph))).values()
    assert link == {"latency": pytest.approx(40_075e3 / 360 / 2e8, rel=1e-5), "capacity": 3e6}
