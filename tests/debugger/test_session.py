import gc
import signal
import tracemalloc

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import emulator
from emulator.agents.meters import RequestMeter
from emulator.debugger import playback
from emulator.results.events import events_in
from tests.debugger.cases import CASES
from tests.tools import run


def recorded(case):
    base, settings = CASES[case]
    result = run(settings, base, events=True)
    return result, events_in(pq.read_table(result.folder / "events.parquet"))


def state(debugger, helpers):
    topics = ["", "pending all", "links all", "request"]
    topics += [f"{link}{helper} all" for helper in helpers for link in ("", "radio:", "backhaul:")]
    return debugger.time, debugger.event, debugger.fingerprint, *map(debugger.show, topics)


@pytest.fixture(scope="module")
def outage():
    return recorded("outage")


@pytest.fixture
def debugger():
    return emulator.debug(*CASES["outage"])


@pytest.fixture
def short_history(monkeypatch):
    monkeypatch.setattr(playback, "EVENTS_PER_TABLE", 50)
    monkeypatch.setattr(playback, "EVENTS_KEPT", 100)


@pytest.mark.parametrize("case", CASES)
def test_stepping_gives_the_run_that_running_at_once_does(case):
    result, record = recorded(case)
    debugger, helpers, events = emulator.debug(*CASES[case]), list(result.helpers.helper), []
    while not debugger.finished:
        events += debugger.step(97)
        for topic in ("pending", "links", helpers[0], f"radio:{helpers[0]}", events[0].sender):
            debugger.show(topic)  # looking must change nothing
        debugger.show(f"policy {helpers[0]}")
    assert events == record
    assert debugger.fingerprint == result.summary["fingerprint"]
    whole = result.caches[result.caches.packets.isna()] if case == "fog-ran" else result.caches
    for helper, site in zip(helpers, result.helpers.get("site", helpers), strict=True):
        assert debugger.cache(helper) == list(whole.file[whole.helper == site])


@pytest.mark.parametrize("case", ["berlin", "crowd", "harq-fair", "lossy"])
@pytest.mark.parametrize(("forward", "back"), [(50, 20), (900, 333)])
def test_going_back_shows_the_state_of_having_gone_less_far(case, forward, back):
    direct, detour = emulator.debug(*CASES[case]), emulator.debug(*CASES[case])
    helpers = [f"bs{number}" for number in range(1, 11)]
    direct.step(forward - back)
    later = detour.step(forward)
    assert state(detour, helpers) != state(direct, helpers)
    detour.back(back)
    assert state(detour, helpers) == state(direct, helpers)
    again = detour.step(back)
    assert again == later[-len(again) :] == direct.step(back)


def test_back_undoes_an_eviction_and_stops_at_the_start(debugger):
    debugger.break_on("eviction")
    *_, decision, eviction = debugger.resume()
    after = debugger.cache(eviction.sender)
    debugger.back()
    assert after == [decision.file, *debugger.cache(eviction.sender)[:-1]]
    assert debugger.cache(eviction.sender)[-1] == eviction.file == decision.evicted
    assert debugger.back(10**9) == []
    assert (debugger.steps, debugger.time, debugger.event) == (0, 0, None)


@pytest.mark.parametrize(
    ("condition", "query"),
    [
        ("NACK", "kind == 'NACK'"),
        ("poll wait", "kind in ('POLL', 'WAIT')"),
        ("FILE cloud", "kind == 'FILE' and sender == 'cloud'"),
        ("bs6", "sender == 'bs6' or receiver == 'bs6'"),
        ("file 3", "file == '3'"),
        ("request 7 request 9", "request in (7, 9)"),
        ("eviction", "kind == 'EVICT'"),
        ("miss", "outcome == 'miss'"),
        ("hit failed", "outcome in ('hit', 'failed')"),
        ("outcome HIT delay > 50 ms", "outcome == 'hit' and delay_s > 0.05"),
        ("outcome=miss outcome == failed", "outcome in ('miss', 'failed')"),
        ("failed", "kind == 'FAIL'"),
        ("lost INQUIRY", "lost and kind == 'INQUIRY'"),
        ("from bs6", "sender == 'bs6'"),
        ("FETCH or FILE and to cloud", "kind == 'FETCH' and receiver == 'cloud'"),
        ("from bs6 to backhaul:bs6", "sender == 'bs6' and receiver == 'backhaul:bs6'"),
        ("sender == bs6 or receiver == 'bs2'", "sender == 'bs6' or receiver == 'bs2'"),
        ("file in (3, 1) and not lost", "file in ('1', '3') and not lost"),
        ("FETCH request % 7 == 0", "kind == 'FETCH' and request % 7 == 0"),
        ("ACK request.file == 3", "kind == 'ACK' and file == '3'"),
        ("outcome != hit", "outcome in ('miss', 'failed')"),
        ("20 ms < delay <= 0.04", "0.02 < delay_s <= 0.04"),
        ("action == refresh and draw < 0.5", "action == 'refresh' and draw < 0.5"),
        ("SELECT if len(plan.senders) > 3", "kind == 'SELECT' and senders.str.len() > 3"),
    ],
)
def test_a_watchpoint_reports_just_the_events_that_fit(outage, debugger, condition, query):
    expected = list(outage[0].events.fillna({"request": -1}).query(query).event)
    debugger.watch(condition)
    assert [event.event for event in debugger.resume()] == expected != []
    assert debugger.finished


@pytest.mark.parametrize("condition", ["delay > 200 ms", "delay>200ms", "delay above 0.2"])
def test_a_delay_breakpoint_stops_at_each_slow_request(outage, debugger, condition):
    debugger.step(5)  # a request that is already open is timed too
    number, stops = debugger.break_on(condition), []
    while debugger.resume():
        assert debugger.stopped_by == number
        stops.append(debugger.event.request)
    assert sorted(stops) == list(outage[0].requests.query("delay_s > 0.2").request) != []


def test_next_ends_one_request_after_another(outage, debugger):
    for request in range(3):
        seen = debugger.next()
        own = [event for event in outage[1] if event.request == request]
        assert seen == own[-len(seen) :]
    assert debugger.event.kind == "DECISION"


def test_until_stops_after_all_that_is_due_by_then_in_either_direction(outage, debugger):
    for text, time in [("3 s", 3), ("1000 ms", 1), (2.5, 2.5)]:  # a fault begins at 1 s and at 3 s
        debugger.until(text)
        assert debugger.time == time
        assert debugger.event == [event for event in outage[1] if event.time_s <= time][-1]
    debugger.resume()
    assert debugger.fingerprint == outage[0].summary["fingerprint"]


def test_pending_lists_the_rest_of_a_broadcast(outage, debugger):
    first, *rest = [e.receiver for e in outage[1] if e.kind == "INQUIRY" and e.request == 0]
    debugger.step(2)
    lines = debugger.show("pending").splitlines()
    assert lines[1].endswith(f"→ {', '.join(rest)}")
    assert f"{first} → " in lines[2]


@pytest.mark.parametrize("sharing", ["none", "fifo", "fair"])
def test_a_link_shows_its_transfers(small, sharing):
    settings = small([(0, "a"), (0.01, "a"), (0.02, "a")], holds=[("bs1", "a")])
    debugger = emulator.debug(None, settings | {"radio.sharing": sharing})
    debugger.until("30 ms")
    title, *rows = debugger.show("radio:bs1").splitlines()
    assert title == f"radio:bs1: 3 transfers, sharing {sharing}"
    for request, row in enumerate(rows):
        waits = sharing == "fifo" and request > 0
        assert f"request {request} (file a)  here for {30 - 10 * request} ms" in row
        assert row.endswith("waiting" if waits else "being sent")
    assert len(rows) == 3


def test_why_follows_the_record_even_where_it_is_forgotten(outage, debugger, short_history):
    result, record = outage
    slowest = int(result.requests.delay_s.idxmax())
    expected = [next(e for e in record if e.request == slowest and e.kind in ("COMPLETE", "FAIL"))]
    while expected[0].cause is not None:
        expected.insert(0, record[expected[0].cause])
    debugger.break_on(f"COMPLETE FAIL request {slowest}")
    debugger.resume()
    assert debugger.why() == expected
    debugger.next()
    chart = debugger.show(f"request {slowest}")
    debugger.delete()
    debugger.resume()
    assert debugger.why(expected[-1].event) == expected
    assert debugger.show(f"request {slowest}") == chart


def test_memory_does_not_grow_with_the_run(short_history):
    base, settings = CASES["berlin"]
    debugger = emulator.debug(base, settings | {"workload.requests": 900, "topology.users": 5})

    def used_after(time):
        debugger.until(time)
        assert debugger.fingerprint  # which hands over the rows of the closed requests
        gc.collect()
        return tracemalloc.get_traced_memory()[0] + pa.total_allocated_bytes()

    tracemalloc.start()
    try:
        early, late = used_after(10), used_after(30)
    finally:
        tracemalloc.stop()
    assert late - early < 300_000  # the 12,000 events in between would take over 1 MB


@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_stops_between_steps_and_spoils_nothing(outage, debugger, monkeypatch, presses):
    completed = RequestMeter.completed

    def interrupt_and_complete(meter, request, plan):
        if request.number == 20:  # inside an agent's process
            monkeypatch.undo()
            for _ in range(presses):
                signal.raise_signal(signal.SIGINT)
        completed(meter, request, plan)

    monkeypatch.setattr(RequestMeter, "completed", interrupt_and_complete)
    with pytest.raises(KeyboardInterrupt):
        debugger.resume()
    # One press lets the step end, and a second undoes it.
    event = debugger.event if presses == 1 else debugger.step()[-1]
    assert (event.kind, event.request) == ("COMPLETE", 20)
    debugger.resume()
    assert debugger.fingerprint == outage[0].summary["fingerprint"]


def test_a_policy_that_fails_leaves_the_run_open_to_inspection(small, tmp_path):
    policy = tmp_path / "broken.py"
    policy.write_text("class Broken:\n    def on_request(self, cache, request):\n        1 / 0\n")
    scenario = emulator.load_scenario(
        None, small([(0, "a"), (0, "b")]) | {"cache.policy": f"{policy}:Broken"}
    )
    debugger = emulator.debug(scenario)
    with pytest.raises(emulator.InputError, match="line 3: ZeroDivisionError"):
        debugger.resume()
    assert (debugger.event.kind, debugger.event.request) == ("DONE", 0)
    assert debugger.why()[0].kind == "REQUEST"
    with pytest.raises(emulator.InputError, match="line 3: ZeroDivisionError"):
        debugger.step()
    assert debugger.back()[-1].kind == "COMPLETE"
    with pytest.raises(emulator.InputError, match="line 3: ZeroDivisionError"):
        debugger.step()
    with pytest.raises(emulator.InputError, match="line 3: ZeroDivisionError"):
        emulator.run(scenario)


def test_a_finished_run_can_be_debugged(outage):
    debugger = emulator.debug(outage[0].folder)
    debugger.resume()
    assert debugger.fingerprint == outage[0].summary["fingerprint"]
