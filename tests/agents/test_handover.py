"""Handover by hysteresis, the background load, and the rules that go by the strongest link."""

import math

import pytest

import emulator
from emulator.support.errors import InputError
from tests.agents.cases import down
from tests.network.radio.tools import BITS, LAW, law, rate, world
from tests.tools import run

BOTH = {"bs1": "a", "bs2": "a"}
LONG = LAW | {"catalog.size": "200 Mbit", "topology.strongest": 2, "delivery.rule": "strongest"}
OUTDONE = "another helper became stronger"
ACROSS = [(0, 90), (12, 210)]  # at 10 m/s. The border lies at 100 m


def walk(folder, way, holds=BOTH, sites=(0, (200, 0)), **mobility):
    chosen = world(folder, sites, [(0, "ann", "a")], holds, moves={"ann": [*way, (99, way[-1][1])]})
    return chosen | LONG | {f"mobility.{key}": value for key, value in mobility.items()}


def handovers(chosen):
    result = run(chosen, events=True)
    failures = result.events.query("kind == 'LINK_FAILURE' and reason == @OUTDONE")
    assert result.requests.outcome[0] != "failed"
    return result, failures.time_s.tolist()


@pytest.mark.parametrize(
    ("mobility", "count"),
    [
        ({}, 0),
        ({"hysteresis": "0 dB", "time_to_trigger": "0 s"}, 8),
        ({"hysteresis": "0 dB", "time_to_trigger": "1.2 s"}, 0),
        ({"hysteresis": "1 dB"}, 0),
    ],
)
def test_a_walk_along_a_cell_border(tmp_path, mobility, count):
    """The user sways 4 m to each side, where the links differ by 0.7 dB, and crosses 8 times."""
    way = [(second, 104 if second % 2 else 96) for second in range(9)]
    result, times = handovers(walk(tmp_path, way, step="130 ms", **mobility))
    assert len(times) == result.requests.handovers[0] == count


@pytest.mark.parametrize("strongest", [1, 2])
def test_it_hands_over_after_the_time_to_trigger_and_then_is_interrupted(tmp_path, strongest):
    """bs2 is 3 dB stronger from 117.1 m on, which the step at 2.8 s is the first to find."""
    chosen = walk(tmp_path, ACROSS, hysteresis="3 dB", interruption="50 ms")
    result, times = handovers(chosen | {"topology.strongest": strongest})
    assert times == pytest.approx([2.8 + 0.16])
    select = result.events.query("kind == 'SELECT'").iloc[-1]
    assert (list(select.senders), select.time_s) == (["bs2"], pytest.approx(3.01))
    left = 200 * BITS - sum(0.1 * rate(law(90 + step)) for step in range(29))
    left -= 0.06 * rate(law(119))
    time, x = 3.01, 120.1
    while left > 0.1 * rate(law(200 - x)):
        left, time, x = left - 0.1 * rate(law(200 - x)), time + 0.1, x + 1
    request = result.requests.iloc[0]
    assert request.delay_s == pytest.approx(time + left / rate(law(200 - x)), abs=1e-5)
    assert request.control_s == pytest.approx(0.05)


def test_without_a_hysteresis_it_hands_over_when_its_sender_is_no_longer_in_reach(tmp_path):
    chosen = walk(tmp_path, ACROSS, interruption="50 ms") | {"topology.strongest": 1}
    result, outdone = handovers(chosen)
    assert (outdone, result.requests.handovers[0]) == ([], 1)
    assert result.requests.control_s[0] == pytest.approx(0.05)


def test_it_goes_to_the_stronger_helper_even_if_that_has_to_fetch(tmp_path):
    chosen = walk(tmp_path, ACROSS, {"bs1": "a"}, hysteresis="3 dB") | {"delivery.rule": "single"}
    result, times = handovers(chosen)
    assert len(times) == 1 and result.requests.outcome[0] == "miss"


@pytest.mark.parametrize(("target", "count"), [("bs2", 0), ("backhaul:bs2", 1)])
def test_it_does_not_keep_going_to_a_helper_that_cannot_serve(tmp_path, target, count):
    chosen = walk(tmp_path, ACROSS, {"bs1": "a"}, hysteresis="3 dB") | down(target, 0)
    result, times = handovers(chosen)
    assert len(times) == count and result.helpers.sent[1] == 0


def test_it_does_not_go_to_a_narrower_band_for_its_snr(tmp_path):
    chosen = walk(tmp_path, ACROSS, hysteresis="3 dB") | {"helpers.bs1.band": "wide"}
    assert handovers(chosen | {"bands.wide.bandwidth": "50 MHz", "catalog.size": "1 Gbit"})[1] == []
    with pytest.raises(InputError, match=r"hysteresis: with \[cooperation\], the nearest"):
        run(chosen | {"cooperation": {}})


def test_handovers_that_outrun_every_fetch_come_to_an_end(tmp_path):
    way = [(second, 150 if second % 2 else 50) for second in range(60)]
    chosen = walk(tmp_path, way, None, hysteresis="1 dB") | {"backhaul.latency": "5 s"}
    assert len(handovers(chosen)[1]) == 4  # one more than control.retries


def test_a_connection_to_the_cloud_outlives_a_handover(tmp_path):
    result, times = handovers(walk(tmp_path, ACROSS, None, hysteresis="3 dB") | {"transport": {}})
    handshakes = result.events.query("kind == 'TCP_HANDSHAKE'")
    assert len(times) == 1 and handshakes.time_s.max() < 1


@pytest.mark.parametrize("load", [0, 0.25, 1])
def test_an_idle_station_interferes_for_its_background_load(tmp_path, load):
    chosen = world(tmp_path, [0, 300], [(0, "ann", "a")], {"bs1": "a"}, {"ann": 100}) | LAW
    chosen |= {"radio.interference": "active", "radio.background_load": load}
    sinr = law(100) / (1 + load * law(200))
    assert run(chosen).requests.delay_s[0] == pytest.approx(BITS / rate(sinr))
    packets = run(chosen | {"harq.packets": 2}).requests
    assert packets.sinr_db[0] == pytest.approx(10 * math.log10(sinr))


def neighbours(folder, asks):
    """Ann is nearer to bs1, but bs2 has her file. Bob's download keeps bs3 on the air."""
    users, holds = {"ann": 95, "bob": (100, 330)}, {"bs2": "a", "bs3": "b"}
    chosen = world(folder, [0, 200, (100, 220)], asks, holds, users)
    return chosen | LAW | {"radio.interference": "active", "topology.strongest": 2}


def test_an_offer_carries_what_the_ue_measures(tmp_path):
    measured = []

    @emulator.delivery_rule(compiled=False)
    def noting(offers, request):
        measured.append([value for o in offers for value in (o.interference, o.activity)])
        offers[0].sends = True

    chosen = neighbours(tmp_path, [(0, "bob", "b"), (0.01, "ann", "a")])
    run(chosen | {"delivery.rule": noting, "radio.background_load": 0.1})
    busy = law(math.hypot(5, 220))
    assert measured[1] == pytest.approx([busy + law(105) / 10, 0.1, busy + law(95) / 10, 0.1])


@pytest.mark.parametrize(
    ("rule", "is_quiet", "sender"),
    [
        ("strongest", True, "bs1"),
        ("single", False, "bs2"),
        ("interference-aware", True, "bs2"),
        ("interference-aware", False, "bs1"),
    ],
)
def test_a_weaker_holder_sends_only_while_the_air_is_quiet(tmp_path, rule, is_quiet, sender):
    chosen = neighbours(tmp_path, [(0, "bob", "b"), (5 if is_quiet else 0.01, "ann", "a")])
    result = run(chosen | {"delivery.rule": rule, "backhaul.latency": "20 ms"})
    assert result.requests.helper[1] == sender


@pytest.mark.parametrize("rule", ["strongest", "interference-aware"])
def test_the_strongest_is_passed_over_once_its_fetch_has_failed(tmp_path, rule):
    chosen = neighbours(tmp_path, [(0, "ann", "c"), (9, "bob", "b")]) | down("backhaul:bs1", 0.01)
    assert run(chosen | {"delivery.rule": rule}).requests.helper[0] == "bs2"
