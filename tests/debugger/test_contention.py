"""Whom `explain` puts a request's `queue_s` down to."""

from collections import Counter, defaultdict

import pyarrow.parquet as pq
import pytest

import emulator
from emulator.agents import wait_meter
from emulator.agents.emulation import Emulation
from emulator.results import upgrade_waits
from emulator.results.events import events_in
from emulator.runner import warm_up
from tests.debugger.cases import CASES
from tests.network.radio.tools import LAW, world
from tests.tools import run

ONE_HOLDER = 0.057813  # seconds for 1 Mbit at 5 MHz and 10 dB
TWO_HOLDERS = 0.045534  # the same at 13 dB


def costs(result, request):
    found = emulator.explain(result, request).waited_behind
    return {other.request: pytest.approx(other.cost_s, abs=2e-6) for other in found}


def loaded(sharing):
    """Joint transmission on busy radios, behind backhaul links that are busy too."""
    base, settings = CASES["berlin"]
    return base, settings | {
        "workload.requests": 40,
        "workload.rate": "60 /s",
        "cache.policy": "lru",
        "backhaul.capacity": "5 Mbit/s",
        "control.latency": "1 ms",
        "radio.sharing": sharing,
        "backhaul.sharing": sharing,
    }


def test_in_turn_it_waits_for_those_ahead_and_for_no_other(small):
    trace = [(0, "a"), (0.01, "b"), (0.02, "a"), (0.03, "b")]
    settings = small(trace, holds=[("bs1", "a"), ("bs1", "b")]) | {"radio.sharing": "fifo"}
    assert emulator.explain(run(settings), 2).waited_behind == [
        ("radio:bs1", 1, "b", pytest.approx(ONE_HOLDER, abs=1e-6)),
        ("radio:bs1", 0, "a", pytest.approx(ONE_HOLDER - 0.02, abs=1e-6)),
    ]


def test_on_a_fair_wire_each_moment_is_split_among_those_there(small):
    settings = small([(0, "a"), (0.5, "b"), (1, "c"), (9, "d")])
    settings |= {"backhaul.sharing": "fair", "backhaul.capacity": "1 Mbit/s"}
    # A file takes 1 s alone. The first runs for 0.5 s at half speed, and does its last quarter in
    # 0.75 s at a third. So it loses 0.25 + 0.25 s to the second, and 0.25 s to the third.
    explanation = emulator.explain(run(settings), 0)
    assert explanation.waited_behind == [
        ("backhaul:bs1", 1, "b", pytest.approx(0.5)),
        ("backhaul:bs1", 2, "c", pytest.approx(0.25)),
    ]
    assert explanation.waited_behind[0].overlap_s == pytest.approx(0.5)
    assert """
  request 1  500 ms  file b, on backhaul:bs1
  request 2  250 ms  file c, on backhaul:bs1
  in all     750 ms
""" in str(explanation)


@pytest.fixture
def joint(small):
    """File j is sent by both helpers, a by the first and b by the second."""
    holds = [("bs1", "j"), ("bs2", "j"), ("bs1", "a"), ("bs2", "b")]
    return lambda files, sharing: run(
        small([(0, file) for file in files], 2, holds) | {"radio.sharing": sharing}
    )


def test_a_joint_transmission_loses_time_only_at_its_busiest_radio(joint):
    # It runs at a third, the share of bs1. Request 3 has half of bs2, and is no loss to it.
    assert costs(joint("jaab", "fair"), 0) == {1: TWO_HOLDERS, 2: TWO_HOLDERS}


def test_radios_that_are_equally_busy_split_the_loss(joint):
    assert costs(joint("jab", "fair"), 0) == {1: TWO_HOLDERS / 2, 2: TWO_HOLDERS / 2}


def test_a_transfer_that_heads_the_queue_holds_it_up_even_while_it_waits(joint):
    # The radio of bs2 stands idle while j waits for that of bs1.
    assert costs(joint("ajb", "fifo"), 2) == {1: ONE_HOLDER + TWO_HOLDERS}


def test_in_turn_two_that_are_sent_at_once_split_the_wait(joint):
    assert costs(joint("abj", "fifo"), 2) == {0: ONE_HOLDER / 2, 1: ONE_HOLDER / 2}


def test_the_smaller_costs_are_added_up_in_one_row(small):
    result = run(small([(0, "a")] * 9, holds=[("bs1", "a")]) | {"radio.sharing": "fair"})
    text = " ".join(str(emulator.explain(result, 0)).split())
    assert "3 others 173.4 ms 3 of them for file a in all 462.5 ms" in text  # 3 and 8 files' time


def test_what_a_joined_fetch_lost_is_put_down_to_its_request(small):
    settings = small([(0, "a"), (0.1, "b"), (0.2, "b")]) | {"backhaul.coalesce": True}
    result = run(settings | {"backhaul.sharing": "fifo", "backhaul.capacity": "1 Mbit/s"})
    assert emulator.explain(result, 2).waited_behind == [(None, 1, "b", pytest.approx(0.9))]


def test_a_joint_sender_counts_until_it_goes_down(small):
    holds = [("bs1", "j"), ("bs2", "j"), ("bs1", "a")]
    fault = {"target": "bs1", "at": "20 ms", "duration": "1 s"}
    settings = small([(0, "j"), (0, "a")], 2, holds) | {"radio.sharing": "fair", "faults": [fault]}
    assert costs(run(settings), 0) == {1: 0.01}


def test_a_transfer_that_was_dropped_later_is_named_too(small):
    # The second file is dropped from the wire with the cloud, after the first has crossed it.
    fault = {"target": "cloud", "at": "1.7 s", "duration": "99 s"}
    settings = small([(0, "a"), (0.5, "b")]) | {"faults": [fault]}
    result = run(settings | {"backhaul.sharing": "fair", "backhaul.capacity": "1 Mbit/s"})
    assert costs(result, 0) == {1: 0.5}


def test_a_failed_request_names_those_that_it_queued_behind(small):
    settings = small([(time, "a") for time in (0, 0.01, 0.02, 0.08, 0.09)], 1, [("bs1", "a")])
    result = run(settings | {"radio.sharing": "fifo", "workload.max_in_flight": 3})
    assert result.requests.outcome[2] == "failed"
    assert costs(result, 2) == {0: ONE_HOLDER - 0.02, 1: 0.09 - ONE_HOLDER}  # until the run ended


@pytest.mark.parametrize("longest_log", [1000, 3])
def test_each_cost_is_what_the_fair_links_took_at_the_time(monkeypatch, longest_log):
    """The oracle looks at who is on each link between any two events, and at nothing else."""
    monkeypatch.setattr(wait_meter, "_LONGEST_LOG", longest_log)
    base, settings = loaded("fair")
    result = run(settings, base, events=True)
    warmed, lost = warm_up(result.scenario), defaultdict(Counter)
    emulation = Emulation(warmed.network, warmed.stores, warmed.requests, 1, lambda served: None)

    def watch():
        length = emulation.env.peek() - emulation.env.now
        for mine in {each for link in emulation.agents.links() for each in link.transfers}:
            crowd = max(len(link.transfers) for link in mine.links)
            slowest = [link for link in mine.links if len(link.transfers) == crowd]
            others = [other for link in slowest for other in link.transfers if other is not mine]
            for other in others:
                lost[mine.request.number][other.request.number] += (
                    length * (1 - 1 / crowd) / len(others)
                )

    emulation.advance(pause=watch)
    assert len(lost) > 30
    for request, expected in lost.items():
        found = Counter()
        for other in emulator.explain(result, request).waited_behind:
            found[other.request] += other.cost_s
        assert found == pytest.approx({k: cost for k, cost in expected.items() if cost > 1e-9})


LOADED = {
    "fair": loaded("fair"),
    "fifo": loaded("fifo"),
    "helper-down": (
        "berlin",
        loaded("fair")[1] | {"faults": [{"target": "bs6", "at": "0.4 s", "duration": "1 s"}]},
    ),
    "lossy-fair": (CASES["lossy"][0], loaded("fair")[1] | {"control.loss": 0.2}),
    "lost-cancel": ("berlin", loaded("fifo")[1] | {"control.loss": 0.35, "control.retries": 1}),
    "fronthaul": (
        "fog-ran",
        CASES["fog-ran"][1]
        | {"workload.requests": 8, "workload.rate": "30 /s"}
        | {"radio.sharing": "fair", "backhaul.sharing": "fair"},
    ),
    **{name: CASES[name] for name in ("crowd", "joined", "harq", "harq-fair", "lossy", "mimo")},
}


@pytest.mark.parametrize("case", LOADED)
def test_the_costs_add_up_to_the_time_in_queues(case):
    base, settings = LOADED[case]
    result = run(settings, base, events=True)
    queued = result.requests.query("queue_s > 1e-6")
    assert len(queued) >= 3
    if case in ("fair", "fifo"):
        assert {"hit", "miss"} <= set(queued.outcome) and queued.transmitters.max() > 1
    for row in queued[-25:].itertuples():
        found = emulator.explain(result, row.request).waited_behind
        assert sum(other.cost_s for other in found) == pytest.approx(row.queue_s, abs=1e-7)


@pytest.mark.parametrize("case", ["fair", "fifo", "crowd", "joined", "mimo"])
def test_the_links_record_what_older_versions_worked_out_from_the_events(case):
    base, settings = LOADED[case]
    result = run(settings, base, events=True)
    events = events_in(pq.read_table(result.folder / "events.parquet"))
    rows = result.requests.query("queue_s > 1e-6")[-15:].to_dict("records")
    assert len(rows) >= 3
    for row in rows:
        others = [event for event in events if event.request != row["request"]]
        expected, found = Counter(), Counter()
        for other in upgrade_waits.contenders(row, events, others, result.scenario):
            expected[other.request, other.file] += other.cost_s
        for other in emulator.explain(result, row["request"]).waited_behind:
            found[other.request, other.file] += other.cost_s
        assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("sharing", ["fifo", "fair"])
def test_a_crowd_is_recorded_as_one_but_a_replay_names_everyone(small, monkeypatch, sharing):
    monkeypatch.setattr(wait_meter, "MOST_NAMED", 5)
    settings = small([(0, "a")] * 20, holds=[("bs1", "a")]) | {"radio.sharing": sharing}
    told = emulator.explain(run(settings, events=True), 7)
    assert told.waited_behind == [("radio:bs1", None, None, pytest.approx(told.request["queue_s"]))]
    assert "a crowd" in str(told)
    assert len(costs(run(settings), 7)) == (7 if sharing == "fifo" else 19)


def test_a_transfer_counts_at_a_radio_until_its_user_leaves_its_reach(tmp_path):
    # Bob is sent to by both sites until he passes 100 m from bs1, which the step at 0.6 s finds.
    moves = {"ann": [(0, -50), (60, -50)], "bob": [(0, 94.5), (60, 694.5)]}
    asks, holds = [(0, "ann", "a"), (0, "bob", "a")], {"bs1": "a", "bs2": "a"}
    settings = world(tmp_path, [0, 150], asks, holds, moves=moves) | LAW
    settings |= {"topology.radius": "100 m", "radio.sharing": "fair", "catalog.size": "50 Mbit"}
    for events in (True, False):
        assert costs(run(settings, events=events), 0) == {1: 0.6 / 2}
