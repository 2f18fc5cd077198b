"""The summary and the timeline, against the same figures worked out from the requests."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import emulator
from emulator.results.statistics import batch_half_width, half_width
from emulator.studies.tables import points_table
from tests.tools import run

VARIED = {"radio.snr_spread": "5 dB", "catalog.size_spread": "5 Mbit", "output.window": "20 s"}


@pytest.fixture(scope="module", params=["agents", "fast"])
def result(request):
    return run(VARIED | {"workload.requests": 4000}, engine=request.param)


def test_the_summary(result):
    rows, summary = result.requests, result.summary
    delay, hit = summary["delay_s"], rows.outcome == "hit"
    exact = np.quantile(rows.delay_s, [0.5, 0.9, 0.99, 1], method="inverted_cdf")
    assert [delay[key] for key in ("p50", "p90", "p99", "max")] == pytest.approx(exact, rel=1e-3)
    batches = rows.delay_s.to_numpy().reshape(20, -1).mean(axis=1)
    assert delay["ci95"] == pytest.approx(stats.ttest_1samp(batches, 0).confidence_interval())
    assert summary["hit_ratio"] == hit.mean()
    assert summary["byte_hit_ratio"] == rows.size_bytes[hit].sum() / rows.size_bytes.sum()
    assert summary["joint_ratio"] == (rows.transmitters > 1).mean()
    assert summary["backhaul_bytes"] == rows.size_bytes[~hit].sum()


def test_the_timeline(result):
    windows, timeline = result.requests.groupby(result.requests.time_s // 20), result.timeline
    assert timeline.requests.tolist() == windows.size().tolist()
    assert timeline.mean_s.tolist() == pytest.approx(windows.delay_s.mean().tolist())
    tails = [np.quantile(delays, 0.99, method="inverted_cdf") for _, delays in windows.delay_s]
    assert timeline.p99_s.tolist() == pytest.approx(tails, rel=1e-3)
    assert timeline.backhaul_bytes.sum() == result.summary["backhaul_bytes"]


def test_the_interval_covers_the_mean_of_correlated_samples():
    noise = np.random.default_rng(1).normal(size=(400, 10_000))
    sums = signal.lfilter([1], [1, -0.95], noise).reshape(400, 20, 500).sum(axis=2)
    covered = [abs(row.sum() / 10_000) <= batch_half_width(row, np.full(20, 500)) for row in sums]
    assert np.mean(covered) == pytest.approx(0.95, abs=4 * (0.95 * 0.05 / 400) ** 0.5)


def test_occupancy_is_the_share_of_time_that_a_file_was_held(small):
    chosen = {"cache.policy": "lru", "cache.capacity": "1 file", "output.occupancy": True}
    result = run(small([(0, "a"), (30, "b"), (40, "a"), (100, "a")], 2) | chosen, engine="fast")
    assert dict(result.occupancy.to_numpy()) == pytest.approx({"a": 1.8, "b": 0.2})
    assert emulator.cosine_distance(result, result) == pytest.approx(0, abs=1e-12)


def test_a_run_warns_while_its_caches_are_filling():
    chosen = {"cache.policy": "lru", "workload.requests": 100}
    assert "workload.warmup" in run(chosen).summary["warnings"][0]
    assert run(chosen | {"workload.warmup": 5000}).summary["warnings"] == []


def test_the_interval_of_any_number_of_samples_is_students():
    for count in range(2, 25):
        samples = np.arange(count) ** 2
        low, high = stats.t.interval(0.95, count - 1, scale=stats.sem(samples))
        assert half_width(samples) == pytest.approx((high - low) / 2, rel=1e-9)


def test_no_interval_of_a_delay_runs_below_zero(small, tmp_path):
    result = run(small([(0, "a", 10**9), (1, "b", 1), (2, "c", 1)]), out=tmp_path / "run")
    delay = result.summary["delay_s"]
    assert f"0 to {delay['ci95'][1]:.4g} s at 95%" in (result.folder / "report.html").read_text()
    assert delay["ci95"][0] == 0 and delay["ci95"][1] > 2 * delay["mean"]
    runs = pd.DataFrame(
        {"point": 0, "engine": "fast", "error": None, "delay": [0.1, 9], "gain": [-1, 9]}
    )
    (point,) = points_table(runs, [], ["delay", "gain"]).itertuples()
    assert point.delay_ci95_low == 0 and point.gain_ci95_low < -1
