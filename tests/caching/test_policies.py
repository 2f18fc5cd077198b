"""The online policies against examples worked by hand, plain reference versions and theory."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import emulator
from emulator.caching.registry import online_policies
from emulator.support.randomness import stream
from tests.caching import reference
from tests.tools import run

POLICIES = sorted(online_policies())
ALONE = ["lru", "fifo", "qlru", "2lru", "gdsize", "lfu", "wlfu", "wlfu-ne", "sg-lru", "sg-clock"]


def contents(result, helper="bs1"):
    return result.caches.query("helper == @helper").file.tolist()


def method(helper, policy):
    return getattr(helper, policy.replace("-", "_").replace("2", "two_"))


@pytest.mark.parametrize("engine", ["agents", "fast"])
@pytest.mark.parametrize(
    ("policy", "asked", "hits", "final"),
    [
        # Room for three files, and a window of six requests.
        ("lru", "abcadb", "...a..", "bda"),
        ("fifo", "abcadb", "...a.b", "dcb"),
        # The hand passes a, clearing its mark, and takes b. Then it takes c, and spares a.
        ("sieve", "abcadea", "...a..a", "eda"),
        # a has moved to the frequent list, which the run of new files leaves alone.
        ("arc", "aabcdea", ".a....a", "aed"),
        # b and c overflow into the main queue. a, in the small one, has had no hit, and goes.
        ("s3-fifo", "abcbda", "...b..", "acb"),
        ("2lru", "aabcdba", "......a", "ab"),
        # d loses to c, which has two requests, and then ties with it.
        ("lfu", "aaabbccdd", ".aa.b.c..", "adc"),
        # When d comes, a's three requests have left the window.
        ("wlfu", "aaabbccbcd", ".aa.b.cbc.", "cbd"),
        # a climbs one place with each hit, so b is at the rear when d comes.
        ("wlfu-ne", "abcaad", "...aa.", "dac"),
        # d loses to a, which goes to the front; next time it beats b.
        ("sg-lru", "aabcdd", ".a....", "dac"),
        # The hit on b moves nothing. d loses to a, and e to b, as the hand moves on.
        ("sg-clock", "aabcbde", ".a..b..", "bac"),
    ],
)
def test_a_worked_example(small, engine, policy, asked, hits, final):
    chosen = {"cache.policy": policy, "cache.capacity": "3 files", "cache.window": 6}
    result = run(small(list(enumerate(asked))) | chosen, engine=engine)
    rows = result.requests
    assert "".join(rows.file.where(rows.outcome == "hit", ".")) == hits
    assert "".join(contents(result)) == final


def test_gdsize_evicts_the_large_file_and_ages_the_small(small):
    trace = [(0, "small", 20), (1, "large", 50), (2, "x", 50), (3, "y", 50), (4, "z", 50)]
    chosen = {"cache.policy": "gdsize", "cache.capacity": "100 B"}
    # Scores: small 0.05, large 0.02, x 0.04, y 0.06. So small outlives two files but not three.
    assert contents(run(small(trace[:4]) | chosen)) == ["y", "small"]
    assert contents(run(small(trace) | chosen)) == ["z", "y"]


def test_random_eviction_gives_each_file_its_share(small):
    """Two files of three fit, so each miss is followed by another with a probability of 1/2."""
    chosen = {"cache.policy": "random", "cache.capacity": "2 files"}
    summary = run(small(list(enumerate("abc" * 4000))) | chosen, engine="fast").summary
    # A miss costs the next request if that file was the victim, and else the one after: 1 in 1.5.
    assert 1 - summary["hit_ratio"] == pytest.approx(1 / 1.5, abs=0.012)


@pytest.mark.parametrize("policy", ["arc", "s3-fifo", "sieve", "random"])
def test_a_baseline_treats_equal_sizes_as_it_does_files(small, policy):
    trace = [
        (time, file, 700) for time, file in enumerate(np.random.default_rng(6).zipf(1.2, 3000))
    ]
    by_files, by_bytes = (
        run(small(trace) | {"cache.policy": policy, "cache.capacity": capacity}, engine="fast")
        for capacity in ("40 files", "28000 B")
    )
    assert by_files.summary["fingerprint"] == by_bytes.summary["fingerprint"]


def test_qlru_hs_admits_what_fits_and_else_with_probability_q(small):
    trace = [(0, "a", 60), (1, "b", 60), (2, "c", 40)]
    chosen = small(trace) | {"cache.policy": "qlru-hs", "cache.capacity": "100 B"}
    assert contents(run(chosen | {"cache.q": 1e-9})) == ["c", "a"]
    assert contents(run(chosen | {"cache.q": 1})) == ["c", "b"]


@pytest.mark.parametrize("policy", ALONE)
@pytest.mark.parametrize("unit", ["files", "B"])
def test_a_lone_cache_follows_its_reference(small, policy, unit):
    random = np.random.default_rng(3)
    sizes = {str(n): int(size) for n, size in enumerate(random.integers(0, 14, 40))}
    asked = [str(n) for n in random.zipf(1.2, 1500) % 40]
    helper = reference.Helper(
        12,
        sizes if unit == "B" else dict.fromkeys(sizes, 1),
        0.3,
        25,
        stream(1, "policy", 0).random,
    )
    hits = []
    for file in asked:
        hits.append(file in helper.files)
        method(helper, policy)(file)
    chosen = {"cache.policy": policy, "cache.capacity": f"12 {unit}", "cache.window": 25}
    trace = [(time, file, sizes[file]) for time, file in enumerate(asked)]
    result = run(small(trace) | chosen | {"cache.q": 0.3}, engine="fast")
    assert (result.requests.outcome == "hit").tolist() == hits
    assert contents(result) == helper.files


@pytest.mark.parametrize("policy", ["qlru-dd", "2lru-dd"])
def test_three_helpers_follow_the_papers_algorithms(small, policy):
    asked = [str(n) for n in np.random.default_rng(4).zipf(1.3, 2000) % 30]
    sizes = dict.fromkeys(asked, 1)
    helpers = [reference.Helper(5, sizes, 0.5, 0, stream(1, "policy", n).random) for n in range(3)]
    delays = []
    for file in asked:
        holds = [file in helper.files for helper in helpers]
        delays.append(reference.delay(sum(holds)))
        for helper, held in zip(helpers, holds, strict=True):
            method(helper, policy)(file, reference.gain(sum(holds), held))
    chosen = {"cache.policy": policy, "cache.capacity": "5 files", "cache.q": 0.5}
    result = run(small(list(enumerate(asked)), 3) | chosen, engine="fast")
    assert result.requests.delay_s.tolist() == pytest.approx(delays)
    assert [contents(result, f"bs{n}") for n in (1, 2, 3)] == [h.files for h in helpers]


@pytest.mark.parametrize("policy", ["lru-one", "qlru-lazy"])
def test_where_one_helper_acts_no_file_is_held_twice(policy):
    chosen = {"topology.radius": "1 km", "cache.policy": policy, "cache.q": 0.5}
    result = run(chosen | {"workload.requests": 5000}, engine="fast")
    assert result.requests.holders.max() == 1
    assert result.caches.helper.nunique() > 1


@pytest.mark.parametrize("policy", [name for name in POLICIES if name != "none"])
@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_sizes_at_the_edges(small, policy, engine):
    chosen = {"cache.policy": policy, "cache.capacity": "1000 B", "cache.q": 1}
    asked = [(size, size) for size in (1000, 0, 999, 1000, 1001, 5 * 2**30) for _ in range(8)]
    trace = [(1e4 * time, *row) for time, row in enumerate(asked)]
    result = run(small(trace) | chosen, engine=engine)
    hits = result.requests.query("outcome == 'hit'").size_bytes
    assert result.summary["completed"] == len(trace)
    assert result.requests.size_bytes.max() == 5 * 2**30
    assert hits.max() == 1000
    assert contents(result) == contents(run(small(trace[:32]) | chosen, engine=engine))


@settings(max_examples=60)
@given(
    policy=st.sampled_from(POLICIES),
    capacity=st.integers(0, 60),
    sizes=st.lists(st.integers(0, 70), min_size=8, max_size=8),
    asked=st.lists(st.integers(0, 7), min_size=1, max_size=60),
)
def test_no_cache_ever_exceeds_its_capacity(small, policy, capacity, sizes, asked):
    chosen = small([(time, file, sizes[file]) for time, file in enumerate(asked)], 2)
    chosen |= {"cache.policy": policy, "cache.capacity": f"{capacity} B", "cache.q": 0.8}
    result = run(chosen | {"cache.window": 9}, events=True)
    held = {"bs1": set(), "bs2": set()}
    for event in result.events.query("kind == 'DECISION'").itertuples():
        files = held[event.sender]
        files -= set(str(event.evicted).split(", "))
        files |= {event.file} if event.action == "insert" else set()
        assert sum(sizes[int(file)] for file in files) <= capacity
    assert held == {helper: set(contents(result, helper)) for helper in held}


@pytest.mark.parametrize("zipf", [0.6, 1.2])
def test_lru_matches_ches_approximation(zipf):
    shares = np.arange(1, 10_001) ** -zipf
    shares /= shares.sum()
    stay = brentq(lambda time: -np.expm1(-shares * time).sum() - 200, 1, 1e6)
    chosen = {"topology.sites": "one-cell", "catalog.files": 10_000, "workload.zipf": zipf}
    chosen |= {"cache.policy": "lru", "cache.capacity": "200 files", "output.requests": False}
    result = run(chosen | {"workload.warmup": 10**4, "workload.requests": 10**6}, engine="fast")
    # Four standard errors are 0.002.
    assert result.summary["hit_ratio"] == pytest.approx(
        -shares @ np.expm1(-shares * stay), abs=2e-3
    )


@pytest.mark.parametrize(
    ("density", "policy", "milliseconds"),
    [(1.1, "qlru-dd", 90.0), (1.1, "lru", 98.9), (4.95, "qlru-dd", 70.5), (9.4, "lru", 82.9)],
)
def test_delays_are_near_an_independent_implementation(density, policy, milliseconds):
    chosen = {"topology.density": density, "cache.policy": policy, "workload.requests": 500_000}
    chosen |= {"workload.warmup": 10**7 if policy == "qlru-dd" else 10**5}
    result = emulator.run(emulator.load_scenario(None, chosen), engine="fast")
    # That one had another random layout, which moves the delay by a few percent.
    assert result.summary["delay_s"]["mean"] * 1000 == pytest.approx(milliseconds, rel=0.03)


@pytest.mark.parametrize("engine", ["agents", "fast"])
@pytest.mark.parametrize("policy", POLICIES)
def test_what_fits_is_admitted_on_request_and_the_policy_decides_the_rest(small, engine, policy):
    trace = [(0, "a", 60), (1, "large", 101), (2, "b", 40)]
    chosen = {"cache.policy": policy, "cache.capacity": "100 B", "cache.when_room": "admit"}
    result = run(small(trace, helpers=2) | chosen, engine=engine)
    held = set() if policy == "none" else {"a", "b"}
    assert set(contents(result)) == set(contents(result, "bs2")) == held
    if policy.startswith(("q", "2")):
        full = run(small([*trace, (3, "c", 1)]) | chosen | {"cache.q": 1e-9}, engine=engine)
        assert set(contents(full)) == held


@pytest.mark.parametrize(
    ("policy", "capacity", "outlier"),
    [
        ("2lru-dd", "2 MB", 4 * 10**9),
        ("qlru-dd", "2 MB", 4 * 10**9),
        ("qlru-hs", "20 files", 4 * 10**9),
        ("qlru-hs", "2 MB", 1),
    ],
)
def test_a_file_of_outlying_size_does_not_freeze_a_policy(small, policy, capacity, outlier):
    asked = np.random.default_rng(1).zipf(1.2, 30_000) % 500
    trace = [(time, file, 100_000 + file) for time, file in enumerate(asked, 1)]
    chosen = {"cache.policy": policy, "cache.capacity": capacity, "cache.q": 0.2}
    usual, moved = (
        run(small([*first, *trace]) | chosen, engine="fast").summary["hit_ratio"]
        for first in ([], [(0, "outlier", outlier)] * 2)
    )
    assert abs(moved - usual) < 0.01
