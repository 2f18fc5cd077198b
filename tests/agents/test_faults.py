import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.tools import run

AIR = 0.05781296526
BOTH = [("bs1", "a"), ("bs2", "a")]


def down(target, at, duration=None, **more):
    fault = {"target": target, "at": f"{at} s", **more}
    return {"faults": [fault | ({"duration": f"{duration} s"} if duration else {})]}


def test_a_ue_goes_on_with_the_answers_that_it_has(small):
    (request,) = run(small([(0, "a")], 2, BOTH) | down("bs2", 0)).requests.itertuples()
    assert (request.holders, request.control_s) == (1, pytest.approx(0.05))
    assert request.delay_s == pytest.approx(0.05 + AIR)


def test_a_sender_that_dies_in_mid_transfer_is_replaced(small):
    (request,) = run(small([(0, "a")], 2, BOTH) | down("bs2", 0.02)).requests.itertuples()
    # Silence from 20 ms, a poll at 70 ms, and a new inquiry that waits 50 ms for the dead helper.
    assert request.delay_s == pytest.approx(0.12 + AIR)
    assert request.transmitters == 1


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (down("bs1", 0), "no helper answered"),
        (down("bs1", 0.02), "no helper answered"),
        (down("backhaul:bs1", 0), "the backhaul is down"),
        (down("backhaul:bs1", 0.07), "the backhaul is down"),
        (down("cloud", 0), "the cloud is down"),
        (down("bs1", 0.02) | {"control.retries": 0}, "a sender fell silent"),
        (down("cloud", 0.5) | {"backhaul.capacity": "1 Mbit/s"}, "the cloud is down"),
        ({"control.loss": 1.0}, "no helper answered"),
    ],
)
def test_in_the_end_a_request_fails_with_a_reason(small, fault, reason):
    result = run(small([(0, "a")]) | fault)
    assert result.requests[["outcome", "reason"]].values.tolist() == [["failed", reason]]
    assert result.summary["failures"] == {reason: 1}
    assert result.summary["delay_s"]["mean"] is None


def test_the_delay_counts_from_the_first_inquiry(small):
    (request,) = run(small([(0, "a")]) | down("bs1", 0, 0.12)).requests.itertuples()
    assert (request.control_s, request.delay_s) == pytest.approx((0.15, 0.25 + AIR))


def test_another_helper_fetches_when_a_link_is_down(small):
    trace = [(second, second) for second in range(30)]
    result = run(small(trace, 2) | down("backhaul:bs1", 0))
    assert result.summary["failed"] == 0
    assert set(result.requests.control_s.round(6)) == {0, 0.05}
    assert result.helpers.sent.tolist() == [0, 30]


@pytest.mark.parametrize(("lose", "outcome"), [(False, "hit"), (True, "miss")])
def test_a_helper_comes_back_with_or_without_its_cache(small, lose, outcome):
    chosen = small([(0, "a"), (5, "a"), (6, "a")]) | {"cache.policy": "lru"}
    result = run(chosen | down("bs1", 1, 1, lose_cache=lose))
    assert result.requests.outcome.tolist() == ["miss", outcome, "hit"]


def test_a_long_transfer_outlasts_the_timeout(small):
    slow = {"control.timeout": "10 ms", "backhaul.capacity": "1 MB/s", "catalog.size": "100 MB"}
    result = run(small([(0, "a")]) | slow)
    assert result.requests.delay_s[0] == pytest.approx(100.1 + 800 * AIR)
    assert result.summary["messages"] < 100


def test_late_and_duplicate_messages_do_no_harm(small):
    hasty = {"control.latency": "10 ms", "control.timeout": "8 ms", "cache.policy": "lru"}
    result = run(small([(0, "a"), (1, "a")], 3) | hasty, events=True)
    assert result.requests.delay_s.tolist() == pytest.approx([0.13 + AIR, 0.03 + 0.04036982])
    assert (result.events.kind == "INQUIRY").sum() > 6
    assert result.summary["backhaul_bytes"] == 125_000


def test_the_share_of_messages_lost_is_the_one_set():
    chosen = {"control.loss": 0.2, "workload.requests": 500, "catalog.files": 100}
    events = run(chosen, events=True).events
    lost = events.lost[events.kind.isin(["INQUIRY", "ACK", "NACK", "SELECT", "DONE"])]
    assert lost.mean() == pytest.approx(0.2, abs=4 * (0.16 / len(lost)) ** 0.5)


TARGETS = ["bs1", "bs2", "backhaul:bs1", "backhaul:bs2", "cloud"]
FAULTS = st.builds(
    lambda target, at, duration, lose: down(
        target, at / 10, duration, lose_cache=lose and target.startswith("bs")
    )["faults"][0],
    st.sampled_from(TARGETS),
    st.integers(0, 30),
    st.sampled_from([None, 0.001, 0.04, 0.3, 2]),
    st.booleans(),
)
DOWNLINKS = [
    {"backhaul.capacity": "20 Mbit/s"},
    {"backhaul.capacity": "200 Mbit/s", "backhaul.latency": "2 ms", "delivery.rule": "fastest"},
    {"delivery.rule": "single", "radio.snr_spread": "5 dB"},
    {"harq.packets": 4, "harq.slot": "5 ms", "backhaul.capacity": "20 Mbit/s"},
    {"harq.packets": 4, "harq.slot": "5 ms", "fronthaul.snr": "5 dB", "harq.kind": "chase"},
    {"harq.packets": 4, "harq.slot": "5 ms", "fronthaul.snr": "5 dB", "harq.max_attempts": 3},
]
SHARING = st.sampled_from(["none", "fifo", "fair"])


@settings(max_examples=150)
@given(
    downlink=st.sampled_from(DOWNLINKS),
    chosen=st.fixed_dictionaries(
        {
            "seed": st.integers(0, 1000),
            "topology.sites": st.sampled_from(["berlin-like", "two-cells", "full-coverage"]),
            "topology.radius": st.sampled_from(["40 m", "120 m"]),
            "workload.rate": st.sampled_from(["10 /s", "40 /s", "300 /s"]),
            "radio.sharing": SHARING,
            "backhaul.sharing": SHARING,
            "backhaul.coalesce": st.booleans(),
            "cache.fill": st.sampled_from(["instant", "fetch"]),
            "cache.policy": st.sampled_from(["lru", "2lru-dd", "wlfu", "gdsize"]),
            "control.loss": st.sampled_from([0.0, 0.05, 0.4]),
            "control.latency": st.sampled_from(["0 ms", "5 ms"]),
            "control.timeout": st.sampled_from([None, "4 ms", "50 ms"]),
            "control.retries": st.sampled_from([0, 3]),
            "cooperation": st.sampled_from([False, False, {}]),
            "faults": st.lists(FAULTS, max_size=4),
        }
    ),
)
def test_whatever_happens_the_books_balance(downlink, chosen):
    small = {
        "workload.requests": 100,
        "catalog.files": 30,
        "cache.capacity": "5 files",
        "topology.users": 10,
        "output.window": "100 ms",
    }
    result = run(small | downlink | chosen, events=True)
    summary, requests, events = result.summary, result.requests, result.events
    assert summary["requests"] == len(requests) == summary["completed"] + summary["failed"] == 100
    assert events.kind.isin(["COMPLETE", "FAIL"]).sum() == 100
    assert (requests.reason.notna() == (requests.outcome == "failed")).all()

    parts = requests[["control_s", "queue_s", "fetch_s", "radio_s"]]
    assert (parts >= 0).all(axis=None)
    np.testing.assert_allclose(parts.sum(axis=1), requests.delay_s, rtol=0, atol=1e-9)
    for link in ("radio", "backhaul"):
        if chosen[f"{link}.sharing"] != "none":
            assert result.timeline.filter(like=f"utilisation:{link}:").max(axis=None) <= 1
    if chosen["radio.sharing"] != "none":
        assert_no_station_sends_faster_than_it_can(requests, events)
    assert events.time_s.is_monotonic_increasing
    assert (events.cause < events.event).all()
    assert run(small | downlink | chosen).summary["fingerprint"] == summary["fingerprint"]


def assert_no_station_sends_faster_than_it_can(requests, events):
    """Between any two moments, what a station started and finished fits into the time."""
    sent = events[(events.kind == "FILE") & events.receiver.str.startswith("ue")]
    sent = sent.merge(requests[requests.outcome != "failed"][["request", "radio_s"]], on="request")
    for _, own in sent.groupby("sender"):
        start, end = own.sent_s.to_numpy(), own.time_s.to_numpy()
        inside = (start >= start[:, None, None]) & (end <= end[None, :, None])
        work = inside @ own.radio_s.to_numpy()
        assert (work <= np.maximum(end[None, :] - start[:, None], 0) + 1e-9).all()
