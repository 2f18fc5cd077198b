import numpy as np
import pytest

from emulator.caching.placement import EMPTY, policies_of
from emulator.caching.placement.delays import all_states
from emulator.caching.placement.expected import expected_delay
from emulator.caching.placement.optimizers import compute_placement
from emulator.caching.placement.problem import Problem
from tests.caching.placement.reference import (
    MIXED_SIZES,
    Reference,
    network_of,
    optimize,
    random_case,
)
from tests.tools import write_csv

POLICIES = ["greedy-ad", "greedy-hr", "iga", "greedy-size"]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", range(12))
def test_the_lazy_greedy_equals_the_plain_one(tmp_path, seed, policy):
    settings = random_case(tmp_path, seed, files=8) | {"cache.policy": policy}
    reference, found = Reference(settings), optimize(settings)
    caches = reference.caches(found)
    assert caches == reference.greedy(policy)
    expected = reference.delay(caches, with_ready=True)
    assert found.summary["expected_delay_s"] == pytest.approx(expected, rel=1e-10)
    assert found.summary["hit_ratio"] == pytest.approx(1 - reference.miss_ratio(caches))
    assert found.summary["feasible"] == all(map(reference.fits, reference.helpers, caches))


@pytest.mark.parametrize("seed", range(4))
def test_it_does_so_with_too_many_helpers_for_a_table(tmp_path, seed):
    settings = random_case(tmp_path, seed, helpers=14, files=5) | {"cache.policy": "greedy-size"}
    reference, found = Reference(settings), optimize(settings)
    assert reference.caches(found) == reference.greedy("greedy-size")
    assert found.summary["lower_bound_s"] is None
    assert "2^14" in found.summary["lower_bound_reason"]


def test_files_are_considered_beyond_the_first_batch():
    """One cache under `greedy-size` is the textbook knapsack heuristic."""
    settings = {
        "topology.sites": "one-cell",
        "topology.users": 1,
        "catalog.files": 3000,
        "catalog.size": "1 kB",
        "catalog.size_spread": "900 kB",
        "workload.zipf": 0.3,
        "cache.capacity": "100 MB",
        "cache.policy": "greedy-size",
    }
    reference, chosen = Reference(settings), set()
    for file in sorted(reference.files, key=lambda f: reference.sizes[f] / reference.popularity[f]):
        if reference.fits(0, chosen | {file}):
            chosen.add(file)
    assert len(chosen) > 600
    assert reference.caches(optimize(settings)) == [chosen]


def delays_of(settings):
    """Return the expected delay with the policy's placement, and with empty caches."""
    network = network_of(settings)
    problem = Problem(network, policies_of(network))
    return expected_delay(problem, compute_placement(problem)), expected_delay(problem, EMPTY)


@pytest.mark.parametrize(
    ("density", "policy", "expected", "tolerance"),
    [
        (1.1, "greedy-ad", 88.6, 0.01),
        (1.1, "greedy-hr", 88.6, 0.01),
        (4.95, "greedy-ad", 69.0, 0.01),
        (4.95, "greedy-hr", 76.1, 0.06),  # ten random layouts give 72.5 to 75.3, and ours 72.2
        (9.4, "greedy-ad", 60.8, 0.01),
        (9.4, "greedy-hr", 76.1, 0.01),
    ],
)
def test_delays_on_the_berlin_like_layout(density, policy, expected, tolerance):
    """The values, in ms, come from a separate implementation on another layout."""
    delay, _ = delays_of({"topology.density": density, "cache.policy": policy})
    assert 1000 * delay == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize(("capacity", "saved"), [("10 GB", 0.039), ("50 GB", 0.074), ("1 TB", 0.2)])
def test_what_iga_saves_in_the_setting_of_its_paper(capacity, saved):
    """The values come from a separate implementation, and are one draw of the files' sizes."""
    settings = MIXED_SIZES | {
        "topology.density": 5.9,
        "cache.policy": "iga",
        "cache.capacity": capacity,
    }
    delays, uncached = np.transpose([delays_of(settings | {"seed": seed}) for seed in range(8)])
    savings = 1 - delays / uncached
    assert abs(savings.mean() - saved) < 3 * savings.std(ddof=1) < 0.04


@pytest.mark.parametrize("policy", ["greedy-ad", "greedy-size", "optimal"])
def test_sizes_at_the_edges_of_the_capacity(small, policy):
    sizes = {"empty": 0, "exact": 1000, "over": 1001, "huge": 5 * 2**30}
    trace = [(time, file, size) for time, (file, size) in enumerate(sizes.items())]
    found = optimize(small(trace) | {"cache.policy": policy, "cache.capacity": "1000 B"})
    assert set(found.placement.file) == {"empty", "exact"}
    assert found.summary["lower_bound_s"] <= found.summary["expected_delay_s"]


def test_a_helper_complements_what_a_static_one_holds(tmp_path):
    sites = write_csv(tmp_path / "sites.csv", "id,x,y", [("a", 0, 0), ("b", 0, 0), ("c", 0, 0)])
    listed = write_csv(tmp_path / "p.csv", "helper,file", [("a", 1), ("a", 3), ("b", 9)])
    for policy in ("greedy-ad", "greedy-hr", "optimal"):
        found = optimize(
            {
                "topology.sites": sites,
                "catalog.files": 20,
                "cache.capacity": "2 files",
                "helpers.a": {"policy": "static", "placement": listed},
                "helpers.b": {"policy": policy, "capacity": "375 kB"},
                "helpers.c.policy": "none",
            }
        )
        held = found.placement.groupby("helper").file.agg(set).to_dict()
        assert held == {"a": {"1", "3"}, "b": {"2", "4", "5"}}
        assert found.summary["policy_by_helper"] == {"a": "static", "b": policy, "c": "none"}


@pytest.mark.parametrize(
    "radio",
    [
        {"radio.snr_spread": "3 dB"},
        {"radio.interference": "full", "radio.efficiency": "lte"},
        {"helpers.bs1.band": "b", "delivery.rule": "cached-first"},
        {"cooperation.latency": "1 ms", "delivery.rule": "cached-first"},
    ],
)
@pytest.mark.parametrize("seed", range(6))
def test_the_table_has_the_delay_of_each_set_of_holders(tmp_path, seed, radio):
    network = network_of(random_case(tmp_path, seed, helpers=5) | radio)
    problem = Problem(network, policies_of(network))
    for delays in (problem.delays, problem.misses):
        for size, row in zip(delays.table.knots, delays.table.values, strict=True):
            assert row == pytest.approx(delays.of(all_states(5), size), rel=1e-12)
