"""Evicting and prefetching by hand, and how prefetches are counted."""

import numpy as np
import pytest

import emulator
from emulator.caching.registry import online_policies
from emulator.results.headline import rows_of
from tests.agents.cases import down
from tests.control.tools import start
from tests.tools import run as plain_run
from tests.tools import write_csv


@pytest.fixture
def begin(small):
    def started(trace, more=None, events=False, **layout):
        settings = small(trace, **layout) | (more or {})
        return emulator.start(emulator.load_scenario(None, settings), events=events)

    return started


LRU = {"cache.policy": "lru", "cache.capacity": "2 files"}


def test_an_evicted_file_is_a_miss_even_at_time_0(begin):
    run = begin([(0, "a"), (1, "b")], holds=[("bs1", "a"), ("bs1", "b")], events=True)
    station = run.station("bs1")
    assert "a" in station.cache and station.evict("a") is True
    assert "a" not in station.cache and not station.evict("a") and not station.evict("nothing")
    result = run.finish()
    assert list(result.requests.outcome) == ["miss", "hit"]
    (evicted,) = result.events[result.events.kind == "EVICT"].itertuples()
    assert (evicted.file, evicted.sender, evicted.detail) == ("a", "bs1", "by the controller")
    assert result.helpers.evictions.sum() == 1


def test_a_prefetch_crosses_the_backhaul_under_any_policy(begin):
    run = begin([(0, "a"), (1.05, "b"), (2, "b")])
    run.advance(1)
    run.station("bs1").prefetch("b")
    result = run.finish()
    assert list(result.requests.outcome) == ["miss", "miss", "hit"]  # it takes 100 ms
    assert result.summary["backhaul_bytes"] == 3 * result.requests.size_bytes[0]


def test_evicting_calls_a_prefetch_off(begin):
    for wait in (0, 0.05):
        run = begin([(0, "a"), (2, "b")], LRU)
        run.station("bs1").prefetch("b")
        run.advance(wait)
        run.station("bs1").evict("b")
        result = run.finish()
        assert list(result.requests.outcome) == ["miss", "miss"]
        assert result.summary.get("prefetches", {}).get("wasted", 0) == (wait > 0)


def test_after_a_take_over_no_policy_runs(begin):
    run = begin([(0, "a"), (2, "b"), (3, "b"), (4, "a")], LRU | {"cache.when_room": "admit"})
    run.advance(1)
    run.take_over()
    assert list(run.finish().requests.outcome) == ["miss", "miss", "miss", "hit"]


def test_calls_that_change_nothing_are_no_actions(begin, caplog):
    run = begin([(0, "a"), (1, "b"), (2, "c")], holds=[("bs1", "a")])
    station = run.station("bs1")
    for file in ("a", "b", "b", "nope", 99, None):
        station.prefetch(file)
    station.evict("c")
    assert "b" in station.files and station.files.size("b") and station.cache.used == 1
    assert list(run.finish().actions.file) == ["b"] and caplog.text.count("in vain") == 1


def test_a_station_that_is_down_does_nothing(begin):
    run = begin([(0, "a"), (3, "a"), (4, "b")], LRU | down("bs1", 1, 1))
    run.advance(1.5)
    run.station("bs1").prefetch("b")
    assert not run.station("bs1").evict("a")
    assert list(run.finish().requests.outcome) == ["miss", "hit", "miss"]


@pytest.mark.parametrize(
    "policy", ["arc", "belady", "gdsize", "random", "s3-fifo", "sieve", "wlfu"]
)
def test_a_policy_with_lists_of_its_own_hears_of_evictions(policy):
    assert online_policies()[policy].on_expiry
    run = start({"cache.policy": policy, "workload.requests": 400, "topology.sites": "one-cell"})
    station, random = run.station("bs1"), np.random.default_rng(1)
    while not run.finished:
        for file in station.cache:
            if random.random() < 0.3 and run.time < 10:
                assert station.evict(file)
        station.prefetch(random.integers(40))
        run.advance(0.3)
    assert len(station.cache) == 5  # it has filled the room again


def test_a_policy_without_the_hook_may_evict_what_has_gone():
    class Fifo:
        def __init__(self):
            self.order = []

        def on_request(self, cache, request):
            if request.file not in cache:
                while not cache.has_room:
                    cache.evict(self.order.pop(0))
                cache.admit()
                self.order.append(request.file)

    run = start({"cache.policy": Fifo, "topology.sites": "one-cell"})
    station = run.station("bs1")
    assert all(station.evict(file) for file in list(station.cache))
    assert run.finish().helpers.files[0] == 5


def test_a_file_that_the_policys_hook_evicts_is_recorded_once():
    class Tidy:
        def on_request(self, cache, request):
            cache.admit()

        def on_expiry(self, cache, file):
            cache.evict(file)

    run = start({"cache.policy": Tidy, "topology.sites": "one-cell"}, events=True)
    station = run.station("bs1")
    station.evict(next(iter(station.cache)))
    assert (run.finish().events.detail == "by the controller").sum() == 1


def test_a_stations_own_code_can_evict(small):
    class Forgetful(emulator.BaseStation):
        def on_done(self, done):
            super().on_done(done)
            self.evict(done.request.file)

    settings = small([(0, "a"), (1, "a")]) | LRU | {"agents.station": Forgetful}
    result = plain_run(settings, events=True)
    assert list(result.requests.outcome) == ["miss", "miss"] and "controller" not in result.summary
    evictions = result.events[result.events.kind == "EVICT"]
    assert list(evictions.request) == [0, 1] and set(evictions.detail) == {"by its own code"}


def test_prefetches_are_used_or_wasted(begin):
    trace = [(0, "held"), (2, "used"), (3, "used"), (4, "evicted"), (5, "evicted"), (9, "never")]
    run = begin(trace, LRU | {"cache.capacity": "9 files"})
    run.advance(1)
    station = run.station("bs1")
    for name in ("held", "used", "used", "evicted"):
        station.prefetch(name)
    run.advance(0.5)
    station.evict("evicted")  # the policy then admits a copy of its own, which is hit
    run.advance(7.45)
    station.prefetch("never")  # its request has missed by the time that it comes
    result = run.finish()
    size = result.requests.size_bytes[0]
    assert result.summary["prefetches"] == {
        "count": 3, "used": 1, "wasted": 2, "bytes": 3 * size, "wasted_bytes": 2 * size,
    }  # fmt: skip
    assert dict(rows_of(result.scenario, result.summary))["prefetches"].startswith("3: 1 used, 2 w")


def test_a_prefetch_that_the_policy_pushes_out_is_wasted(begin):
    run = begin([(1, "a"), (2, "b"), (3, "c"), (4, "c")], LRU)
    run.station("bs1").prefetch("c")
    run.advance(0.9)
    result = run.finish()
    assert result.summary["prefetches"]["used"] == 0 and result.summary["hits"] == 1


def test_a_prefetch_that_a_request_joins_is_used(begin):
    run = begin([(0, "a"), (1.05, "b")], {"backhaul.coalesce": True})
    run.advance(1)
    run.station("bs1").prefetch("b")
    assert run.finish().summary["prefetches"]["used"] == 1


def test_a_copy_that_another_holder_sends_in_its_place_is_not_used(begin):
    more = {"delivery.rule": "single"}
    run = begin([(0, "a"), (1, "b")], more, helpers=2)
    for name in run.helpers:
        run.station(name).prefetch("b")
    made = run.finish().summary["prefetches"]
    assert (made["used"], made["wasted"]) == (1, 1)


def test_a_node_prefetches_and_evicts(begin):
    more = {"backhaul.hubs": 1, "node_cache.policy": "lru"}
    run = begin([(0, "a"), (1, "b"), (2, "a")], more)
    node = run.agent("hub1")
    node.prefetch("b")
    run.advance(1.5)
    assert node.evict("a")
    result = run.finish()
    assert list(result.requests.source) == ["cloud", "hub1", "cloud"]
    assert result.summary["prefetches"]["used"] == 1


def test_sectors_share_what_is_done_to_their_cache():
    run = start({"radio.sectors": 3, "radio.model": "umi"})
    file = next(iter(run.station("bs1").cache))
    assert run.station("bs1") is run.station("bs1-1") and run.station("bs1-3").evict(file)
    assert file not in run.station("bs1-2").cache


@emulator.policy()
def own_number(cache, request):
    if request.file == cache.helper:
        cache.admit()


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_a_policy_knows_its_helper(engine):
    settings = {"topology.sites": "full-coverage", "catalog.files": 10, "workload.requests": 500}
    result = plain_run(settings | {"cache.policy": own_number}, engine=engine)
    assert list(result.caches.helper) == list(result.helpers.helper)
    assert list(result.caches.file.astype(int) - 1) == list(result.helpers.index)


class Located(emulator.UE):
    def download(self, request):
        assert self.place == pytest.approx(request.place)
        assert self.helpers_at(self.place) == request.helpers
        before, velocity = self.place, self.velocity
        yield self.env.timeout(1e-6)
        moved = np.subtract(self.place, before) / 1e-6
        self.sample(error=np.hypot(*moved - velocity), speed=np.hypot(*velocity))
        yield from super().download(request)


@pytest.mark.parametrize(
    "settings",
    [
        {"mobility": {"speed": ["5 m/s", "20 m/s"], "pause": "10 s"}},
        {"mobility.path": "walkers-and-cars"},
        {"radio.model": "uma", "radio.indoor": 0.5, "topology.strongest": 3, "radio.sectors": 3},
    ],
)
def test_a_ue_knows_where_it_is_and_who_covers_it(settings):
    samples = plain_run(settings | {"agents.ue": Located, "workload.requests": 100}).samples
    assert samples.error.max() < 1e-3 and (samples.speed.max() > 1) == (
        "radio.model" not in settings
    )


def test_places_of_a_trace_of_an_absent_user_and_of_a_station(tmp_path):
    sites = write_csv(tmp_path / "sites.csv", "id,x,y", [("west", 0, 0), ("east", 150, 0)])
    base = {"topology.sites": sites, "topology.radius": "100 m"}
    trace = write_csv(tmp_path / "t.csv", "time,file,x,y", [(0, 1, 10, 0), (1, 1, 140, 5)])
    scenario = base | {"workload.path": trace, "topology.users": 1, "agents.ue": Located}
    assert len(plain_run(scenario).samples) == 2

    points = [(0, "ann", 0, 0), (10, "ann", 100, 0), (0, "bob", 0, 0), (30, "bob", 0, 0)]
    moves = write_csv(tmp_path / "moves.csv", "time,user,x,y", points)
    run = start(base | {"mobility.path": moves, "workload.rate": "1 /s"})
    ann, east = run.agent("ann"), run.station("east")
    run.advance(6)
    assert (ann.place, ann.velocity, east.place) == ((60, 0), (10, 0), (150, 0))
    assert east.helpers_at(ann.place) == ("west", "east") and east.helpers_at([0, 500]) == ()
    run.advance(6)
    assert (ann.place, ann.velocity, ann.helpers_at(ann.place)) == (None, (0, 0), ())
    with pytest.raises(emulator.InputError, match="pair of metres"):
        east.helpers_at("west")


def test_an_agent_may_use_the_new_names_for_itself():
    class Older(emulator.UE):
        def setup(self):
            self.place, self.velocity = "home", 3

    assert start({"agents.ue": Older}).agent(0).place == "home"
