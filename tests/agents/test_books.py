"""What a run books: to its very end, for the request as it was made, and for all its attempts."""

import copy

import pytest
from msgspec.structs import replace

import emulator
from emulator import InputError
from emulator.agents import wiring
from emulator.agents.media.fair import Fair
from tests.agents.cases import AIR, down
from tests.agents.test_movement import CROSSING, LONG, REST
from tests.network.radio.tools import world
from tests.tools import assert_the_timeline_adds_up, run


def test_a_burst_at_the_end_is_metered_until_it_has_drained(small):
    trace = [(time, f"early{time}") for time in range(100)] + [(99.99, n) for n in range(2000)]
    chosen = {"backhaul.sharing": "fifo", "backhaul.capacity": "220 Mbit/s", "output.window": "1 s"}
    result = run(small(trace) | chosen)
    assert result.summary["overload"]["link"] == "backhaul:bs1"
    assert result.summary["duration_s"] > 109 and len(result.timeline) == 110
    assert_the_timeline_adds_up(result)


def test_a_growing_queue_is_an_overload_although_it_drains_at_the_end(small):
    chosen = {"radio.sharing": "fifo", "output.window": "50 ms"}
    result = run(small([(n * AIR / 2, "a") for n in range(120)]) | chosen)
    assert 10 < result.summary["overload"]["peak_queue"] < 100


def test_the_last_row_takes_in_what_the_timeline_has_no_rows_for(small, monkeypatch):
    monkeypatch.setattr("emulator.results.loads.MAX_WINDOWS", 10)
    result = run(small([(0, "a"), (0.004, "b")]) | {"output.window": "1 ms"})
    assert (len(result.timeline), result.timeline.backhaul_bytes.sum()) == (10, 250_000)


def test_the_fast_engine_books_every_fetch_in_its_timeline():
    @emulator.delivery_rule()
    def two_nearest(offers, request):
        for offer in offers[:2]:
            offer.sends = True

    chosen = {"delivery.rule": two_nearest, "cache.policy": "lru", "workload.requests": 500}
    assert_the_timeline_adds_up(run(chosen, engine="fast"))


def passing_on(change):
    class Changing(emulator.UE):
        def download(self, request):
            yield from super().download(change(request))

    return {"agents.ue": Changing}


def test_an_equal_copy_of_a_request_is_the_request(small):
    class Copying(emulator.BaseStation):
        def on_select(self, select):
            super().on_select(replace(select, request=copy.copy(select.request)))

    chosen = small([(0, "a"), (0, "b")]) | {"radio.sharing": "fair"}
    plain = run(chosen).requests
    assert plain.control_s.sum() == 0 and plain.queue_s.sum() > 0
    assert run(chosen | passing_on(copy.copy)).requests.equals(plain)
    assert run(chosen | {"agents.station": Copying}).requests.equals(plain)


def test_a_changed_request_is_recorded_as_it_was_downloaded(small):
    chosen = small([(0, "a"), (1, "b")]) | passing_on(lambda r: replace(r, file=1, size=62_500))
    rows = run(chosen | {"cache.policy": "lru"}).requests
    assert rows[["file", "size_bytes", "outcome"]].values.tolist() == [
        ["b", 62_500, "miss"],
        ["b", 62_500, "hit"],
    ]
    assert rows.radio_s.tolist() == pytest.approx([AIR / 2] * 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"file": 10**9}, "there is no file 1000000000"),
        ({"size": 0.5}, "a whole number of bytes"),
        ({"client": 7}, "another user's"),
    ],
)
def test_a_change_that_cannot_be_booked_is_refused(small, change, message):
    with pytest.raises(InputError, match=message):
        run(small([(0, "a")]) | passing_on(lambda request: replace(request, **change)))


def test_after_a_handover_only_the_rest_is_fetched(tmp_path):
    chosen = world(tmp_path, holds={"bs1": "a"}, **CROSSING) | LONG
    result = run(chosen | {"backhaul.capacity": "10 Mbit/s"})
    assert result.summary["backhaul_bytes"] == pytest.approx(REST / 8, abs=1)
    assert result.requests.fetch_s[0] == pytest.approx(0.1 + REST / 10e6, abs=1e-6)


def test_so_it_is_under_harq(tmp_path):
    chosen = world(tmp_path, holds={"bs1": "a"}, **CROSSING) | LONG
    result = run(chosen | {"harq.packets": 100, "harq.slot": "10 ms"}, events=True)
    had = result.events.query("kind == 'PACKET_ACK' and receiver == 'bs1'").packet.max() + 1
    assert 0 < had < 100 and result.summary["backhaul_bytes"] == 25_000 * (100 - had)


def test_the_rest_of_a_file_serves_no_other_request_and_fills_no_cache(tmp_path):
    moves = CROSSING["moves"] | {"bob": [(0, 200), (9, 200)]}
    chosen = world(
        tmp_path, [0, 200], [(0, "ann", "a"), (0.55, "bob", "a")], {"bs1": "a"}, moves=moves
    )
    result = run(chosen | LONG | {"backhaul.coalesce": True})
    assert result.summary["backhaul_bytes"] == pytest.approx(REST / 8 + 2.5e6, abs=1)

    filling = {"helpers.bs2.policy": "lru", "helpers.bs2.fill": "fetch"}
    result = run(world(tmp_path, holds={"bs1": "a"}, **CROSSING) | LONG | filling)
    assert result.summary["backhaul_bytes"] == pytest.approx(REST / 8 + 2.5e6, abs=1)
    assert result.caches.helper.tolist() == ["bs1", "bs2"]


@pytest.mark.parametrize("latency", ["100 ms", "2 s"])
def test_a_request_that_waited_for_the_cloud_is_no_hit(tmp_path, latency):
    chosen = world(tmp_path, holds={"bs2": "a"}, **CROSSING) | LONG | {"backhaul.latency": latency}
    result = run(chosen, events=True)
    assert result.events.query("kind == 'ACK'").sender.tolist() == ["bs2"]
    assert (result.requests.outcome[0], result.requests.handovers[0]) == ("miss", 1)


def test_a_fetch_from_a_peer_that_has_gone_down_turns_to_the_cloud(small):
    chosen = small([(0, "a")], 2, [("bs2", "a")]) | {"cooperation.capacity": "1 Mbit/s"}
    assert run(chosen | down("bs2", 5)).requests.outcome[0] == "peer"
    assert run(chosen | down("bs2", 0.5)).requests.outcome[0] == "miss"


def test_the_work_of_fair_sharing_grows_with_the_requests_and_not_with_the_queues(monkeypatch):
    class Counting(Fair):
        def _plan_end(self, clock):
            plans.append(clock)
            super()._plan_end(clock)

    monkeypatch.setitem(wiring._SHARING, "fair", Counting)
    chosen = {"cache.policy": "lru", "workload.rate": "200 /s", "radio.sharing": "fair"}
    work = []
    for requests in (400, 4000):
        plans = []
        result = run(chosen | {"workload.requests": requests, "workload.warmup": 5000}, "berlin")
        work.append(len(plans))
    assert result.summary["overload"] and 0 < work[1] < 12 * work[0]
