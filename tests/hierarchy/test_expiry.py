"""Copies that go stale."""

import runpy
from collections import OrderedDict

import numpy as np
import pytest

import emulator
from emulator.caching.registry import online_policies
from tests.hierarchy.cases import ENGINES, sources, tree
from tests.tools import ROOT, run, write_csv

INSTANT = {"backhaul.latency": "0 ms", "catalog.size": "0 B", "cache.policy": "lru"}


def outcomes(result):
    return "".join(outcome[0] for outcome in result.requests.outcome)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_copy_is_fresh_while_its_age_is_below_max_age(small, engine):
    chosen = small([(time, "a") for time in (0, 9.999, 10, 15, 19, 25)]) | INSTANT
    result = run(chosen | {"catalog.max_age": "10 s"}, engine=engine)
    assert outcomes(result) == "mhmhhm"
    assert result.summary["expired"] == result.timeline.expired.sum() == 2
    assert result.helpers[["expired", "evictions"]].values.tolist() == [[2, 0]]
    assert result.caches.expires_s.tolist() == pytest.approx([35])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_copy_of_a_copy_is_no_younger(tmp_path, engine):
    trace = [(0, "u0", "a"), (9, "u2", "a"), (10.01, "u2", "a"), (10.02, "u2", "a")]
    chosen = tree(tmp_path, trace) | {"catalog.max_age": "10 s", "catalog.size": "0 B"}
    # The file leaves the cloud 15 ms after the first request.
    assert sources(run(chosen, engine=engine)) == ["cloud", "core", "bs2", "cloud"]


@pytest.mark.parametrize("engine", ENGINES)
def test_so_it_is_with_a_peers(tmp_path, engine):
    chosen = tree(tmp_path, [(0, "u0", "a"), (9, "u2", "a"), (11, "u2", "a")])
    chosen |= {"node_cache": False, "cooperation": {}, "catalog.max_age": "10 s"}
    assert sources(run(chosen, engine=engine)) == ["cloud", "bs0", "cloud"]


def test_a_copy_that_goes_stale_after_its_ack_is_sent_also_after_a_lost_cache(small):
    fault = {"target": "bs1", "at": "0.5 s", "duration": "0.1 s", "lose_cache": True}
    chosen = small([(0, "b"), (1, "a"), (11.03, "a")]) | INSTANT | {"control.latency": "20 ms"}
    assert outcomes(run(chosen | {"catalog.max_age": "10 s", "faults": [fault]})) == "mmh"


def test_a_hook_with_the_wrong_arguments_is_refused(small):
    class Forgetful(KeepsItsOwnOrder):
        def on_expiry(self, file): ...

    with pytest.raises(emulator.InputError, match=r"on_expiry must be a method of \(self, cache"):
        run(small([(0, "a")]) | {"cache.policy": Forgetful})
    with pytest.raises(emulator.InputError, match="on_expiry must be a function"):
        emulator.policy(on_expiry=lambda file: None)(lambda cache, request: None)


def test_a_file_with_no_age_is_neither_stored_nor_shared(small):
    chosen = small([(0, "a"), (0.01, "a"), (5, "a")]) | {"cache.policy": "arc"}
    result = run(chosen | {"catalog.max_age": "0 s", "backhaul.coalesce": True})
    assert outcomes(result) == "mmm" and result.caches.empty
    assert result.summary["backhaul_bytes"] == 3 * 125_000
    assert not result.summary["warnings"]


@pytest.mark.parametrize("forwarding", ["whole", "streaming"])
def test_a_fetch_is_not_joined_once_its_copy_is_stale(small, forwarding):
    chosen = small([(0, "a"), (0.3, "a"), (0.8, "a")]) | {"backhaul.capacity": "1 Mbit/s"}
    chosen |= {"backhaul.coalesce": True, "backhaul.forwarding": forwarding}
    assert run(chosen | {"catalog.max_age": "0.5 s"}).summary["backhaul_bytes"] == 250_000


@pytest.mark.parametrize("engine", ENGINES)
def test_a_placed_file_is_fetched_again_and_keeps_its_place(small, engine):
    trace = [(0, "a"), (20, "b"), (21, "b"), (22, "a"), (23, "a")]
    result = run(small(trace, holds=[("bs1", "a")]) | {"catalog.max_age": "10 s"}, engine=engine)
    assert outcomes(result) == "hmmmh"


def test_the_warm_ups_copies_age_too():
    chosen = {"catalog.files": 1, "workload.rate": "1 /s", "workload.warmup": 2000}
    chosen |= {"topology.sites": "one-cell", "workload.requests": 300, "catalog.max_age": "9 s"}
    # After each miss, the copy lasts for 9 s, in which 9 requests come on average.
    assert run(chosen | INSTANT, engine="fast").summary["hit_ratio"] == pytest.approx(0.9, abs=0.03)


def churn(folder):
    files = np.random.default_rng(3).zipf(1.3, 1500) % 40
    rows = [(time, file, 100 + 37 * file) for time, file in enumerate(files)]
    chosen = {"workload.path": write_csv(folder / "t.csv", "time,file,size", rows)}
    chosen |= {"topology.sites": "one-cell", "cache.capacity": "6 kB", "cache.q": 0.5}
    return chosen | {"catalog.max_age": "11.5 s", "backhaul.latency": "1 ms"}


def assert_no_hit_is_stale(result):
    fetched = {}
    for request in result.requests.itertuples():
        if request.outcome == "miss":
            fetched[request.file] = request.time_s
        assert request.time_s - fetched[request.file] <= 11
    assert result.summary["expired"] > 20 and result.summary["hits"] > 100


@pytest.mark.parametrize("policy", sorted(online_policies().keys() - {"none"}))
def test_no_policy_sends_a_stale_copy_or_loses_track_of_its_files(tmp_path, policy):
    chosen = churn(tmp_path) | {"cache.policy": policy}
    assert_no_hit_is_stale(run(chosen, engine="fast"))


class KeepsItsOwnOrder:
    def __init__(self):
        self.order = OrderedDict()

    def on_request(self, cache, request):
        while request.file not in cache and not cache.has_room:
            cache.evict(self.order.popitem(last=False)[0])
        self.order.pop(request.file, None)
        if request.file in cache or request.time % 3:
            self.order[request.file] = None
            cache.admit()


class IsTold(KeepsItsOwnOrder):
    def on_expiry(self, cache, file):
        assert file in cache
        del self.order[file]

    def on_request(self, cache, request):
        assert set(self.order) == set(cache)
        super().on_request(cache, request)


class IsNotTold(KeepsItsOwnOrder):
    def on_request(self, cache, request):
        if request.file in cache or request.time % 3:
            super().on_request(cache, request)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_users_policy_may_hear_of_expiry_but_need_not(tmp_path, engine):
    told, untold = (
        run(churn(tmp_path) | {"cache.policy": policy, "workload.requests": 600}, engine=engine)
        for policy in (IsTold, IsNotTold)
    )
    assert_no_hit_is_stale(told)
    assert_no_hit_is_stale(untold)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_ttl_example_is_true(small, engine):
    policy = runpy.run_path(str(ROOT / "examples" / "ttl_policy.py"))["time_to_live"]
    chosen = small([(time, "a") for time in (0, 0.8, 1.6, 3600)]) | {"cache.params.ttl": "1 s"}
    assert outcomes(run(chosen | {"cache.policy": policy}, engine=engine)) == "mhhm"
    capped = chosen | {"cache.policy": policy, "catalog.max_age": "1.5 s"}
    assert outcomes(run(capped, engine=engine)) == "mhmm"


def test_ages_in_a_trace(small, tmp_path):
    cells = ["5", '"public, max-age=5"', '"max-age=99, s-maxage=5"', "no-store", "-", "5 s"]
    rows = [(time, file, cell) for time in (0, 4, 6, 30) for file, cell in enumerate(cells)]
    path = write_csv(tmp_path / "ages.csv", "time,file,Cache-Control", rows)
    chosen = small(rows[:1]) | INSTANT | {"workload.path": path, "catalog.max_age": "20 s"}
    unread = run(chosen)
    assert any("trace.columns.max_age" in warning for warning in unread.summary["warnings"])
    result = run(chosen | {"trace.columns.max_age": "cache-control"})
    assert outcomes(result) == "mmmmmm" + "hhhmhh" + "mmmmhm" + "mmmmmm"


def test_ages_in_a_har_file(tmp_path):
    entry = """{"startedDateTime": "2024-05-01T10:00:%02d.000Z",
        "request": {"method": "GET", "url": "https://example.org/%s"},
        "response": {"status": 200, "content": {"size": 10}, "headers": [
            {"name": "Set-Cookie", "value": "id=1; Max-Age=1"},
            {"name": "cache-control", "value": "%s"}]}}"""
    ages = {"a": "public, max-age=10", "b": "private, max-age=600"}
    entries = ",".join(entry % (time, *each) for time in (0, 5, 15) for each in ages.items())
    (path := tmp_path / "page.har").write_text('{"log": {"entries": [%s]}}' % entries)  # noqa: UP031
    chosen = INSTANT | {"topology.sites": "one-cell", "trace.columns.max_age": "response.headers"}
    assert outcomes(emulator.replay(path, None, chosen)) == "mmhmmm"


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("-5", "negative age"),
        ("max-age=-5", "negative age"),
        ("soon", "neither seconds nor"),
        ('"max-age=31,536,000"', "neither seconds nor"),
        (f'"Via: {"x" * 80}\nCache-Control: max-age=-1"', "max-age=-1' is a negative age"),
    ],
)
def test_a_bad_age_is_refused_with_its_line(tmp_path, cell, message):
    path = write_csv(tmp_path / "t.csv", "time,file,ttl", [(0, "a", 5), (1, "b", cell)])
    with pytest.raises(emulator.InputError, match=f"line 3: ttl: .*{message}"):
        emulator.replay(path, None, {"trace.columns.max_age": "ttl"})


def test_headers_may_be_an_object_of_lists_as_caddy_logs_them(tmp_path):
    rows = [(time, "a", '''"{""Cache-Control"":[""max-age=5""]}"''') for time in (0, 4, 6)]
    path = write_csv(tmp_path / "trace.csv", "time,file,headers", rows)
    chosen = {"workload.path": path, "trace.columns.max_age": "headers"}
    assert outcomes(run(chosen | INSTANT | {"topology.sites": "one-cell"})) == "mhm"
    assert emulator.inspect(path, {"workload.scale": 5})["requests"] == 3
