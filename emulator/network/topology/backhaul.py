"""The links from the helpers to the cloud: a star, or the shortest paths through a user's graph."""

from dataclasses import dataclass
from pathlib import Path

from emulator.inputs.scenario.schema.links import Backhaul
from emulator.support.errors import InputError
from emulator.support.warnings import Alert

CLOUD = "cloud"


@dataclass(frozen=True)
class Uplink:
    """The link that a node takes towards the cloud. Each node has one, so it bears its name."""

    node: str
    towards: str
    latency: float  # one way
    capacity: float  # bytes per second

    @property
    def name(self) -> str:
        return f"backhaul:{self.node}"


def build_routes(
    settings: Backhaul, helpers: list[str], warnings: list[Alert]
) -> list[list[Uplink]]:
    """Return each helper's links, in order from the helper to the cloud. Add any warnings."""
    if CLOUD in helpers:
        raise InputError(f"topology.sites: {CLOUD!r} is the cloud's name. Rename that site")
    if settings.graph is None:
        return [[Uplink(name, CLOUD, settings.latency / 2, settings.capacity)] for name in helpers]

    import networkx as nx

    from emulator.inputs.graphs.graph_file import read_graph

    graph = read_graph(Path(settings.graph), settings.link_latency)
    warnings += graph.graph["warnings"]
    if CLOUD not in graph:
        raise InputError(f"{settings.graph}: no node is named {CLOUD!r}. Name the origin so")
    # The tiny cost of a hop settles ties, also where all latencies are 0.
    paths = nx.single_source_dijkstra_path(
        graph, CLOUD, weight=lambda _, __, link: link["latency"] + 1e-12
    )
    for name in helpers:
        if name not in paths:
            raise InputError(
                f"{settings.graph}: no path leads from {name!r} to the cloud. Add a link"
            )

    def uplink(node: str) -> Uplink:
        towards = paths[node][-2]
        link = graph.edges[node, towards]
        return Uplink(node, towards, link["latency"], link["capacity"])

    return [[uplink(node) for node in reversed(paths[name][1:])] for name in helpers]
