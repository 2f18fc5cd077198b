import numpy as np
import pytest
from scipy import integrate, stats

import emulator
from tests.tools import write_csv


def spectrum(settings=None, **keys):
    overrides = {f"mimo.{key}": value for key, value in keys.items()} | (settings or {})
    return emulator.spectrum(emulator.load_scenario("spectrum-sharing", overrides))


def width(summary):
    """The whole 95% interval is about four standard errors."""
    low, high = summary["sum_se_ci95"]
    return high - low


@pytest.mark.parametrize(
    ("keys", "freedom"),
    [
        ({}, 1),
        ({"antennas": 8}, 5),
        ({"beams": "composite"}, 5),
        ({"beams": "composite", "precoder": "p-zf"}, 4),
        ({"antennas": 6, "precoder": "p-zf"}, 2),
    ],
)
def test_zero_forcing_has_its_known_ergodic_rate(keys, freedom):
    """A beam's gain is Gamma(antennas - nulls), and the primary's channel is exponential."""
    gains, density = np.linspace(0, 40, 8001), stats.gamma(freedom).pdf

    def rate(primary):
        return integrate.simpson(
            np.log2(1 + 50 * gains / (1 + 10 * primary)) * density(gains), x=gains
        )

    expected = 4 * integrate.quad(lambda primary: rate(primary) * np.exp(-primary), 0, 30)[0]
    free = {"allocation": "equal", "interference_limit": "unlimited", "primary_power": "10 dB"}
    summary = spectrum(draws=10_000, **free, **keys).summary
    assert abs(summary["sum_se"] - expected) <= width(summary)


def test_the_summary_is_that_of_the_draws(caplog):
    result = spectrum(interference_limit="10 dB", min_rate=0.5)
    summary, draws = result.summary, result.draws
    interval = stats.t.interval(0.95, 999, draws.sum_se.mean(), stats.sem(draws.sum_se))
    assert summary["sum_se_ci95"] == pytest.approx(interval)
    assert summary["max_interference"] == draws.interference.max() == pytest.approx(10)
    assert 0 < summary["infeasible_ratio"] == draws.infeasible.mean() < 1
    assert "mimo.min_rate was not met" in caplog.text


def test_schemes_meet_the_same_channels():
    free, limited = spectrum(interference_limit=None), spectrum(interference_limit="20 dB")
    equal = spectrum(interference_limit="20 dB", allocation="equal", draws=5000)
    assert (free.draws.sum_se >= limited.draws.sum_se - 1e-8).all()
    assert (limited.draws.sum_se >= equal.draws.sum_se[:1000] - 1e-8).all()
    assert spectrum({"seed": 2}).summary["sum_se"] != spectrum().summary["sum_se"]


@pytest.mark.parametrize("users_per_cell", [1, 2])
def test_hybrid_is_joint_when_every_cache_holds_every_file(tmp_path, users_per_cell):
    holds = [("bs1", 1), ("bs1", 2), ("bs1", 3), ("bs2", 1), ("bs2", 2), ("bs2", 4)]
    settings = {
        "catalog.files": 4,
        "workload": {"zipf": 1, "warmup": 0, "requests": 20_000},
        "cache.policy": "static",
        "cache.placement": write_csv(tmp_path / "placement.csv", "helper,file", holds),
    }
    hybrid, cbf, jt = (
        spectrum(settings, mode=mode, users_per_cell=users_per_cell, draws=4000).draws
        for mode in ("hybrid", "cbf", "jt")
    )
    share = ((1 + 1 / 2) / (1 + 1 / 2 + 1 / 3 + 1 / 4)) ** (2 * users_per_cell)
    assert abs(hybrid.joint.mean() - share) <= 4 * np.sqrt(share * (1 - share) / 4000)
    assert np.allclose(hybrid.sum_se, np.where(hybrid.joint, jt.sum_se, cbf.sum_se))


def test_reusing_few_requests_widens_the_interval():
    few, many = (
        spectrum({"workload.requests": requests}, mode="hybrid", users_per_cell=1, draws=10_000)
        for requests in (40, 20_000)
    )
    assert width(few.summary) > 2 * width(many.summary)


def test_a_range_of_demands_survives_saving():
    scenario = emulator.load_scenario("spectrum-sharing", {"mimo.min_power": [0.1, 0.5]})
    assert emulator.load_scenario(scenario).mimo.min_power == [0.1, 0.5]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mimo.antennas": 3}, "mimo.antennas: .* need 4 antennas"),
        ({"mimo.precoder": "p-zf"}, "mimo.antennas: .* need 5 antennas"),
        ({"mimo.antennas": 1, "mimo.beams": "composite"}, "need 2 antennas"),
        ({"mimo": {"antennas": 2, "beams": "composite", "precoder": "p-zf"}}, "need 3 antennas"),
        ({"topology.sites": "berlin-like"}, "need 20 antennas"),
        ({"topology.sites": "berlin-like", "mimo.users_per_cell": 30}, "300 users"),
        ({"mimo.min_power": [0.5, 0.1]}, "mimo.min_power"),
        ({"mimo.min_power": 1.5}, "mimo.min_power"),
        ({"radio.snr": "5 dB"}, "radio.snr: .*mimo.power"),
        ({"delivery.rule": "single"}, "delivery.rule: .*mimo.mode"),
    ],
)
@pytest.mark.parametrize("function", ["spectrum", "run"])
def test_refusals(function, settings, message):
    with pytest.raises(emulator.InputError, match=message):
        getattr(emulator, function)(emulator.load_scenario("spectrum-sharing", settings))


def test_what_spectrum_cannot_do_without_is_named():
    with pytest.raises(emulator.InputError, match=r"no \[mimo\] table"):
        emulator.spectrum("c3re")
    with pytest.raises(emulator.InputError, match="at least 8 requests"):
        spectrum({"workload.requests": 7}, mode="hybrid")
