"""What the agents do when a message is lost or a partner is gone, worked by hand."""

import pytest

from emulator.agents.media import packets
from tests.agents.cases import AIR, AIR_2, AIR_3, down, holders
from tests.tools import run

SHARING = pytest.mark.parametrize("sharing", ["none", "fifo", "fair"])
CLEAR_SLOTS = {"harq.slot": "1 s", "harq.packets": 20, "radio.snr": "140 dB"}


def air_times(result):
    return result.helpers.radio_s.tolist()


@pytest.fixture
def giving_up(small, lose):
    """Three requests queue at one station, and the second one's polls are lost.

    The first is on the air from 3 ms to 60.813 ms. The second polls at 31 ms, and gives up at 60.
    """
    lose("POLL", request=1)
    control = {"control": {"latency": "1 ms", "timeout": "29 ms", "retries": 0}}
    return small([(0, "a"), (0, "a"), (0.05, "a")], 1, holders(1)) | control


def test_a_station_sends_until_cancel_reaches_it(giving_up):
    result = run(giving_up | {"radio.sharing": "fifo"}, events=True)
    (cancel,) = result.events.query("kind == 'CANCEL'").itertuples()
    assert (cancel.request, cancel.sent_s, cancel.time_s) == pytest.approx((1, 0.06, 0.061))
    assert result.requests.delay_s.tolist() == pytest.approx([0.003 + AIR, 0.06, 0.011 + AIR])
    assert air_times(result) == pytest.approx([0.058 + AIR])


def test_a_station_that_never_hears_cancel_wastes_its_air_time(giving_up, lose):
    lose("CANCEL")
    result = run(giving_up | {"radio.sharing": "fifo"})
    assert result.requests.outcome.tolist() == ["hit", "failed", "hit"]
    assert result.requests.delay_s[2] == pytest.approx(0.003 + 3 * AIR - 0.05)
    assert air_times(result) == pytest.approx([3 * AIR])


@pytest.fixture
def joining(small):
    """The rule has bs2 fetch for 2 ms and join bs1. SELECT arrives after 9 ms."""
    links = {"backhaul.latency": "2 ms", "control.latency": "3 ms", "delivery.rule": "fastest"}
    return small([(0, "a")], 2, holders(1)) | links


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_all_start_one_latency_after_the_fetchers_ready(joining, engine):
    result = run(joining, engine=engine)
    (request,) = result.requests.itertuples()
    assert (request.control_s, request.fetch_s) == pytest.approx((0.012, 0.002))
    assert request.delay_s == pytest.approx(0.014 + AIR_2)
    assert air_times(result) == pytest.approx([AIR_2, AIR_2])


def test_a_holder_that_misses_ready_is_too_late(joining, lose):
    lose("READY")
    result = run(joining | {"control.timeout": "20 ms"}, events=True)
    (ready,) = result.events.query("kind == 'READY'").itertuples()
    assert (ready.sender, ready.receiver, ready.sent_s) == ("bs2", "bs1", pytest.approx(0.011))
    assert result.requests.delay_s[0] == pytest.approx(0.014 + AIR)
    assert air_times(result) == pytest.approx([0, AIR])


@SHARING
@pytest.mark.parametrize("why", ["missed SELECT", "down", "late"])
def test_the_others_go_ahead_without_a_chosen_sender(small, lose, slow_down, why, sharing):
    chosen = small([(0, "a")], 3, holders(3)) | {"radio.sharing": sharing}
    chosen |= {"control.latency": "1 ms", "control.timeout": "10 ms"}
    if why == "missed SELECT":
        lose("SELECT", "bs3")
    elif why == "down":
        chosen |= down("bs3", 0.0015)
    else:
        slow_down("BaseStation", "on_select", 0.001, only="bs3")
    result = run(chosen)
    (request,) = result.requests.itertuples()
    assert (request.holders, request.transmitters) == (3, 2)
    assert request.delay_s == pytest.approx(0.003 + AIR_2)
    assert air_times(result) == pytest.approx([AIR_2, AIR_2, 0])


def test_one_sender_on_the_air_is_no_joint_transmission(small, lose):
    lose("SELECT", "bs2")
    assert run(small([(0, "a")], 2, holders(2))).summary["joint_ratio"] == 0


@SHARING
def test_when_senders_die_the_rest_go_on_at_their_own_rate(small, sharing):
    faults = down("bs3", 0.02)["faults"] + down("bs2", 0.03)["faults"]
    result = run(small([(0, "a")], 3, holders(3)) | {"faults": faults, "radio.sharing": sharing})
    delay = 0.03 + (1 - 0.02 / AIR_3 - 0.01 / AIR_2) * AIR
    (request,) = result.requests.itertuples()
    assert (request.delay_s, request.radio_s) == pytest.approx((delay, delay))
    assert request.transmitters == 3
    assert air_times(result) == pytest.approx([delay, 0.03, 0.02])


@SHARING
def test_a_ue_asks_again_for_the_bytes_that_it_lacks(small, sharing):
    chosen = small([(0, "a")], 2, holders(2)) | {"delivery.rule": "single"}
    result = run(chosen | down("bs1", 0.02) | {"radio.sharing": sharing}, events=True)
    first = int(125_000 * 0.02 / AIR)
    files = result.events.query("kind == 'FILE'")[["sender", "size_bytes"]]
    assert files.values.tolist() == [["bs1", first], ["bs2", 125_000 - first]]
    # The second inquiry waits 50 ms for the helper that is down.
    rest = AIR * (1 - first / 125_000)
    assert result.requests.delay_s[0] == pytest.approx(0.02 + 0.05 + rest)
    assert air_times(result) == pytest.approx([0.02, rest])


@SHARING
def test_a_ue_asks_again_for_the_packets_that_it_lacks(small, sharing):
    chosen = small([(0, "a")], 2, holders(2)) | CLEAR_SLOTS | {"delivery.rule": "single"}
    chosen |= {"control.timeout": "2 s", "control.retries": 1, "radio.sharing": sharing}
    result = run(chosen | down("bs1", 5.5), events=True)
    sent = result.events.query("kind == 'PACKET'")
    assert sent.packet.tolist() == list(range(20))
    assert sent.sender.tolist() == ["bs1"] * 5 + ["bs2"] * 15
    # Polls at 6 s and 8 s, a new inquiry from 10 s to 12 s, and then 15 slots.
    assert result.requests.delay_s[0] == pytest.approx(27)
    assert air_times(result) == pytest.approx([5.5, 15])


@SHARING
def test_each_harq_sender_hears_the_answers_and_the_receiver_keeps_the_soft_buffer(
    small, monkeypatch, sharing
):
    monkeypatch.setattr(packets, "one_by_one", lambda _: lambda: 1.0)  # no fading
    chase = {"harq": {"slot": "1 s", "packets": 2, "kind": "chase"}, "radio.snr": "0.4 dB"}
    chosen = small([(0, "a")], 2, holders(2)) | chase | {"radio.sharing": sharing}
    result = run(chosen | down("bs1", 1.5), events=True)
    # A packet needs an SNR of 3, and a sender brings 1.1 in a slot: 2.2 + 1.1, and then 3 × 1.1.
    answers = result.events.query("kind in ['PACKET_ACK', 'PACKET_NACK'] and not lost")
    assert answers[["time_s", "kind", "receiver"]].values.tolist() == [
        [1, "PACKET_NACK", "bs1"],
        [1, "PACKET_NACK", "bs2"],
        [2, "PACKET_ACK", "bs2"],
        [3, "PACKET_NACK", "bs2"],
        [4, "PACKET_NACK", "bs2"],
        [5, "PACKET_ACK", "bs2"],
    ]
    assert (result.requests.delay_s[0], result.summary["retransmissions"]) == (5, 3)
    assert air_times(result) == pytest.approx([1.5, 5])
