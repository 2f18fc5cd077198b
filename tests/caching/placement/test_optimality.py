import numpy as np
import pytest

from tests.caching.placement.reference import Reference, optimize, random_case
from tests.tools import write_csv


def test_the_thresholds_of_the_papers_first_figure():
    found = optimize({"topology.sites": "full-coverage", "workload.zipf": 1.5}).summary[
        "thresholds"
    ]
    assert found["full_diversity_s"] == pytest.approx(388.29, abs=0.005)
    assert found["full_replication_s"] == pytest.approx(0.7047e-3, abs=0.00005e-3)
    assert found["full_coverage"]


@pytest.mark.parametrize("policy", ["greedy-ad", "optimal"])
@pytest.mark.parametrize(
    ("threshold", "files"), [("full_diversity_s", 3), ("full_replication_s", 1)]
)
def test_the_best_placement_changes_at_a_threshold(tmp_path, policy, threshold, files):
    sites = write_csv(tmp_path / "sites.csv", "id,x,y", [(name, 0, 0) for name in "abc"])
    settings = {
        "topology.sites": sites,
        "topology.users": 1,
        "catalog.files": 4,
        "cache.capacity": "1 files",
        "cache.policy": policy,
    }
    at = optimize(settings).summary["thresholds"][threshold]
    inside, outside = (1.01, 0.99) if files == 3 else (0.99, 1.01)
    for factor in (inside, outside):
        settings["backhaul.latency"] = f"{at * factor} s"
        summary = optimize(settings).summary
        assert summary["expected_delay_s"] == pytest.approx(Reference(settings).least_delay())
        assert (summary["files"] == files) == (factor == inside)


@pytest.mark.parametrize(
    "change",
    [
        {"radio.snr_at_1m": "50 dB"},
        {"catalog.size_spread": "1 MB"},
        {"helpers.bs1.capacity": "3 files"},
        {"delivery.rule": "single"},
    ],
)
def test_there_are_no_thresholds_outside_the_papers_model(change):
    settings = {"topology.sites": "two-cells", "catalog.files": 500}
    assert optimize(settings).summary["thresholds"] is not None
    assert optimize(settings | change).summary["thresholds"] is None


@pytest.mark.parametrize("seed", range(18))
def test_the_best_swap_is_the_best_of_all_swaps(tmp_path, seed):
    settings = random_case(tmp_path, seed, helpers=14 if seed < 3 else 3, files=6)
    reference, random = Reference(settings), np.random.default_rng(seed)
    caches = [set() for _ in reference.helpers]
    for helper in reference.helpers:
        for file in random.permutation(6).tolist():
            if reference.fits(helper, caches[helper] | {file}):
                caches[helper].add(file)
    rows = [(f"bs{h + 1}", file + 1) for h in reference.helpers for file in caches[h]]
    listed = write_csv(tmp_path / "p.csv", "helper,file", rows)

    summary = optimize(settings | {"cache.policy": "static", "cache.placement": listed}).summary
    swap, saving = summary["best_swap"], reference.best_swap_saving(caches)
    assert summary["locally_optimal"] == (saving < 1e-12) == (swap is None)
    if swap is None:
        return
    assert swap["saving_s"] == pytest.approx(saving)
    helper = reference.network.helpers.index(swap["helper"])
    removed, added = ({int(swap[key]) - 1} if swap[key] else set() for key in ("remove", "add"))
    after = reference.changed(caches, helper, caches[helper] - removed | added)
    assert reference.delay(caches) - reference.delay(after) == pytest.approx(swap["saving_s"])
