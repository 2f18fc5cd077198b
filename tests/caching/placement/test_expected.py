"""The expected delay is what the engines give."""

import numpy as np
import pytest

import emulator
from tests.caching.placement.reference import MIXED_SIZES, optimize, random_case
from tests.tools import run, within_interval, write_csv

SMALL = {"catalog.files": 200, "cache.capacity": "10 files", "cache.policy": "greedy-ad"}
FEW = SMALL | {"topology.sites": "two-cells", "topology.users": 40}
UNEVEN = {"catalog.size": "20 kB", "catalog.size_spread": "2 MB", "cache.capacity": "5 MB"}
REAL = SMALL | {"radio.model": "umi", "topology.strongest": 4, "topology.users": 200}
REAL |= {"radio.interference": "full", "radio.efficiency": "lte", "topology.sites": "berlin-like"}
IDEAL = {
    "the defaults": SMALL,
    "hits": SMALL | {"cache.policy": "greedy-hr", "control.latency": "5 ms"},
    "path loss": SMALL | {"radio.snr_at_1m": "45 dB", "delivery.rule": "single"},
    "linear spread": FEW | {"radio.snr_spread_linear": 0.9},
    "spread": FEW | {"radio.snr_spread": "9 dB", "delivery.fetcher": "best-snr"},
    "sizes": SMALL | MIXED_SIZES | UNEVEN | {"catalog.files": 200, "cache.policy": "iga"},
    "cooperation": FEW | {"topology.sites": "berlin-like", "cooperation.latency": "20 ms"},
    "interference": REAL | {"delivery.rule": "fastest", "backhaul.latency": "5 ms"},
    "bands": REAL | {f"helpers.bs{number}.band": "b" for number in (1, 4, 5, 9)},
}


def check(settings, engine, requests, base=None):
    expected = optimize(settings, base).summary
    measured = run(settings | {"workload.requests": requests}, base, engine=engine).summary
    assert within_interval(
        measured, expected.get("drawn_users_delay_s", expected["expected_delay_s"])
    )
    hits = expected["hit_ratio"]
    assert abs(measured["hit_ratio"] - hits) <= 4 * np.sqrt(hits * (1 - hits) / requests) + 1e-12
    return expected


@pytest.mark.parametrize(("engine", "requests"), [("fast", 300_000), ("agents", 2000)])
@pytest.mark.parametrize("case", IDEAL)
def test_emulating_a_placement_gives_its_expected_delay(case, engine, requests):
    assert check(IDEAL[case], engine, requests)["exact"] == ("spread" not in case)


@pytest.mark.parametrize("seed", range(6))
def test_it_does_so_on_random_networks(tmp_path, seed):
    check(random_case(tmp_path, seed, files=8) | {"cache.policy": "greedy-size"}, "fast", 200_000)


HARQ = {"harq.packets": 6, "cache.capacity": "18 packets"}
TWO = HARQ | {"topology.sites": "two-cells", "topology.users": 30}
JOINT = {"topology.sites": "two-cells", "harq.packets": 6, "backhaul.latency": "3 ms"}
JOINT |= {"catalog.files": 5, "cache.capacity": "2 files", "cache.policy": "greedy-ad"}
PACKETS = {
    "the paper": (HARQ, "fog-ran"),
    "latency": (HARQ | {"topology.users": 20, "backhaul.latency": "8 ms"}, "fog-ran"),
    "wired": (
        HARQ
        | {"topology.sites": "one-cell", "radio.snr": "5 dB", "catalog.files": 5}
        | {"backhaul.latency": "4.5 ms", "backhaul.capacity": "100 Mbit/s"}
        | {"cache.policy": "fractional"},
        None,
    ),
    "separate cells": (TWO | {"topology.radius": "55 m"}, "fog-ran"),
    "joint": (JOINT | {"radio.snr": "3 dB", "fronthaul.snr": "5 dB"}, None),
    "joint chase": (JOINT | {"radio.snr": "0 dB", "harq.kind": "chase"}, None),
    "incremental": (
        JOINT | {"radio.snr": "0 dB", "harq.kind": "incremental", "delivery.rule": "single"},
        None,
    ),
}


@pytest.mark.parametrize("case", PACKETS)
def test_it_does_so_packet_by_packet(case):
    settings, base = PACKETS[case]
    assert check(settings, "agents", 2500, base)["exact"] == (case != "the paper")


def test_a_trace_is_weighed_by_its_own_users_and_counts(tmp_path):
    users = write_csv(tmp_path / "u.csv", "id,x,y", [("left", -50, 0), ("right", 170, 0)])
    asks = (
        [("left", "b")] * 3 + [("left", "a")] * 6 + [("right", "b"), ("right", "a"), ("right", "a")]
    )
    trace = write_csv(tmp_path / "t.csv", "time,user,file", [(t, *a) for t, a in enumerate(asks)])
    settings = {"topology.sites": "two-cells", "topology.users": users, "workload.path": trace}
    settings |= {"cache.policy": "greedy-ad", "cache.capacity": "1 files"}
    settings |= {"helpers.bs2.capacity": "0 files"}
    expected, measured = optimize(settings).summary, run(settings, engine="fast").summary
    assert expected["hit_ratio"] == pytest.approx(6 / 12)
    assert expected["expected_delay_s"] == pytest.approx(measured["delay_s"]["mean"])


def test_a_trace_with_positions_is_weighed_by_them(tmp_path):
    rows = [(time, "a", x, 0) for time, x in enumerate([-90, -20, 10, 60, 130, 200])]
    trace = write_csv(tmp_path / "t.csv", "time,file,x,y", rows)
    settings = {"topology.sites": "two-cells", "workload.path": trace, "workload.warmup": 0}
    settings |= {"cache.policy": "greedy-ad", "radio.snr_at_1m": "45 dB"}
    measured = run(settings, engine="fast").summary["delay_s"]["mean"]
    assert optimize(settings).summary["expected_delay_s"] == pytest.approx(measured)


@pytest.mark.parametrize(
    ("key", "value"),
    [("radio.sharing", "fair"), ("control.loss", 0.1), ("harq.max_attempts", 3), ("mimo", {})],
)
def test_what_is_left_out_is_named(key, value):
    summary = optimize(FEW | {key: value}).summary
    assert not summary["exact"]
    assert [caveat.partition(":")[0] for caveat in summary["caveats"]] == [key]


def converge(settings, offline, online, warmups):
    """Return the online policy's excess delay and its distance from the offline one, for each q."""
    best, found = optimize(settings | {"cache.policy": offline}), []
    for q, warmup in warmups.items():
        changes = {"cache.policy": online, "cache.q": q, "workload.warmup": warmup}
        changes |= {"workload.requests": 1_000_000, "output.occupancy": True}
        result = emulator.run(emulator.load_scenario(None, settings | changes), engine="fast")
        excess = result.summary["delay_s"]["mean"] / best.summary["expected_delay_s"] - 1
        found.append((excess, emulator.cosine_distance(result, best)))
    return zip(*found, strict=True)


def test_qlru_dd_comes_within_two_percent_of_greedy_ad():
    warmups = {1: 10**5, 0.03: 10**6, 0.001: 10**7}
    excess, distance = converge({"topology.sites": "two-cells"}, "greedy-ad", "qlru-dd", warmups)
    assert excess[0] > excess[1] > excess[2] and abs(excess[2]) < 0.02
    assert distance[0] > distance[1] > distance[2]


def test_qlru_hs_approaches_iga():
    settings = MIXED_SIZES | {"topology.density": 5.9, "cache.capacity": "50 GB"}
    excess, distance = converge(settings, "iga", "qlru-hs", {1: 10**5, 0.03: 10**5, 0.001: 10**6})
    assert excess[0] > excess[1] > excess[2] and excess[2] < excess[0] / 3
    assert distance[2] < distance[0]
