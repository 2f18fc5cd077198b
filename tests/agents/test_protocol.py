import pytest

from tests.agents.cases import holders
from tests.tools import run, write_csv


@pytest.mark.parametrize(
    ("count", "milliseconds"), [(0, 157.813), (1, 57.813), (2, 45.534), (3, 40.370), (10, 30.038)]
)
def test_the_delay_falls_with_the_holders(small, count, milliseconds):
    (request,) = run(small([(0, "a")], 10, holders(count))).requests.itertuples()
    assert request.delay_s * 1000 == pytest.approx(milliseconds, abs=5e-4)
    assert (request.holders, request.transmitters) == (count, max(count, 1))
    assert request.fetch_s == pytest.approx(0 if count else 0.1)


@pytest.mark.parametrize(
    ("count", "seconds", "transmitters"),
    [(0, 542.50, 1), (1, 444.27, 2), (2, 364.27, 2), (3, 322.96, 3)],
)
def test_under_fastest_a_second_helper_fetches_where_that_pays(small, count, seconds, transmitters):
    large = {
        "delivery.rule": "fastest",
        "catalog.size": "1 GB",
        "backhaul.capacity": "100 Mbit/s",
        "backhaul.latency": "0 ms",
    }
    (request,) = run(small([(0, "a")], 6, holders(count)) | large).requests.itertuples()
    assert request.delay_s == pytest.approx(seconds, abs=5e-3)
    assert request.transmitters == transmitters
    assert request.outcome == ("hit" if count else "miss")


@pytest.mark.parametrize("count", [0, 2])
def test_control_latency_adds_three_hops(small, count):
    chosen = small([(0, "a")], 3, holders(count))
    ideal, slow = run(chosen).requests, run(chosen | {"control.latency": "7 ms"}).requests
    assert slow.delay_s[0] - ideal.delay_s[0] == pytest.approx(0.021, abs=1e-12)
    assert slow.control_s[0] == pytest.approx(0.021, abs=1e-12)


def test_single_and_best_snr_choose_the_nearest(small, tmp_path):
    chosen = small([(0, "a"), (1, "b")], 3, [("bs1", "a"), ("bs2", "a")]) | {
        "topology.sites": write_csv(
            tmp_path / "s.csv", "id,x,y", [("bs1", 100, 0), ("bs2", 50, 0), ("bs3", 10, 0)]
        ),
        "topology.users": write_csv(tmp_path / "u.csv", "id,x,y", [("me", 0, 0)]),
        "radio.snr_at_1m": "40 dB",
        "delivery.rule": "single",
        "delivery.fetcher": "best-snr",
    }
    result = run(chosen, events=True)
    assert result.events.query("kind == 'FILE' and receiver == 'me'").sender.tolist() == [
        "bs2",
        "bs3",
    ]
    assert result.requests.radio_s.tolist() == pytest.approx([0.2 / 2.321928, 0.2 / 6.658211])


def test_the_record_of_a_miss_is_one_chain_of_causes(small):
    events = run(small([(0, "a")]) | {"cache.policy": "lru"}, events=True).events
    assert list(zip(events.kind, events.sender, events.receiver, strict=True)) == [
        ("REQUEST", "ue1", "ue1"),
        ("INQUIRY", "ue1", "bs1"),
        ("NACK", "bs1", "ue1"),
        ("SELECT", "ue1", "bs1"),
        ("FETCH", "bs1", "backhaul:bs1"),
        ("FETCH", "backhaul:bs1", "cloud"),
        ("FILE", "cloud", "backhaul:bs1"),
        ("FILE", "backhaul:bs1", "bs1"),
        ("FILE", "bs1", "ue1"),
        ("COMPLETE", "ue1", "ue1"),
        ("DONE", "ue1", "bs1"),
        ("DECISION", "bs1", "bs1"),
    ]
    assert events.cause.tolist()[1:] == events.event.tolist()[:-1]
    assert events.action.iloc[-1] == "insert"


def test_a_decision_records_its_saving_probability_draw_and_victim(small):
    chosen = small([(0, "a"), (1, "b")]) | {
        "cache.policy": "qlru-dd",
        "cache.q": 1,
        "cache.capacity": "1 file",
    }
    events = run(chosen, events=True).events
    decision = events[events.kind == "DECISION"].iloc[1]
    assert (decision.saving_s, decision.probability) == pytest.approx((0.1, 1))
    assert 0 <= decision.draw < 1
    assert (decision.action, decision.evicted) == ("insert", "a")
    assert events[events.kind == "EVICT"].file.tolist() == ["a"]


def test_a_file_evicted_in_mid_transmission_arrives_and_is_admitted_again(small):
    trace = [(0, "a", 1_000_000), (10, "a", 1_000_000), (10.01, "b", 10)]
    result = run(small(trace) | {"cache.policy": "lru", "cache.capacity": "1 file"})
    assert result.requests.outcome.tolist() == ["miss", "hit", "miss"]
    assert result.caches.file.tolist() == ["a"]
    assert result.helpers.evictions[0] == 2


def test_there_is_no_cap_on_the_helpers_in_range(small):
    chosen = small([(0, "a"), (1, "a")], 200) | {"cache.policy": "lru"}
    for engine in ("agents", "fast"):
        assert run(chosen, engine=engine).requests.transmitters.tolist() == [1, 200]
