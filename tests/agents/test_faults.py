import pytest

from tests.agents.cases import AIR, down, holders
from tests.tools import run


def test_a_ue_goes_on_with_the_answers_that_it_has(small):
    (request,) = run(small([(0, "a")], 2, holders(2)) | down("bs2", 0)).requests.itertuples()
    assert (request.holders, request.control_s) == (1, pytest.approx(0.05))
    assert request.delay_s == pytest.approx(0.05 + AIR)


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
