import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.peers.nginx import BRIEF_S, NGINX, Download, Servers
from tests.tools import run, write_csv

pytestmark = pytest.mark.skipif(NGINX is None, reason="needs nginx, as Debian's nginx-light")

SIZES = {"a": 3_000, "b": 40_000, "brief": 2_000, "large": 3_000_000}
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


def two_sites(folder, timed):
    places = [("west", 0, 0), ("east", 1000, 0)]
    rows = [(*row, SIZES[row[2]], BRIEF_S if row[2] == "brief" else 3600) for row in timed]
    return {
        "topology.sites": write_csv(folder / "sites.csv", "id,x,y", places),
        "topology.users": write_csv(folder / "users.csv", "id,x,y", places),
        "workload.path": write_csv(folder / "trace.csv", "time,user,file,size,valid", rows),
        "trace.columns.max_age": "valid",
        "cache.policy": "lru",
        "backhaul.latency": "2 ms",
        "radio.bandwidth": "100 MHz",
        "transport": {},
    }


def test_each_request_is_a_hit_or_a_miss_as_in_nginx(tmp_path):
    timed = [
        (10 * number + 0.2 * place, site, file)
        for number, step in enumerate(STEPS)
        for place, (site, file) in enumerate(step)
    ]
    ours = run(two_sites(tmp_path, timed) | {"backhaul.capacity": f"{8 * RATE} bit/s"})
    theirs = list(outcomes_of_nginx(tmp_path))
    assert ours.requests.outcome.tolist() == theirs
    # The second request for the large file is a miss, because the cache lacks its end.
    assert theirs[3:8] == ["miss", "miss", "hit", "miss", "hit"]


# Each with its time in our run. The three for the large file overlap, and it takes 3 s.
UNDER_A_HUB = [
    (0.0, "west", "brief"),
    (0.2, "west", "brief"),
    (0.4, "east", "brief"),
    (0.6, "east", "a"),
    (0.8, "west", "a"),
    (1.0, "west", "large"),
    (1.2, "west", "large"),
    (1.4, "east", "large"),
    (5.0, "east", "large"),
    (5.2, "east", "brief"),
    (5.4, "west", "brief"),
    (5.6, "west", "brief"),
    (5.8, "west", "a"),
]


def statuses_of_nginx(folder):
    with Servers(folder) as servers, ThreadPoolExecutor() as threads:
        hub = servers.cache(servers.origin(SIZES, RATE), 0, lock=True)
        ports = {site: servers.cache(hub, 0, lock=True) for site in ("west", "east")}

        def begin(request):
            return Download(ports[request[1]], request[2])

        downloads = [begin(request).finish() for request in UNDER_A_HUB[:5]]
        stale_by = time.monotonic() + BRIEF_S + 1.1
        overlapping = [begin(UNDER_A_HUB[5]), *threads.map(begin, UNDER_A_HUB[6:8])]
        downloads += [download.finish() for download in overlapping]
        time.sleep(max(stale_by - time.monotonic(), 0))
        downloads += [begin(request).finish() for request in UNDER_A_HUB[8:]]
    assert [each.size for each in downloads] == [SIZES[file] for *_, file in UNDER_A_HUB]
    assert all(each.delay_s > 1 for each in overlapping)
    return [download.statuses for download in downloads]


def statuses_in(events, site):
    """Say it in nginx's words, to which a request that waits for another's fetch is a hit."""
    stale = set(events.sender[events.detail == "expired"])
    asked = {site, *events.receiver[events.kind == "FETCH"]}
    return [
        "expired" if cache in stale else "miss" if above in asked else "hit"
        for cache, above in ((site, "hub1"), ("hub1", "cloud"))
        if cache in asked
    ]


def test_so_it_is_under_a_hub_with_expiry_and_coalescing(tmp_path):
    chosen = {"backhaul.hubs": 1, "node_cache": {}, "backhaul.core_capacity": f"{8 * RATE} bit/s"}
    result = run(
        two_sites(tmp_path, UNDER_A_HUB) | chosen | {"backhaul.coalesce": True}, events=True
    )
    ours = [statuses_in(own, UNDER_A_HUB[n][1]) for n, own in result.events.groupby("request")]
    theirs = statuses_of_nginx(tmp_path)
    assert ours == theirs
    assert theirs[5:8] == [["miss", "miss"], ["hit"], ["miss", "hit"]]
    assert theirs[9:12] == [["expired", "expired"], ["expired", "hit"], ["hit"]]
