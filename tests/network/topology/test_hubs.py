import numpy as np
import pytest

import emulator
from emulator.network.build import build_network
from emulator.network.topology.clusters import cluster_by_place
from tests.agents.cases import down
from tests.tools import run, write_csv


def test_clusters_follow_the_places_whatever_their_sizes():
    random, sizes = np.random.default_rng(0), [2, 30, 5, 12]
    clumps = np.repeat(np.arange(4), sizes)
    centres = np.array([(0, 0), (3000, 0), (0, 2500), (2000, 4000)])
    places = centres[clumps] + random.normal(0, 150, (len(clumps), 2))
    assert cluster_by_place(places, 4) == clumps.tolist()
    assert cluster_by_place(places, len(places)) == list(range(len(places)))


def test_the_round_trip_is_split_at_the_hub():
    chosen = {"backhaul.hubs": 3, "backhaul.hub_latency": "10 ms", "backhaul.capacity": "8 kbit/s"}
    trees = [
        build_network(emulator.load_scenario(None, chosen | {"seed": seed})).routes
        for seed in (1, 2)
    ]
    assert trees[0] == trees[1]
    assert {above.name for _, above in trees[0]} == {f"backhaul:hub{n}" for n in (1, 2, 3)}
    for below, above in trees[0]:
        assert (below.latency, above.latency) == pytest.approx((0.005, 0.045))
        assert (below.capacity, above.capacity, below.towards) == (1000, np.inf, above.node)


def test_the_table_of_helpers_names_the_hubs():
    chosen = {"topology.sites": "two-cells", "backhaul.hubs": 2, "workload.requests": 1}
    assert run(chosen).helpers.hub.tolist() == ["hub1", "hub2"]


def test_hubs_and_a_graph_take_each_others_place(tmp_path):
    graph = write_csv(tmp_path / "links.csv", "from,to", [("bs1", "cloud")])
    backhaul = emulator.load_scenario(None, {"backhaul.graph": graph, "backhaul.hubs": 2}).backhaul
    assert (backhaul.graph, backhaul.hubs) == (None, 2)


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"backhaul.hubs": 11}, "Set at most 10"),
        ({"backhaul.hubs": 2, "topology.sites": "full-coverage"}, "Set at most 1"),
        ({"backhaul.hubs": 0}, "backhaul.hubs"),
        ({"backhaul.hubs": 2, "backhaul.latency": "1 ms"}, "Lower backhaul.hub_latency"),
        ({"backhaul.hubs": 2, "harq": {}, "fronthaul": {}}, r"backhaul.hubs: \[fronthaul\]"),
        ({"backhaul.hubs": 2} | down("hub3", 0), "there is no 'hub3'"),
        ({"backhaul.hubs": 2} | down("hub1", 0, lose_cache=True), "hub1 has no cache"),
    ],
)
def test_bad_input(chosen, message):
    with pytest.raises(emulator.InputError, match=message):
        run(chosen)


def test_a_site_may_not_bear_a_hubs_name(tmp_path):
    sites = write_csv(tmp_path / "sites.csv", "id,x,y", [("hub1", 0, 0)])
    with pytest.raises(emulator.InputError, match="'hub1' is a hub's name"):
        run({"topology.sites": sites, "backhaul.hubs": 1})


def test_a_hubs_key_without_hubs_warns():
    warnings = run({"backhaul.core_capacity": "1 Gbit/s", "workload.requests": 1}).summary[
        "warnings"
    ]
    assert "backhaul.core_capacity is not used without backhaul.hubs." in warnings


def test_a_router_takes_its_links_down(small, tmp_path):
    links = [("bs1", "edge", "1 ms"), ("edge", "core", "1 ms"), ("core", "cloud", "1 ms")]
    graph = write_csv(tmp_path / "links.csv", "from,to,latency", links)
    chosen = small([(0, "a"), (2, "a"), (4, "a")]) | {"backhaul.graph": graph} | down("core", 1, 2)
    result = run(chosen, events=True)
    assert result.requests.reason.fillna("").tolist() == ["", "the backhaul is down", ""]
    struck = result.events.query("kind == 'DOWN'")
    assert struck.sender.tolist() == ["backhaul:edge", "backhaul:core"]
    assert "core was down from 1 s to 3 s" in str(emulator.explain(result, 1))
