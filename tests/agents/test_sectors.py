"""A site's sectors, worked by hand."""

import math

import numpy as np
import pytest

import emulator
from emulator.caching.placement.delays import Delays
from emulator.caching.placement.groups import group_users
from emulator.inputs.scenario import to_toml
from emulator.network.build import build_network
from emulator.support.errors import InputError
from tests.agents.cases import down
from tests.network.radio.tools import BITS, rate, world
from tests.tools import run, write_csv

ENGINES = pytest.mark.parametrize("engine", ["agents", "fast"])
# Each link is 10 dB plus its antenna's gain. The sectors point at 0°, 120° and 240°.
FLAT = {"radio.sectors": 3, "radio.height": "1.5 m"}
LRU = {"cache.policy": "lru"}


def at(bearing):
    return 100 * math.sin(math.radians(bearing)), 100 * math.cos(math.radians(bearing))


def snr(aside):
    return 10 ** (1.8 - min(12 * (aside / 65) ** 2, 30) / 10)


def one_site(folder, asks, holds=None, **bearings):
    return world(folder, [0], asks, holds, {name: at(b) for name, b in bearings.items()}) | FLAT


@emulator.delivery_rule(compiled=False)
def everyone(offers, request):
    for offer in offers:
        offer.sends = True


@emulator.delivery_rule(compiled=False)
def weakest(offers, request):
    offers[-1].sends = True


@ENGINES
@pytest.mark.parametrize(
    ("rule", "strongest", "senders", "sinr"),
    [
        ("strongest", 3, 1, snr(60) / (1 + snr(60) + snr(180))),
        ("cached-first", 2, 2, 2 * snr(60) / (1 + snr(180))),
        ("cached-first", 3, 3, 2 * snr(60) + snr(180)),
    ],
)
def test_a_user_between_two_sectors(tmp_path, engine, rule, strongest, senders, sinr):
    chosen = one_site(tmp_path, [(0, "ann", "a")], {"bs1": "a"}, ann=60)
    chosen |= {"radio.interference": "full", "topology.strongest": strongest}
    result = run(chosen | {"delivery.rule": rule}, engine=engine)
    (request,) = result.requests.itertuples()
    assert request.transmitters == senders
    assert request.sinr_db == pytest.approx(10 * math.log10(sinr))
    assert request.throughput_bit_per_s == pytest.approx(rate(sinr))
    assert result.helpers[["helper", "site", "azimuth_deg"]].values.tolist() == [
        ["bs1-1", "bs1", 0], ["bs1-2", "bs1", 120], ["bs1-3", "bs1", 240],
    ]  # fmt: skip


@ENGINES
def test_a_hit_through_another_sector_of_the_same_site(tmp_path, engine):
    chosen = one_site(tmp_path, [(0, "ann", "a"), (1, "bob", "a")], ann=10, bob=250)
    result = run(chosen | LRU | {"topology.strongest": 1}, engine=engine)
    requests = result.requests
    assert requests[["helper", "outcome"]].values.tolist() == [["bs1-1", "miss"], ["bs1-3", "hit"]]
    air = BITS / rate(snr(10))
    assert requests.delay_s.tolist() == pytest.approx([0.1 + air, air])
    assert result.caches[["helper", "file"]].values.tolist() == [["bs1", "a"]]


@ENGINES
@pytest.mark.parametrize(("rule", "fetcher"), [("cached-first", "bs1-2"), (weakest, "bs1-3")])
def test_the_policy_runs_once_and_counts_one_copy(tmp_path, engine, rule, fetcher):
    told = []

    @emulator.policy(compiled=False)
    def listening(cache, request):
        told.append((request.holders, request.fetched, request.nearest, round(request.snr, 6)))
        cache.admit()

    chosen = one_site(tmp_path, [(0, "ann", "a"), (9, "ann", "a")], ann=110)
    result = run(chosen | {"cache.policy": listening, "delivery.rule": rule}, engine=engine)
    assert result.requests.helper[0] == fetcher
    assert told == [(0, True, True, round(snr(10), 6)), (1, False, True, round(snr(10), 6))]
    assert result.requests.holders.tolist() == [0, 3]


@pytest.mark.parametrize(("engine", "forwarding"), [("agents", "streaming"), ("fast", "whole")])
def test_sectors_that_send_jointly_fetch_once(tmp_path, engine, forwarding):
    chosen = one_site(tmp_path, [(0, "ann", "a")], ann=60) | {"delivery.rule": everyone}
    result = run(chosen | {"backhaul.forwarding": forwarding}, engine=engine)
    assert result.requests.delay_s[0] == pytest.approx(0.1 + BITS / rate(2 * snr(60) + snr(180)))
    assert result.summary["backhaul_bytes"] == BITS / 8


@pytest.mark.parametrize(("coalesce", "fetches"), [(False, 2), (True, 1)])
def test_they_share_the_backhaul_link_and_its_fetches(tmp_path, coalesce, fetches):
    chosen = one_site(tmp_path, [(0, "ann", "a"), (0, "bob", "a")], ann=0, bob=120)
    chosen |= {"topology.strongest": 1, "radio.sharing": "fifo"}
    chosen |= {"backhaul": {"capacity": "1 Mbit/s", "sharing": "fair", "coalesce": coalesce}}
    result = run(chosen)
    assert result.requests.delay_s.tolist() == pytest.approx(
        [0.1 + fetches + BITS / rate(snr(0))] * 2
    )
    assert result.summary["backhaul_bytes"] == fetches * BITS / 8


def test_a_copy_that_has_yet_to_arrive_is_a_miss_in_every_sector(tmp_path):
    users = {"ann": at(0), "bob": at(240)}
    asks = [(0, "ann", "a"), (0.2, "bob", "a"), (1, "bob", "a")]
    chosen = world(tmp_path, [0, (0, 150)], asks, users=users) | FLAT | LRU
    result = run(chosen | {"cache.fill": "fetch", "delivery": {"rule": "strongest"}} | {
        "helpers.bs2": {"snr": "30 dB", "azimuth": "180 deg"}})  # fmt: skip
    assert result.requests.helper.tolist() == ["bs2-1", "bs1-3", "bs1-3"]
    assert result.requests.outcome.tolist() == ["miss", "miss", "hit"]


@pytest.mark.parametrize("target", ["bs1", "bs1-2"])
def test_they_fail_together(tmp_path, target):
    asks = [(0, "ann", "a"), (2, "ann", "a"), (4, "ann", "a")]
    chosen = one_site(tmp_path, asks, ann=0) | LRU | down(target, 1, 2, lose_cache=True)
    result = run(chosen)
    assert result.requests.outcome.tolist() == ["miss", "failed", "miss"]
    assert any("all the sectors of bs1" in w for w in result.summary["warnings"]) == (
        target != "bs1"
    )


def test_a_failed_fetch_counts_against_every_sector_of_the_site(tmp_path):
    chosen = world(tmp_path, [0, 100], [(1, "ann", "a")], users={"ann": 10}) | down(
        "backhaul:bs1", 0
    )
    chosen |= {"radio": {"sectors": 6, "antenna": "omni", "snr_at_1m": "60 dB"}}
    result = run(chosen | {"delivery.rule": "strongest", "control.retries": 1})
    assert result.requests.helper.tolist() == ["bs2-1"]


def test_a_connection_to_a_site_is_kept_alive_through_another_sector(tmp_path):
    moves = {"ann": [(0, -100), (1, -100), (2, 100), (9, 100)]}
    chosen = world(tmp_path, [0], [(0, "ann", "a"), (3, "ann", "b")], moves=moves) | FLAT | LRU
    result = run(chosen | {"topology.strongest": 1, "transport.handshake": "tcp"}, events=True)
    assert result.requests.helper.tolist() == ["bs1-3", "bs1-2"]
    assert result.events.query("kind == 'TCP_HANDSHAKE'").request.tolist() == [0]


@pytest.mark.parametrize("rule", ["cached-first", "single", "strongest"])
@pytest.mark.parametrize("fetcher", ["random", "best-snr"])
def test_a_sites_saving_is_what_the_optimisers_expect(tmp_path, rule, fetcher):
    savings = {}

    @emulator.policy(compiled=False)
    def noting(cache, request):
        savings[round(request.snr, 9)] = request.saving
        if request.snr > 100:
            cache.admit()

    chosen = world(tmp_path, [0, 150], [(0, "ann", "a"), (1, "ann", "a")], users={"ann": (60, 20)})
    chosen |= FLAT | {"delivery": {"rule": rule, "fetcher": fetcher}, "helpers.bs2.snr": "20 dB"}
    chosen |= {"helpers.bs1-2.band": "b", "bands.b.bandwidth": "40 MHz"}
    result = run(chosen | {"cache.policy": noting})
    assert result.caches.helper.tolist() == ["bs2"]
    network = build_network(emulator.load_scenario(None, chosen))
    gains = Delays(network, group_users(network, False)).gains(np.array([False, True]), BITS // 8)
    assert [savings[each] for each in sorted(savings)] == pytest.approx(gains) and gains.any()


def test_a_placement_is_optimised_for_sites_and_a_run_gives_its_delay(tmp_path):
    chosen = {"radio.sectors": 3, "radio.model": "umi", "topology.strongest": 4}
    chosen |= {"topology.users": 40, "catalog.files": 30, "cache.capacity": "3 files"}
    chosen |= {"delivery.fetcher": "best-snr", "workload.warmup": 0, "workload.requests": 200_000}
    best = emulator.optimize(emulator.load_scenario(None, chosen), out=tmp_path / "p.csv")
    assert {*best.placement.helper} <= {f"bs{n}" for n in range(1, 11)}
    chosen |= {"cache": {"policy": "static", "placement": str(tmp_path / "p.csv")}}
    measured = emulator.run(emulator.load_scenario(None, chosen), engine="fast").summary
    assert measured["delay_s"]["mean"] == pytest.approx(best.summary["expected_delay_s"], rel=0.01)


@ENGINES
@pytest.mark.parametrize("rule", ["strongest", "cached-first"])
def test_a_wider_band_wins_at_a_lower_snr(tmp_path, engine, rule):
    chosen = world(tmp_path, [0, 10], [(0, "ann", "a")], {"bs1": "a", "bs2": "a"}, {"ann": 5})
    chosen |= {"helpers.bs2": {"band": "wide", "snr": "0 dB"}, "bands.wide.bandwidth": "100 MHz"}
    (request,) = run(chosen | {"delivery.rule": rule}, engine=engine).requests.itertuples()
    assert (request.helper, request.delay_s) == ("bs2", pytest.approx(0.01))
    assert run(chosen | {"topology.strongest": 1}, engine=engine).requests.helper[0] == "bs2"


def test_a_band_has_its_own_noise_and_path_loss():
    def snrs(bands):
        chosen = {"radio.model": "umi", "radio.line_of_sight": "always", "bands": bands}
        chosen |= {"topology.sites": "one-cell"}
        return build_network(emulator.load_scenario(None, chosen)).topology.coverage.snrs

    assert snrs({"a": {"frequency": "7 GHz", "bandwidth": "50 MHz"}}) == pytest.approx(
        snrs({}) / 40
    )


def helpers_of(tmp_path, header, rows, **settings):
    sites = write_csv(tmp_path / "sites.csv", header, rows)
    chosen = {"topology.sites": sites, "topology.columns.azimuth": header.split(",")[3]}
    network = build_network(emulator.load_scenario(None, chosen | settings))
    azimuths = network.topology.radios.transmitters["antenna"]["azimuth"].tolist()
    sites = [network.sites[site] for site in network.helper_sites]
    return list(zip(sites, network.helpers, azimuths, strict=True))


def test_a_site_list_may_have_a_row_for_each_sector(tmp_path):
    rows = [
        ("A", 0, 0, 30), ("B1", 500, 0, "10°"), ("A", 3, 1, 150), ("B2", 500, 0, -20),
        ("A", 0, 0, -210), ("C", 900, 0, 45), ("p", 0, 700, 0), ("q", 0, 700, 360 - 90),
    ]  # fmt: skip
    assert helpers_of(tmp_path, "id,x,y,Azimuth (deg)", rows, **{"radio.sectors": 2}) == [
        ("A", "A-1", 30), ("A", "A-2", 150), ("B", "B1", 10), ("B", "B2", 340), ("C", "C-1", 45),
        ("C", "C-2", 225), ("site-p", "p", 0), ("site-p", "q", 270),
    ]  # fmt: skip
    cells = [("M", 0, 0, 0, "Mitte_L800_A"), ("M", 0, 0, 90, "Mitte_N3500_B")]
    for site, columns in ("M", {}), ("Mitte", {"topology.columns.id": "cell"}):
        assert helpers_of(tmp_path, "site,x,y,az,cell", cells, **columns) == [
            (site, "Mitte_L800_A", 0), (site, "Mitte_N3500_B", 90),
        ]  # fmt: skip
    near = {"topology.near": [500, 0], "topology.nearest": 1, "helpers.B2.azimuth": "5 deg"}
    assert helpers_of(tmp_path, "id,x,y,az", rows, **near) == [("B", "B1", 10), ("B", "B2", 5)]
    with pytest.raises(InputError, match="has a row for each sector of B"):
        helpers_of(tmp_path, "id,x,y,az", rows, **{"helpers.B.azimuth": "5 deg"})
    apart = helpers_of(tmp_path, "id,x,y,az", rows[-2:], **{"topology.merge": False})
    assert apart == [("p", "p", 0), ("q", "q", 270)]


@pytest.mark.parametrize(
    ("rows", "error"),
    [
        ([("A", 0, 0, 0), ("A", 900, 0, 120)], "line 3: the id 'A' is also on line 2, 900 m away"),
        ([("A", 0, 0, '"0,120"')], "'0,120' looks like several azimuths"),
        ([("A", 0, 0, 999)], "outside -360 to 360 deg"),
        ([("A", 0, 0, "NW")], "line 2: az: 'NW' is not a number"),
        ([("A", 0, 0, 0), ("A", 0, 0, 9), ("A-1", 900, 0, 0)], "'A-1' is the name of a sector"),
    ],
)
def test_rows_that_are_no_sectors_are_refused(tmp_path, rows, error):
    with pytest.raises(InputError, match=error):
        helpers_of(tmp_path, "id,x,y,az", rows)


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({"cooperation": {}}, "Remove .cooperation. or radio.sectors"),
        ({"mimo": {}}, "antennas of its own.*Remove radio.sectors"),
        ({"helpers.bs1-2.capacity": "3 files"}, "for its whole site. Set it in .helpers.bs1."),
        ({"helpers.bs1-4.power": "1 W"}, "no such site"),
        ({"bands.b.bandwidth": "1 MHz"}, "bands.b: no station is in this band"),
    ],
)
def test_what_does_not_go_with_sectors_is_refused_by_name(settings, error):
    with pytest.raises(InputError, match=error):
        build_network(emulator.load_scenario(None, FLAT | settings))


def warnings_of(scenario):
    return [warning.text for warning in build_network(scenario).warnings]


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"radio.model": "uma"}, "bs1 and 9 more have the default height of 10 m"),
        ({"helpers.bs2.model": "uma"}, "bs2 has the default height of 10 m"),
        ({"radio.model": "uma", "radio.height": "10 m"}, None),
        ({"radio.downtilt": "5 deg"}, 'radio.downtilt is not used by an "omni" antenna'),
        ({"radio.antenna": "36.814", "radio.elements": 2}, "radio.elements is not used unless"),
        ({"radio.background_load": 0.5}, "radio.background_load is not used unless"),
        ({"mobility.time_to_trigger": "1 s"}, "not used without mobility.hysteresis"),
        ({"radio.indoor": 0.1, "radio.frequency": "1 GHz", "radio.snr": "40 dB"}, None),
    ],
)
def test_a_run_and_its_saved_scenario_say_what_is_not_as_it_seems(tmp_path, settings, warning):
    scenario = emulator.load_scenario(None, settings)
    found = warnings_of(scenario)
    assert any(warning in text for text in found) if warning else not found
    (tmp_path / "saved.toml").write_text(to_toml(scenario))
    assert warnings_of(emulator.load_scenario(tmp_path / "saved.toml")) == found


def test_a_run_says_that_it_ignores_azimuths(tmp_path):
    sites = write_csv(tmp_path / "s.csv", "x,y,Azimuth (°)", [(0, 0, 0), (0, 0, 180)])
    found = warnings_of(emulator.load_scenario(None, {"topology.sites": sites}))
    assert any('topology.columns.azimuth = "Azimuth (°)"' in text for text in found)


def test_and_that_antennas_on_one_roof_are_taken_for_sites(tmp_path):
    sites = write_csv(tmp_path / "s.csv", "id,x,y,az", [("A1", 0, 0, 0), ("A2", 3, 0, 180)])
    chosen = {"topology": {"sites": sites, "columns": {"azimuth": "az"}}}
    assert (
        "2 sites, such as 'A1', lie within" in warnings_of(emulator.load_scenario(None, chosen))[0]
    )


def test_and_that_the_rows_leave_a_key_nothing_to_do(tmp_path):
    rows = [(0, 0, 0, 4, "low"), (0, 0, 180, 6, "lwo")]
    columns = {"azimuth": "az", "downtilt": "tilt", "band": "band"}
    chosen = {"sites": write_csv(tmp_path / "s.csv", "x,y,az,tilt,band", rows), "columns": columns}
    chosen = {"topology": chosen, "radio.downtilt": "9 deg", "bands.low.bandwidth": "1 MHz"}
    tilt, band, *_ = warnings_of(emulator.load_scenario(None, chosen))
    assert "radio.downtilt is not used because" in tilt and "'lwo' has no table" in band
