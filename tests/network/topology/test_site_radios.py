"""Tiers, the site list's columns and a helper's own keys; and who is in range of whom."""

import numpy as np
import pytest

import emulator
from tests.network.radio.tools import UMI, scattered, topology, umi_loss
from tests.tools import run, write_csv

NAMED = {f"topology.columns.{key}": key for key in ("tier", "band")} | {
    "topology.columns.radius": "range (km)",
    "topology.columns.power": "tx_power_w",
    "topology.columns.height": "height",
}
TIERS = {
    "tiers.macro": {"power": "40 dBm", "height": "25 m", "capacity": "7 files"},
    "tiers.small": {},
}
SHORT = {"workload.requests": 300, "radio.line_of_sight": "never"} | UMI


@pytest.fixture
def listed(tmp_path):
    rows = [
        ("a", 0, 0, "macro", "", "", "", ""),
        ("b", 50, 0, "macro", 0.3, 20, "12 m", 7),
        ("c", 0, 80, "macro", 0.3, 20, 12, 7),
        ("d", 90, 90, "small", "", "23 dBm", "", ""),
        ("e", 10, 40, "", "", "", "", ""),
    ]
    header = "id,x,y,tier,range (km),tx_power_w,height,band"
    return {"topology.sites": write_csv(tmp_path / "sites.csv", header, rows)} | SHORT


def test_a_helper_overrides_the_list_and_the_list_its_tier(listed, tmp_path):
    own = {
        "helpers.c": {"power": "2 W", "radius": "200 m", "policy": "lru"},
        "helpers.e.snr": "3 dB",
    }
    chosen = listed | NAMED | TIERS | own
    links, place = topology(chosen).cover(np.array([[30.0, 30]])), np.array([30, 30])
    snrs = dict(zip(links.helpers.tolist(), 10 * np.log10(links.snrs), strict=True))
    noise = -174 + 10 * np.log10(5e6) + 9
    sites = [((0, 0), 40, 25), ((50, 0), 43.0103, 12), ((0, 80), 33.0103, 12), ((90, 90), 23, 10)]
    expected = [
        power - noise - umi_loss(np.hypot(*(place - at)), False, height=height)
        for at, power, height in sites
    ]
    assert [snrs[site] for site in range(5)] == pytest.approx([*expected, 3], abs=1e-4)

    result = run(chosen | {"cache.policy": "fifo"}, out=tmp_path / "run")
    helpers = result.helpers
    assert helpers.radius_m.tolist() == [120, 300, 200, 120, 120]
    assert helpers.band.tolist() == ["a", "7", "7", "a", "a"]
    assert helpers.policy.tolist() == ["fifo", "fifo", "lru", "fifo", "fifo"]
    assert (helpers.files == 7).tolist() == [True, True, True, False, False]
    again = emulator.run(tmp_path / "run")
    assert again.summary["fingerprint"] == result.summary["fingerprint"]


def test_columns_that_are_not_used_are_named(listed):
    (warning,) = emulator.inspect(listed["topology.sites"])["warnings"]
    assert "'tier', 'range (km)', 'tx_power_w', 'height', 'band' are not used" in warning
    assert 'topology.columns.radius = "range (km)"' in warning
    result = run(listed)
    assert warning in result.summary["warnings"]
    assert set(result.helpers.radius_m) == {120}
    assert not emulator.inspect(listed["topology.sites"], dict.fromkeys(NAMED, False))["warnings"]


def test_keys_that_have_no_effect_and_links_that_crawl_are_told():
    def warnings(settings):
        return " ".join(run(settings | {"workload.requests": 1}).summary["warnings"])

    assert "helpers.bs1.power is not used without a model" in warnings({"helpers.bs1.power": "1 W"})
    assert "links are below -10 dB" in warnings(UMI | {"radio.interference": "full"})
    assert "below -10 dB" not in warnings(UMI)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (NAMED | {"tiers.macro": {}}, "site 'd' is in the unknown tier 'small'"),
        (NAMED | TIERS | {"tiers.makro": {}}, "tiers.makro: no site is in this tier.*'macro'"),
        (TIERS, "topology.columns.tier"),
        ({"helpers.a.tier": "pico"}, "unknown tier 'pico'"),
        ({"helpers.a.tier": "pico cell"}, 'tiers."pico cell"'),
        ({"helpers.a.band": "A"}, "the bands 'A' and 'a' differ only in case"),
        ({"topology.columns.power": "id"}, "line 2: id: 'a' is not a number"),
        (
            {"topology.columns.height": "tx_power_w"},
            "line 3: tx_power_w: '20.0 w' is not a distance",
        ),
        ({"topology.columns.height": "band", "topology.columns.radius": "tier"}, "line 2: tier"),
        (
            {"topology.columns.height": "range (km)", "topology.columns.power": "height"},
            "not a power",
        ),
        ({"radio.frequency": "3.5 MHz"}, "radio.frequency: '3.5 MHz' is too small"),
        ({"radio.frequency": "300 GHz"}, "The most is '100 GHz'"),
        ({"radio.power": "30 dB"}, "is not a power"),
        ({"radio.user_height": "20 m"}, "The most is '13 m'"),
        ({"helpers.a": {"model": "uma", "snr": "3 dB"}}, "both give the SNR"),
        ({"helpers.a.band": "b", "delivery.rule": "fastest"}, "several bands"),
        ({"harq": {}, "radio.efficiency": "lte"}, "harq.rate is the rate"),
        ({"mimo": {}}, "Remove radio.model"),
    ],
)
def test_bad_settings(listed, settings, message):
    with pytest.raises(emulator.InputError, match=message):
        run(listed | settings)


def test_each_site_serves_all_within_its_own_radius_and_users_lie_there(tmp_path):
    random = np.random.default_rng(3)
    rows = np.column_stack([random.uniform(0, 9000, (700, 2)), random.uniform(20, 300, 700)]).round(
        1
    )
    sites = write_csv(tmp_path / "sites.csv", "x,y,r", rows)
    built = topology({"topology.sites": sites, "topology.columns.radius": "r"})
    places = np.vstack([built.users.xy, random.uniform(-5000, 14_000, (2000, 2))])
    distances = np.linalg.norm(places[:, None] - rows[:, :2], axis=2)
    expected = [sorted(np.flatnonzero(own <= rows[:, 2]), key=own.item) for own in distances]
    links = built.cover(places)
    assert [own.tolist() for own in np.split(links.helpers, links.starts[1:-1])] == expected
    assert built.coverage.counts.min() > 0


def test_the_strongest_are_the_helpers_nearest_first(tmp_path):
    sites, places = scattered(tmp_path, 100, 1500)
    chosen = {"topology.sites": sites, "radio.model": "umi", "topology.users": 200}
    built = topology(chosen | {"topology.density": 2, "topology.strongest": 3})
    every = topology(chosen | {"topology.radius": "5 km"}).cover(built.users.xy)
    strongest = np.sort(np.argsort(every.snrs.reshape(200, 100))[:, -3:])
    expected = np.take_along_axis(every.helpers.reshape(200, 100), strongest, 1)
    assert (built.coverage.helpers.reshape(200, 3) == expected).all()
    nearest = np.linalg.norm(built.users.xy[:, None] - places, axis=2).argsort()[:, :3]
    assert (expected != nearest).any()
    assert (built.radius, built.density) == (None, 3)
