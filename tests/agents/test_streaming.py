"""Streaming, worked by hand. The radio carries 2.5 MB/s, and the round trip is 100 ms."""

import pytest

import emulator
from tests.agents.cases import down, holders
from tests.tools import run, write_csv

MB = 1_000_000
STREAMING = {"backhaul.forwarding": "streaming", "radio.snr": "0 dB", "radio.bandwidth": "20 MHz"}
PARTS = ["control_s", "queue_s", "fetch_s", "radio_s"]


def two_hops(first, second):
    rates = {"backhaul.core_capacity": f"{first} Mbit/s", "backhaul.capacity": f"{second} Mbit/s"}
    return {"backhaul.hubs": 1, **rates}


def got_by_the_user(result):
    return result.events.query("kind == 'FILE' and receiver_role == 'user'").size_bytes.tolist()


@pytest.mark.parametrize("engine", ["agents", "fast"])
@pytest.mark.parametrize(
    ("rates", "streamed", "stored"), [((20, 20), 4, 12), ((8, 20), 10, 18), ((80, 8), 10, 15)]
)
def test_a_miss_takes_the_round_trip_and_the_slowest_link(small, engine, rates, streamed, stored):
    chosen = small([(0, "a", 10 * MB)]) | STREAMING | two_hops(*rates)
    (request,) = run(chosen, engine=engine).requests.itertuples()
    assert (request.delay_s, request.radio_s) == pytest.approx((0.1 + streamed, 4))
    assert request.first_byte_s == pytest.approx(0.1)
    (request,) = run(chosen | {"backhaul.forwarding": "whole"}, engine=engine).requests.itertuples()
    assert (request.delay_s, request.first_byte_s) == pytest.approx((0.1 + stored, stored - 3.9))


def test_each_link_is_busy_for_its_own_time(small):
    chosen = small([(0, "a", 10 * MB)]) | STREAMING | two_hops(8, 80) | {"output.window": "20 s"}
    result = run(chosen)
    busy = result.timeline.filter(like="utilisation:").iloc[0] * result.summary["duration_s"]
    expected = {"radio:bs1": 4, "backhaul:bs1": 1, "backhaul:hub1": 10}
    assert dict(busy) == pytest.approx({f"utilisation:{k}": v for k, v in expected.items()})


def test_a_peer_streams_too(small):
    chosen = small([(0, "b", 10 * MB)], 2, [("bs2", "b")]) | STREAMING
    chosen |= {"cooperation.latency": "6 ms", "cooperation.capacity": "16 Mbit/s"}
    for engine in ("agents", "fast"):
        (request,) = run(chosen, engine=engine).requests.itertuples()
        assert request.outcome == "peer"
        assert (request.delay_s, request.first_byte_s) == pytest.approx((5.012, 0.012))


@pytest.mark.parametrize(
    ("sharing", "delays"), [("none", [10.1, 10.1]), ("fifo", [10.1, 20.1]), ("fair", [20.1, 20.1])]
)
def test_queue_is_the_time_beyond_that_on_idle_links(small, sharing, delays):
    """The waits on the two hops and on the radio overlap, and count once."""
    chosen = small([(0, "a", 10 * MB), (0, "b", 10 * MB)]) | STREAMING | two_hops(8, 10)
    result = run(chosen | {"backhaul.sharing": sharing, "radio.sharing": sharing}, events=True)
    for request, delay in zip(result.requests[PARTS].values, delays, strict=True):
        assert request == pytest.approx([0, delay - 10.1, 6.1, 4])


def test_a_coalesced_request_joins_the_stream(small):
    trace = [(time, "a", 10 * MB) for time in (0, 3, 9)]
    chosen = small(trace) | STREAMING | {"backhaul.capacity": "8 Mbit/s", "cache.policy": "lru"}
    result = run(chosen | {"backhaul.coalesce": True})
    assert result.requests.outcome.tolist() == ["miss"] * 3  # since the helper lacks its end
    assert result.requests.delay_s.tolist() == pytest.approx([10.1, 7.1, 4])
    assert result.requests.first_byte_s.tolist() == pytest.approx([0.1, 0, 0])
    assert result.summary["backhaul_bytes"] == 10 * MB


@pytest.mark.parametrize(
    ("target", "seconds_of_bytes"),
    # A fault above the helper lets the bytes below it arrive.
    [("bs1", 2), ("backhaul:bs1", 2), ("hub1", 2), ("backhaul:hub1", 2.001), ("cloud", 2.05)],
)
def test_a_broken_stream_brings_what_had_come_and_no_more(small, target, seconds_of_bytes):
    """The radio could have sent 5 MB by then, but the hub's link brings only 1 MB a second."""
    chosen = small([(0, "a", 10 * MB)]) | STREAMING | two_hops(8, 80) | down(target, 2.1, 0.001)
    result = run(chosen, events=True)
    first, rest = got_by_the_user(result)
    assert first == pytest.approx(seconds_of_bytes * MB, abs=1)
    assert first + rest == 10 * MB and result.requests.outcome[0] == "miss"
    assert result.requests.radio_s[0] == pytest.approx(4)


def test_a_fair_link_has_brought_only_its_share(small):
    chosen = small([(0, "a", 10 * MB), (0, "b", 10 * MB)]) | STREAMING | down("bs1", 2.1)
    chosen |= {"backhaul.capacity": "8 Mbit/s", "backhaul.sharing": "fair"}
    assert all(0.95 * MB <= got <= MB for got in got_by_the_user(run(chosen, events=True)))


def test_a_handover_keeps_what_the_first_helper_had_got(small, tmp_path):
    sites = write_csv(tmp_path / "two.csv", "id,x,y", [("bs1", 0, 0), ("bs2", 1000, 0)])
    points = [(0, 0, 0), (2.05, 0, 0), (2.06, 1000, 0), (60, 1000, 0)]
    chosen = small([(0, "a", 10 * MB)]) | STREAMING | {"backhaul.capacity": "8 Mbit/s"}
    chosen |= {"topology.sites": sites}
    chosen |= {"mobility.path": write_csv(tmp_path / "track.csv", "time,x,y", points)}
    result = run(chosen, events=True)
    assert got_by_the_user(result) == pytest.approx([2 * MB, 8 * MB], abs=1)
    assert result.requests.delay_s[0] == pytest.approx(2.1 + 0.1 + 8)


def test_a_radio_cannot_send_ahead_of_a_change_in_its_rate(small, tmp_path):
    """By 2.1 s the helper has 2 MB. Then the radio falls from 25 MB/s to 0.25 MB/s."""
    near, far = ((1e6 / (2**efficiency - 1)) ** 0.5 for efficiency in (10, 0.1))
    points = [(0, near, 0), (2.05, near, 0), (2.06, far, 0), (100, far, 0)]
    chosen = small([(0, "a", 10 * MB)]) | STREAMING | {"backhaul.capacity": "8 Mbit/s"}
    chosen |= {"radio.snr_at_1m": "60 dB", "topology.radius": "5 km"}
    chosen |= {"mobility.path": write_csv(tmp_path / "track.csv", "time,x,y", points)}
    ahead = 10 / 16  # at most one slice
    assert 2.1 + (8 - ahead) / 0.25 <= run(chosen).requests.delay_s[0] <= 2.1 + 8 / 0.25


@emulator.delivery_rule(compiled=False)
def everyone(offers, request):
    for offer in offers:
        offer.sends = True


def test_a_joint_fetcher_that_fails_has_sent_only_what_it_got(small):
    chosen = small([(0, "a", 10 * MB)], 2, holders(1)) | STREAMING | down("backhaul:bs2", 2.1)
    result = run(chosen | {"delivery.rule": everyone, "backhaul.capacity": "1 Mbit/s"})
    assert result.requests.delay_s[0] == pytest.approx(2.1 + (10 - 0.25) / 2.5)


def test_a_peer_that_fails_midway_leaves_the_rest_to_the_cloud(small):
    chosen = small([(0, "b", 10 * MB)], 2, [("bs2", "b")]) | STREAMING | down("bs2", 1.009)
    chosen |= {"cooperation.latency": "6 ms", "cooperation.capacity": "8 Mbit/s"}
    result = run(chosen, events=True)
    assert got_by_the_user(result) == pytest.approx([MB, 9 * MB], abs=1)
    assert result.summary["backhaul_bytes"] == pytest.approx(9 * MB, abs=1)


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_fastest_counts_on_the_stream(small, engine):
    """A holder alone takes 4 s. With a fetcher it takes 2.52 s on the air, or 3.2 s on the wire."""
    chosen = small([(0, "a", 10 * MB)], 2, holders(1)) | STREAMING | {"delivery.rule": "fastest"}
    chosen |= {"backhaul.capacity": "25 Mbit/s"}
    (streamed,) = run(chosen, engine=engine).requests.itertuples()
    assert (streamed.transmitters, streamed.delay_s) == (2, pytest.approx(3.3))
    (stored,) = run(chosen | {"backhaul.forwarding": "whole"}, engine=engine).requests.itertuples()
    assert (stored.transmitters, stored.delay_s) == (1, pytest.approx(4))


def test_a_copy_saves_only_what_the_stream_does_not_hide(small):
    chosen = small([(0, "a", 10 * MB)]) | STREAMING | {"cache.policy": "qlru-dd"}
    for capacity, saving in (("80 Mbit/s", 0.1), ("8 Mbit/s", 6.1)):
        events = run(chosen | {"backhaul.capacity": capacity}, events=True).events
        assert events.saving_s.dropna().tolist() == pytest.approx([saving])


@pytest.mark.parametrize("more", [{}, {"delivery.rule": "fastest"}, {"cooperation": {}}])
def test_the_optimiser_expects_the_streamed_delay(more):
    chosen = {"catalog.files": 40, "cache.capacity": "3 files", "cache.policy": "greedy-ad"}
    chosen |= {"backhaul.capacity": "25 Mbit/s", "backhaul.latency": "5 ms", "topology.users": 20}
    chosen |= more | {"backhaul.forwarding": "streaming", "workload.requests": 200_000}
    if "cooperation" in more:
        chosen |= {"cooperation.capacity": "12 Mbit/s"}
    expected = emulator.optimize(emulator.load_scenario(None, chosen)).summary["expected_delay_s"]
    mean = run(chosen | {"output.requests": False}, engine="fast").summary["delay_s"]["mean"]
    assert mean == pytest.approx(expected, rel=0.005)


HARQ = {"harq.packets": 10, "harq.slot": "10 ms", "radio.snr": "90 dB"}


def test_a_harq_packet_is_sent_once_its_bytes_have_come(small):
    chosen = small([(0, "a", MB)]) | STREAMING | HARQ | {"backhaul.capacity": "8 Mbit/s"}
    result = run(chosen, events=True)
    sent = result.events.query("kind == 'PACKET'").sent_s
    assert sent.tolist() == pytest.approx([0.2 + 0.1 * packet for packet in range(10)])
    assert result.requests.first_byte_s[0] == pytest.approx(0.21)
    assert run(chosen | {"backhaul.forwarding": "whole"}).requests.delay_s[0] == pytest.approx(1.2)


def test_the_optimisers_refuse_packets_that_stream_in():
    chosen = STREAMING | HARQ | {"backhaul.capacity": "8 Mbit/s", "cache.policy": "greedy-ad"}
    with pytest.raises(emulator.InputError, match=r"backhaul\.forwarding: .* \[harq\]"):
        run(chosen)


def test_beams_carry_a_stream():
    chosen = {"workload.warmup": 0, "workload.requests": 20, "backhaul.capacity": "2 Mbit/s"}
    chosen |= {"cache.policy": "none", "workload.rate": "0.01 /s", "cooperation": False}
    stored = run(chosen, "spectrum-sharing").requests
    streamed = run(chosen | {"backhaul.forwarding": "streaming"}, "spectrum-sharing").requests
    assert (streamed.delay_s < stored.delay_s).all()
    assert streamed.delay_s.min() == pytest.approx(stored.fetch_s.min())


def test_storing_whole_files_over_a_graph_warns_if_it_costs_a_tenth(small):
    def warnings(size, **more):
        chosen = small([(0, "a", size)]) | STREAMING | {"backhaul.forwarding": "whole"}
        found = run(chosen | two_hops(20, 20) | more).summary["warnings"]
        return [text for text in found if 'backhaul.forwarding = "streaming"' in text]

    assert warnings(10 * MB)[0].startswith("About 66% of the delay")  # 8 of 12.1 s
    assert warnings(16_000) and not warnings(14_000)  # 12.8 of 119.2 ms; 11.2 of 116.8 ms
    assert not warnings(10 * MB, **STREAMING) and not warnings(10 * MB, **{"backhaul.hubs": None})
