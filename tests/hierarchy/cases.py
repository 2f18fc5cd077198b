"""A tree that is small enough to work by hand: bs0 and bs1 under hub1, bs2 and bs3 under hub2."""

from tests.tools import write_csv

PLACES = [(1000 * site, 0) for site in range(4)]
ENGINES = ["agents", "fast"]


def tree(folder, trace, latencies=(1, 4, 10), rates=("unlimited",) * 3, header="time,user,file"):
    """User uN is at site N. A site, a hub and the core each have a link of so many ms, one way."""
    ends = [[(f"bs{n}", f"hub{n // 2 + 1}") for n in range(4)]]
    ends += [[("hub1", "core"), ("hub2", "core")], [("core", "cloud")]]
    links = [
        (*pair, f"{latency} ms", rate)
        for pairs, latency, rate in zip(ends, latencies, rates, strict=True)
        for pair in pairs
    ]

    def places(name, prefix):
        rows = [(f"{prefix}{n}", *place) for n, place in enumerate(PLACES)]
        return write_csv(folder / name, "id,x,y", rows)

    return {
        "topology.sites": places("sites.csv", "bs"),
        "topology.users": places("users.csv", "u"),
        "topology.radius": "100 m",
        "backhaul.graph": write_csv(folder / "graph.csv", "from,to,latency,capacity", links),
        "workload.path": write_csv(folder / "trace.csv", header, trace),
        "cache.policy": "lru",
        "node_cache": {},
    }


def sources(result):
    return result.requests.source.tolist()
