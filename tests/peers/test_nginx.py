import pytest

from tests.peers.nginx import NGINX, Download, Servers
from tests.tools import run, write_csv

SIZES = {"a": 3_000, "b": 40_000, "large": 3_000_000}
RATE = 1_000_000  # of the origin, so that the large file is on its way for some seconds
# The requests of one step overlap, and each starts once the one before has its first byte.
STEPS = [
    [("west", "a")],
    [("west", "a")],
    [("east", "a")],
    [("west", "large"), ("west", "large"), ("west", "a"), ("east", "b")],
    [("west", "large")],
    [("west", "b")],
    [("east", "b")],
    [("east", "a")],
]


def outcomes_of_nginx(folder):
    with Servers(folder) as servers:
        origin = servers.origin(SIZES, RATE)
        ports = {site: servers.cache(origin, 0) for site in ("west", "east")}
        for step in STEPS:
            downloads = [Download(ports[site], file) for site, file in step]
            for download, (_, file) in zip(downloads, step, strict=True):
                assert download.finish().size == SIZES[file]
                yield download.outcome


@pytest.mark.skipif(NGINX is None, reason="needs nginx, as from Debian's package nginx-light")
def test_each_request_is_a_hit_or_a_miss_as_in_nginx(tmp_path):
    places = [("west", 0, 0), ("east", 1000, 0)]
    trace = [
        (10 * number + 0.2 * place, site, file, SIZES[file])
        for number, step in enumerate(STEPS)
        for place, (site, file) in enumerate(step)
    ]
    ours = run(
        {
            "topology.sites": write_csv(tmp_path / "sites.csv", "id,x,y", places),
            "topology.users": write_csv(tmp_path / "users.csv", "id,x,y", places),
            "workload.path": write_csv(tmp_path / "trace.csv", "time,user,file,size", trace),
            "cache.policy": "lru",
            "backhaul.capacity": f"{8 * RATE} bit/s",
            "backhaul.latency": "1 ms",
            "radio.bandwidth": "100 MHz",
            "transport": {},
        }
    )
    theirs = list(outcomes_of_nginx(tmp_path))
    assert ours.requests.outcome.tolist() == theirs
    # The second request for the large file is a miss, because the cache lacks its end.
    assert theirs[3:8] == ["miss", "miss", "hit", "miss", "hit"]
