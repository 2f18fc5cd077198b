"""Caches at nodes, in cases that are worked by hand."""

import pytest

import emulator
from emulator import InputError
from tests.agents.cases import AIR, down
from tests.hierarchy.cases import ENGINES, sources, tree
from tests.tools import assert_the_levels_add_up, run, write_csv

ONE_FILE = [(0, "u0", "a"), (10, "u1", "a"), (20, "u2", "a"), (30, "u2", "a")]
STREAMING = {"backhaul.forwarding": "streaming"}
SLOW_CORE = ("unlimited", "unlimited", "1 Mbit/s")


@pytest.mark.parametrize("engine", ENGINES)
def test_the_first_that_holds_a_file_answers(tmp_path, engine):
    result = run(tree(tmp_path, ONE_FILE, rates=("100 Mbit/s",) * 3), engine=engine)
    requests, summary, size = result.requests, result.summary, 125_000
    assert sources(result) == ["cloud", "hub1", "core", "bs2"]
    assert requests.helper.tolist() == ["bs0", "bs1", "bs2", "bs2"]
    assert requests.outcome.tolist() == ["miss", "miss", "miss", "hit"]
    assert requests.fetch_s.tolist() == pytest.approx([0.06, 0.012, 0.03, 0])
    assert (summary["hit_ratio"], summary["offload_ratio"]) == (0.25, 0.75)
    assert summary["backhaul_bytes"] == size
    assert result.nodes[["node", "level", "requests", "hits", "hit_bytes"]].values.tolist() == [
        ["hub1", 1, 2, 1, size],
        ["hub2", 1, 1, 0, 0],
        ["core", 2, 2, 1, size],
    ]
    assert result.nodes.columns.equals(run({"workload.requests": 5}).nodes.columns)
    carried = dict(zip(result.links.node, result.links.bytes / size, strict=True))
    assert carried == dict.fromkeys(["bs0", "bs1", "bs2", "hub1", "hub2", "core"], 1) | {"bs3": 0}
    assert set(result.caches.helper) == {"bs0", "bs1", "bs2", "hub1", "hub2", "core"}


@pytest.mark.parametrize("engine", ENGINES)
def test_a_copy_goes_down_one_level_with_each_request(tmp_path, engine):
    chosen = tree(tmp_path, [(10 * n, "u0", "a") for n in range(4)]) | {"backhaul.copies": "down"}
    assert sources(run(chosen, engine=engine)) == ["cloud", "core", "hub1", "bs0"]
    skipping = chosen | {"nodes.hub1.policy": "none"}
    assert sources(run(skipping, engine=engine)) == ["cloud", "core", "bs0", "bs0"]


def test_the_warm_up_fills_them(tmp_path):
    assert sources(run(tree(tmp_path, ONE_FILE) | {"workload.warmup": 1}))[:2] == ["hub1", "core"]


class Spy:
    heard: list = []

    def on_request(self, cache, request):
        Spy.heard.append((request.user, request.held, request.fetched, round(request.saving, 9)))
        cache.admit()


@pytest.mark.parametrize("engine", ENGINES)
def test_a_nodes_policy_hears_what_reaches_it_and_saves_the_way_to_the_cloud(tmp_path, engine):
    Spy.heard.clear()
    run(tree(tmp_path, ONE_FILE, rates=SLOW_CORE) | {"nodes.hub1.policy": Spy}, engine=engine)
    assert Spy.heard == [(-1, False, True, 1.028), (-1, True, False, 1.028)]


def test_a_node_streams_what_it_is_still_fetching_also_to_those_who_join(tmp_path):
    trace = [(0, "u0", "a"), (0.5, "u1", "a")]
    chosen = tree(tmp_path, trace, rates=SLOW_CORE) | STREAMING
    apart, joined = run(chosen), run(chosen | {"backhaul.coalesce": True})
    assert apart.requests.delay_s.tolist() == pytest.approx([1.03, 1.03])
    assert joined.requests.delay_s.tolist() == pytest.approx([1.03, 0.53])
    assert joined.requests.first_byte_s.tolist() == pytest.approx([0.03, 0.002])
    assert (apart.summary["backhaul_bytes"], joined.summary["backhaul_bytes"]) == (250e3, 125e3)
    assert "joined the fetch that hub1 had begun" in str(emulator.explain(joined, 1))


def test_a_connection_ends_at_the_first_cache(tmp_path):
    chosen = tree(tmp_path, ONE_FILE) | {"cache.policy": "none", "node_cache.policy": "lru"}
    chosen |= {"transport.keep_alive": "0 s", "nodes.hub2.policy": "none", "catalog.size": "1 kB"}
    result = run(chosen, events=True)
    assert result.events.query("kind == 'SELECT'").server.tolist() == ["hub1"] * 2 + ["core"] * 2
    # Two round trips for the handshake and one for the request, and on a miss the way beyond.
    waits = result.requests.delay_s - result.requests.radio_s
    assert waits.tolist() == pytest.approx([3 * 0.022 + 0.028, 3 * 0.022, 3 * 0.03, 3 * 0.03])


def test_a_node_sends_no_round_before_it_has_its_first_byte(tmp_path):
    chosen = tree(tmp_path, ONE_FILE[:1], rates=SLOW_CORE) | {"transport": {}}
    result = run(chosen | {"cache.policy": "none", "node_cache.policy": "lru"}, events=True)
    rounds = result.events.query("kind == 'TCP_ROUND' and sender == 'hub1'")
    before = rounds.size_bytes.cumsum().shift(fill_value=0).to_numpy(float)
    seconds_per_byte = 8e-6 * 1502 / 1448
    assert len(rounds) == 4
    assert (rounds.time_s - rounds.time_s.min()).tolist() == pytest.approx(
        before * seconds_per_byte
    )


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        (down("hub1", 5, 1), "hub1"),
        (down("hub1", 5, 1, lose_cache=True), "core"),
        (down("backhaul:hub1", 5), "hub1"),
        (down("cloud", 5), "hub1"),
        (down("hub1", 5), "failed"),
    ],
)
def test_faults(tmp_path, fault, expected):
    requests = run(tree(tmp_path, ONE_FILE[:2]) | fault).requests
    assert requests.source.fillna("failed").tolist() == ["cloud", expected]


def test_a_node_that_got_only_the_end_of_a_file_fills(tmp_path):
    chosen = tree(tmp_path, ONE_FILE[:1], rates=SLOW_CORE) | STREAMING | down("hub1", 0.5, 0.01)
    instant = run(chosen | {"nodes.core.policy": "none"})
    filled = run(chosen | {"nodes.core.policy": "none", "node_cache.fill": "fetch"})
    assert filled.summary["backhaul_bytes"] == instant.summary["backhaul_bytes"] + 125_000
    assert "hub1" in set(filled.caches.helper)


class ReadsAhead(emulator.Node):
    def on_fetch(self, fetch):
        super().on_fetch(fetch)
        self.prefetch(self.files.number("b"))


def test_a_node_of_ones_own(tmp_path):
    chosen = tree(tmp_path, [(0, "u0", "a"), (5, "u1", "b")]) | {"agents.node": ReadsAhead}
    assert sources(run(chosen)) == ["cloud", "hub1"]


@pytest.fixture
def chain(tmp_path):
    """bs1 reaches the cloud through bs0."""
    links = [("bs1", "bs0", "1 ms"), *((f"bs{n}", "cloud", "10 ms") for n in (0, 2, 3))]
    trace = [(0, "u0", "a"), (5, "u1", "a"), (10, "u1", "b"), (15, "u0", "b")]
    chosen = tree(tmp_path, trace) | {"node_cache": False}
    return chosen | {"backhaul.graph": write_csv(tmp_path / "g.csv", "from,to,latency", links)}


@pytest.mark.parametrize("engine", ENGINES)
def test_a_site_serves_the_paths_that_cross_it_once_it_is_named(chain, engine):
    passed, served = run(chain, engine=engine), run(chain | {"nodes.bs0": {}}, engine=engine)
    assert sources(passed) == ["cloud"] * 4
    assert any("add [nodes.bs0]" in warning for warning in passed.summary["warnings"])
    assert sources(served) == ["cloud", "bs0", "cloud", "bs0"]
    assert served.requests.outcome.tolist() == ["miss", "miss", "miss", "hit"]
    assert served.requests.delay_s[1] == pytest.approx(AIR + 0.002)
    assert not any("cross" in warning for warning in served.summary["warnings"])
    assert served.scenario.nodes.keys() == {"bs0"}


def test_such_a_site_fails_for_them_too(chain):
    result = run(chain | {"nodes.bs0": {}} | down("bs0", 4, 3))
    assert result.requests.reason[1] == "the backhaul is down"
    assert "bs0 was down" in str(emulator.explain(result, 1))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nodes.hub3": {}}, r"nodes.hub3: .* crosses a 'hub3'. Did you mean 'hub"),
        ({"nodes.cloud": {}}, "the cloud has every file"),
        ({"nodes.bs1": {}}, r"only its own users. Set its cache in \[helpers.bs1\]"),
        ({"backhaul.graph": None}, "node_cache: .* no node for this cache to stand on"),
        ({"node_cache.policy": "belady"}, "node_cache.policy: belady needs the future"),
        ({"nodes.core.policy": "greedy-ad"}, "nodes.core.policy: greedy-ad places files at"),
        ({"cache.policy": "iga", "node_cache.policy": "lru"}, "node_cache: iga takes every miss"),
        ({"nodes.core.placement": __file__}, "nodes.core.placement: files are placed only at"),
        ({"node_cache.radius": "1 m"}, "node_cache.radius: unknown key"),
        ({"node_cache.policy": "lur"}, "node_cache.policy: there is no policy 'lur'"),
        ({"node_cache": False, "agents.node": ReadsAhead}, "agents.node: no node has a cache"),
        ({"node_cache": False} | down("hub1", 1, lose_cache=True), "hub1 has no cache"),
        ({"catalog.max_age": "-1 s"}, "catalog.max_age: '-1 s' is too small"),
    ],
)
def test_bad_input(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        run(tree(tmp_path, ONE_FILE) | changes)


def test_a_graph_without_routers_and_the_optimiser_are_refused(chain, tmp_path):
    with pytest.raises(InputError, match=r"no node for this cache.* add \[nodes.bs0\]"):
        run(chain | {"node_cache": {}})
    with pytest.raises(InputError, match=r"nodes\.bs0: optimize takes every miss"):
        emulator.optimize(emulator.load_scenario(None, chain | {"nodes.bs0": {}}))


def test_nodes_that_inherit_no_cache_say_so(tmp_path):
    result = run(tree(tmp_path, ONE_FILE) | {"cache.policy": "none"})
    assert any("Set node_cache.policy" in warning for warning in result.summary["warnings"])


def test_so_does_one_of_several(tmp_path):
    chosen = {"cache.capacity": "0 B", "nodes.hub1.capacity": "1 GB", "nodes.hub2.policy": "fifo"}
    warnings = run(tree(tmp_path, ONE_FILE) | chosen).summary["warnings"]
    assert [w.partition(" takes")[0] for w in warnings if "holds nothing" in w] == ["nodes.hub2"]


def test_an_override_removes_their_tables():
    base = {"backhaul": {"hubs": 2}, "nodes": {"hub1": {}, "hub2": {}}}
    assert emulator.load_scenario(base, {"nodes.hub1": False}).node_keys == ["nodes.hub2"]
    assert emulator.load_scenario(base, {"nodes": False}).node_keys == []


@pytest.mark.parametrize(("second", "is_early"), [(5, False), (0.001, True)])
def test_the_fast_engine_warns_of_hits_on_a_file_that_is_on_its_way(tmp_path, second, is_early):
    """The last two overlap too, but the core has had the file for long."""
    trace = [(0, "u0", "a"), (second, "u1", "a"), (10, "u2", "a"), (10.001, "u3", "a")]
    chosen = tree(tmp_path, trace) | {"node_cache": False, "nodes.core": {}}
    warnings = run(chosen, engine="fast").summary["warnings"]
    assert [w[:27] for w in warnings if "overlap" in w] == [
        "The requests overlap: 25.0%"
    ] * is_early


def test_the_report_explain_and_the_debugger_know_them(tmp_path):
    chosen = tree(tmp_path, [*ONE_FILE, (70, "u3", "a")]) | {"catalog.max_age": "1 min"}
    result = run(chosen, events=True, out=tmp_path / "run")
    page = emulator.report(result).read_text(encoding="utf-8")
    for words in ("Who served the requests", "hubs 20.0%", "miss, from core", "each node with a"):
        assert words in page
    text = " ".join(str(emulator.explain(result, 2)).split())
    assert "came from the cache of core" in text and "hub2 lacked it. core had it." in text
    assert "stale copies at hub2, core" in str(emulator.explain(result, 4))
    text = str(emulator.diff(run(chosen | {"node_cache": False}), result))
    assert "miss, from hub1 in" in text and "offload" in text
    session = emulator.debug(result.scenario)
    session.until("40 s")
    assert session.cache("hub1") == ["a"]
    assert "hub1: lru, 1 of 100 files" in session.show("hub1")
    assert "fresh until 60.015" in session.show("file a")
    session.until("70 s")
    assert session.cache("hub1") == [] and "a†" in session.show("node hub1")


class FetchesTheNextFile(emulator.BaseStation):
    def on_done(self, done):
        super().on_done(done)
        self.prefetch((done.request.file + 1) % 200)


def test_they_work_with_movement_faults_and_ones_own_agents():
    chosen = {
        "backhaul.hubs": 2,
        "node_cache.capacity": "100 files",
        "cache": {"policy": "lru", "capacity": "5 files"},
        "catalog": {"files": 200, "size": "1 MB", "max_age": "10 s"},
        "workload": {"warmup": 500, "requests": 150, "rate": "5 /s"},
        "mobility": {"speed": "200 m/s", "step": "50 ms"},
        "agents": {"node": ReadsAhead, "station": FetchesTheNextFile},
    }
    result = run(chosen | down("hub1", 10, lose_cache=True), events=True)
    assert_the_levels_add_up(result)
    moved = result.requests.query("handovers > 0 and source in ['hub1', 'hub2']")
    assert result.summary["expired"] and len(moved)
    for request, source in zip(moved.request, moved.source, strict=True):
        assert f"cache of {source}" in " ".join(str(emulator.explain(result, request)).split())
