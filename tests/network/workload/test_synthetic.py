import numpy as np
import pandas as pd
import pytest
from scipy import stats

import emulator
from emulator.network.workload.catalog import draw_sizes
from tests.tools import run


def requests(**keys):
    chosen = {f"workload.{key}": value for key, value in keys.items()}
    chosen |= {"catalog.files": 2000, "cache.policy": "none"}
    return run(chosen, engine="fast").requests.astype({"file": int})


def assert_poisson(count, mean):
    assert abs(count - mean) <= 4 * mean**0.5


@pytest.mark.parametrize("zipf", [0, 0.8, 1.2])
def test_files_follow_zipf_and_arrivals_poisson(zipf):
    rows = requests(zipf=zipf, requests=200_000, rate="5 /s")
    expected = stats.zipfian(zipf, 2000).pmf(np.arange(1, 2001)) * len(rows)
    assert stats.chisquare(np.bincount(rows.file - 1, minlength=2000), expected).pvalue > 1e-3
    assert stats.kstest(np.diff(rows.time_s), stats.expon(scale=0.2).cdf).pvalue > 1e-3


def test_sizes_follow_a_truncated_exponential():
    chosen = {"catalog.size": "1 GB", "catalog.size_spread": "9 GB", "workload.zipf": 0}
    rows = run(chosen | {"workload.requests": 5000}, engine="fast").requests
    sizes = rows.drop_duplicates("file").size_bytes
    assert stats.kstest(sizes, stats.truncexpon(3, loc=1e9, scale=3e9).cdf).pvalue > 1e-3


def test_a_schedule_repeats_with_its_period():
    steps = [{"at": "10 s", "rate": "100 /s"}, {"at": "20 s", "rate": "0 /s"}]
    times = requests(rate="20 /s", schedule=steps, period="40 s", requests=13_000).time_s
    quarters = np.bincount((times[times < 400] % 40 // 10).astype(int), minlength=4)
    for count, mean in zip(quarters, [2000, 10_000, 0, 0], strict=True):
        assert_poisson(count, mean)


def test_a_flash_crowd_comes_on_top_of_the_usual_requests():
    crowd = {"at": "100 s", "duration": "50 s", "file": 1999, "rate": "80 /s"}
    rows = requests(zipf=2, flash_crowds=[crowd], warmup=500, requests=9000)
    during, theirs = rows.time_s.between(100, 150), rows.file == 1999
    assert_poisson((during & theirs).sum(), 4000)
    assert_poisson((during & ~theirs).sum(), 1000)
    assert not (theirs & ~during).any()


def test_a_shift_makes_another_file_the_most_popular():
    rows = requests(shifts=[{"at": "200 s", "top": 2000}], requests=8000)
    before, after = (
        part.file.value_counts().index[:2] for _, part in rows.groupby(rows.time_s >= 200)
    )
    assert (before.tolist(), after.tolist()) == ([1, 2], [2000, 1])


def test_under_shot_noise_a_file_is_asked_for_only_while_it_lives_and_fades():
    rows = requests(
        kind="shot-noise",
        zipf=0,
        lifetime="100 s",
        turnover="2000 s",
        rate="50 /s",
        requests=80_000,
    )
    times = rows.groupby("file").time_s
    assert 90 < (times.max() - times.min()).max() <= 100
    born = times.transform("min")
    ages = (rows.time_s - born)[born.between(100, 1400)]
    # A linear fade puts the mean age at a third of the lifetime, less the wait for a first request.
    assert ages.mean() == pytest.approx(100 / 3 - 1, abs=1)


def test_the_policy_and_the_radio_do_not_change_the_requests():
    def asked(chosen):
        return run(chosen | {"workload.requests": 500}).requests[["time_s", "user", "file"]]

    other = {"cache.policy": "qlru", "radio.snr_spread": "3 dB", "control.loss": 0.1}
    pd.testing.assert_frame_equal(asked({}), asked(other))
    assert not asked({}).equals(asked({"seed": 2}))


@pytest.mark.parametrize(
    ("spreads", "unit", "low", "high"),
    [
        ({"radio.snr_spread": "3 dB", "radio.snr_spread_linear": 0.9}, np.array, 1, 19),
        ({"radio.snr_spread_linear": 0.9, "radio.snr_spread": "9 dB"}, np.log10, 0.1, 1.9),
    ],
)
def test_the_snr_is_uniform_in_the_units_of_the_spread_set_last(spreads, unit, low, high):
    rows = run(
        spreads | {"cache.policy": "none", "workload.requests": 5000}, engine="fast"
    ).requests
    snrs = 2 ** (1e6 / 5e6 / rows.radio_s) - 1
    assert stats.kstest(unit(snrs), stats.uniform(low, high - low).cdf).pvalue > 1e-3


def test_log_normal_sizes_have_their_median_and_end_at_three_sigmas():
    chosen = {"catalog.size_spread": "1 MB", "catalog.size": "30 kB", "catalog.size_sigma": 2}
    logs = np.log(draw_sizes(emulator.load_scenario(None, chosen), 100_000) / 30_000) / 2
    assert np.quantile(logs, [0.16, 0.5, 0.84]) == pytest.approx([-1, 0, 1], abs=0.025)
    assert 2.9 < abs(logs).max() < 3.01
