import itertools

import numpy as np
import pytest

from emulator import InputError
from emulator.caching.placement import WHOLE, check_placement, fixed_placement
from emulator.caching.placement.knapsack import FileClass, best_split
from tests.caching.placement.reference import network_of, optimize
from tests.tools import write_csv


@pytest.mark.parametrize(
    ("zipf", "packets", "slots", "whole_slots"),
    [
        (0, [12, 12, 12, 12, 12], 51.915, 65.833),
        (1, [16, 14, 12, 10, 8], 50.503, 56.008),
        (3, [18, 17, 14, 11], 47.015, 47.430),
    ],
)
def test_the_splits_of_the_papers_last_figures(zipf, packets, slots, whole_slots):
    split = optimize({"workload.zipf": zipf}, "fog-ran")
    whole = optimize({"workload.zipf": zipf, "cache.policy": "whole-files"}, "fog-ran")
    assert split.placement.packets.tolist() == packets
    assert whole.placement.packets.tolist() == [20, 20, 20]
    assert round(split.summary["expected_slots"], 3) == slots
    assert round(whole.summary["expected_slots"], 3) == whole_slots
    assert whole.summary["lower_bound_s"] == pytest.approx(split.summary["expected_delay_s"])
    assert split.occupancy.copies.tolist() == [count / 20 for count in packets]


@pytest.mark.parametrize(("fronthaul", "slots"), [("0 dB", 46.0662), ("5 dB", 23.3572)])
def test_the_slots_of_one_file_at_a_fixed_snr(fronthaul, slots):
    settings = {"topology.sites": "one-cell", "catalog.files": 1, "backhaul.latency": "0 ms"}
    settings |= {"harq.fading_power": 2, "fronthaul.snr": fronthaul, "cache.capacity": "10 packets"}
    assert round(optimize(settings).summary["expected_slots"], 4) == slots


@pytest.mark.parametrize("seed", range(60))
def test_the_split_equals_brute_force_for_any_rising_savings(seed):
    random, classes = np.random.default_rng(seed), []
    for files in random.integers(1, 4, 2):
        packets = random.integers(1, 5)
        counts = np.array([0, packets]) if seed % 4 == 0 else np.arange(packets + 1)
        savings = np.cumsum([0, *random.integers(0, 6, len(counts) - 1)]).astype(float)
        classes.append(FileClass(np.sort(random.integers(1, 5, files))[::-1] / 10, counts, savings))
    values = [
        dict(zip(k.counts, p * k.savings, strict=True)) for k in classes for p in k.popularity
    ]
    capacity = int(random.integers(0, 13))

    def saved(counts):
        return sum(value[count] for value, count in zip(values, counts, strict=True))

    split = best_split(classes, capacity)
    best = max(saved(counts) for counts in itertools.product(*values) if sum(counts) <= capacity)
    assert split.counts.sum() <= capacity and split.shortfall == 0
    assert saved(split.counts) == pytest.approx(best)


@pytest.mark.parametrize("latency", ["0 ms", "9 ms"])
def test_fractional_beats_every_listed_split(tmp_path, latency):
    settings = {"catalog.files": 3, "harq.packets": 3, "cache.capacity": "5 packets"}
    settings |= {"topology.users": 5, "backhaul.latency": latency, "fronthaul.snr": "4 dB"}

    def delay_of(counts):
        rows = [("bs1", file, count) for file, count in enumerate(counts, 1)]
        listed = write_csv(tmp_path / "p.csv", "helper,file,packets", rows)
        static = {"cache.policy": "static", "cache.placement": listed}
        return optimize(settings | static, "fog-ran").summary["expected_delay_s"]

    splits = [counts for counts in itertools.product(range(4), repeat=3) if sum(counts) == 5]
    found = optimize(settings, "fog-ran").summary["expected_delay_s"]
    assert found == pytest.approx(min(map(delay_of, splits)))


@pytest.mark.parametrize("capacity", ["3 files", "3 Mbit"])
def test_a_capacity_in_another_unit_is_turned_into_packets(capacity):
    found = optimize({"cache.capacity": capacity}, "fog-ran")
    assert found.placement.packets.tolist() == [16, 14, 12, 10, 8]
    assert found.summary["feasible"]


def test_a_file_with_all_its_packets_is_whole():
    network = network_of({"cache.capacity": "500 packets"}, "fog-ran")
    assert fixed_placement(network).packets.tolist() == [WHOLE] * 5


def test_overlapping_cells_are_split_one_by_one_and_say_so():
    summary = optimize({"topology.sites": "two-cells"}, "fog-ran").summary
    assert summary["feasible"] and summary["copies"] == 10
    assert "nearest helper alone" in summary["caveats"][0]
    assert summary["lower_bound_s"] is None and "overlap" in summary["lower_bound_reason"]


@pytest.mark.parametrize(
    ("base", "settings", "message"),
    [
        (None, {"helpers.bs2.policy": "whole-files"}, r"helpers\.bs2\.policy: .*Add \[harq\]"),
        ("fog-ran", {"harq.packets": 100_000}, r"too long here\. Lower harq\.packets"),
        (
            "fog-ran",
            {"catalog.size_spread": "1 MB", "cache.capacity": "1 MB"},
            r"Give cache\.capacity in packets",
        ),
    ],
)
def test_what_cannot_be_split_is_refused(base, settings, message):
    for function in (check_placement, fixed_placement):
        with pytest.raises(InputError, match=message):
            function(network_of(settings, base))
