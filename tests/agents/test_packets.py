import math

import numpy as np
import pytest
from scipy import stats

import emulator
from emulator.caching.registry import online_policies
from tests.tools import run, within_interval, write_csv

SLOTS = {"harq.slot": "1 s", "harq.packets": 20, "backhaul.latency": "0 s"}
CLEAR = SLOTS | {"radio.snr": "140 dB"}


@pytest.fixture
def cached(small, tmp_path):
    """Settings in which each helper holds some first packets of the one file."""

    def settings(*packets, requests=400):
        rows = [(f"bs{number}", "a", count) for number, count in enumerate(packets, 1)]
        return small([(1000 * n, "a") for n in range(requests)], len(packets)) | {
            "cache.policy": "static",
            "cache.placement": write_csv(tmp_path / "p.csv", "helper,file,packets", rows),
        }

    return settings


def mean_slots(cached, fronthaul, downlink, total=20):
    """Push the distribution of (received at the station, delivered) forward slot by slot."""
    shares, mean = {(cached, 0): 1.0}, 0.0
    while sum(shares.values()) > 1e-12:
        mean += sum(shares.values())
        following = {}
        for (have, sent), share in shares.items():
            up, down = fronthaul * (have < total), downlink * (sent < have)
            for more, first in ((1, up), (0, 1 - up)):
                for further, second in ((1, down), (0, 1 - down)):
                    if sent + further < total and first * second:
                        state = (have + more, sent + further)
                        following[state] = following.get(state, 0) + share * first * second
        shares = following
    return mean


@pytest.mark.parametrize("packets", [0, 5, 10, 15, 20])
@pytest.mark.parametrize(("fronthaul", "downlink"), [(0, 10), (5, 10), (5, 3)])
def test_the_agents_match_the_markov_chain(cached, packets, fronthaul, downlink):
    chosen = {
        "fronthaul.snr": f"{fronthaul} dB",
        "radio.snr": f"{downlink} dB",
        "harq.fading_power": 2,
    }
    result = run(cached(packets) | SLOTS | chosen)
    passing = [math.exp(-3 / (2 * 10 ** (level / 10))) for level in (fronthaul, downlink)]
    assert within_interval(result.summary, mean_slots(packets, *passing))
    assert set(result.requests.outcome) == {{0: "miss", 20: "hit"}.get(packets, "partial")}


@pytest.mark.parametrize("senders", [2, 3])
def test_joint_senders_add_their_faded_snrs(cached, senders):
    result = run(cached(*[20] * senders) | SLOTS | {"radio.snr": "2 dB"})
    assert within_interval(result.summary, 20 / stats.gamma(senders, scale=10**0.2).sf(3))


def test_a_helper_with_part_of_the_file_joins_on_that_part(cached):
    result = run(cached(20, 8) | SLOTS | {"radio.snr": "2 dB"})
    alone, together = (stats.gamma(count, scale=10**0.2).sf(3) for count in (1, 2))
    assert within_interval(result.summary, 8 / together + 12 / alone)


@pytest.mark.parametrize("senders", [1, 2])
def test_chase_combining_adds_the_attempts(cached, senders):
    result = run(cached(*[20] * senders) | SLOTS | {"radio.snr": "0 dB", "harq.kind": "chase"})
    attempts = 1 + sum(stats.gamma(senders * made).cdf(3) for made in range(1, 60))
    assert within_interval(result.summary, 20 * attempts)


@pytest.mark.parametrize("level", [0, 5, 10])
def test_incremental_redundancy_beats_chase_which_beats_type_one(cached, level):
    chosen = cached(20, requests=150) | SLOTS | {"radio.snr": f"{level} dB"}
    incremental, chase, plain = (
        run(chosen | {"harq.kind": kind}).requests.delay_s.mean()
        for kind in ("incremental", "chase", "type-1")
    )
    assert incremental < chase < plain
    gains = np.random.default_rng(0).exponential(10 ** (level / 10), (20_000, 40))
    attempts = 1 + (np.log2(1 + gains).cumsum(axis=1) < 2).sum(axis=1)
    assert incremental / 20 == pytest.approx(attempts.mean(), abs=4.5 * attempts.std() / 3000**0.5)


def test_the_record_shows_every_attempt_on_both_links(cached):
    weak = {"fronthaul.snr": "3 dB", "radio.snr": "5 dB"}
    result = run(cached(5, requests=3) | SLOTS | weak, events=True)
    assert (result.summary["partial_ratio"], result.summary["hit_ratio"]) == (1, 0)
    for request in result.requests.itertuples():
        events = result.events[result.events.request == request.request]
        for receiver, first in (("bs1", 5), ("ue1", 0)):
            answers = events[(events.sender == receiver) & events.kind.str.startswith("PACKET_")]
            attempts = events[(events.receiver == receiver) & (events.kind == "PACKET")]
            assert answers.packet.tolist() == attempts.packet.tolist()
            assert answers.packet[answers.kind == "PACKET_ACK"].tolist() == list(range(first, 20))
        assert (events.kind == "PACKET_NACK").sum() == request.retransmissions > 0


def test_on_clear_links_a_packet_goes_down_one_slot_after_it_came(cached):
    chosen = (
        cached(0, requests=1) | CLEAR | {"fronthaul.snr": "140 dB", "backhaul.latency": "0.3 s"}
    )
    (request,) = run(chosen).requests.itertuples()
    assert (request.fetch_s, request.radio_s, request.delay_s) == pytest.approx((1.3, 20, 21.3))


def test_a_wired_backhaul_brings_only_the_missing_part(cached):
    result = run(cached(5, requests=1) | CLEAR | {"backhaul.latency": "8 s"})
    assert result.requests.delay_s[0] == pytest.approx(8 + 15)
    assert result.summary["backhaul_bytes"] == 125_000 * 15 / 20


@pytest.mark.parametrize(("sharing", "delays"), [("fifo", [20, 40]), ("fair", [40, 40])])
def test_two_streams_share_a_station(small, sharing, delays):
    chosen = small([(0, "a"), (0, "a")], holds=[("bs1", "a")]) | CLEAR | {"radio.sharing": sharing}
    requests = run(chosen).requests
    assert requests.delay_s.tolist() == pytest.approx(delays)
    assert requests.radio_s.tolist() == pytest.approx([20, 20])


def test_packets_follow_the_size_and_count_against_the_capacity(small):
    trace = [(0, "a", 2500), (100, "b", 0), (200, "c", 2000)]
    chosen = {"harq.packet_size": "1 kB", "cache.policy": "lru", "cache.capacity": "4 packets"}
    result = run(small(trace) | CLEAR | chosen)
    assert result.requests.radio_s.tolist() == pytest.approx([3, 1, 2])
    assert result.caches.file.tolist() == ["c", "b"]


@pytest.mark.parametrize(
    ("link", "weak"),
    [("downlink", {"radio.snr": "-20 dB"}), ("fronthaul", {"fronthaul.snr": "-20 dB"})],
)
def test_a_hopeless_link_is_refused_or_bounded(cached, link, weak):
    chosen = cached(0, requests=2) | SLOTS | weak
    with pytest.raises(emulator.InputError, match=rf"{next(iter(weak))}.*max_attempts"):
        run(chosen)
    requests = run(chosen | {"harq.max_attempts": 4}).requests
    assert set(requests.reason) == {f"a packet ran out of attempts on the {link}"}
    assert (requests.delay_s.tolist(), requests.retransmissions.tolist()) == ([4, 4], [3, 3])


@pytest.mark.parametrize("policy", sorted(set(online_policies()) - {"none"}))
def test_every_policy_learns_under_harq(policy):
    chosen = {"workload.requests": 60, "workload.warmup": 500, "catalog.files": 20, "cache.q": 0.5}
    summary = run(chosen | {"cache.policy": policy}, "berlin-harq").summary
    assert summary["completed"] == 60
    assert summary["hit_ratio"] > 0.8
