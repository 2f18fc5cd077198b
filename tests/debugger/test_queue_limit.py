"""Breaking on a queue's length."""

import pytest

import emulator
from tests.debugger.cases import CASES
from tests.tools import run

# A file takes 58 ms. The queue grows to four, drains, and grows to three.
TIMES = [0, 0.01, 0.02, 0.03, 1, 1.01, 1.02]


def stops(debugger, condition):
    number, found = debugger.break_on(condition), []
    while debugger.resume():
        assert (debugger.stopped_by, debugger.event.kind) == (number, "QUEUE")
        found.append(debugger.event.request)
    return found


@pytest.fixture
def bursts(small):
    return small([(time, "a") for time in TIMES], 2, [("bs1", "a")]) | {"radio.sharing": "fifo"}


@pytest.mark.parametrize("sharing", ["fifo", "fair"])
@pytest.mark.parametrize(
    ("condition", "requests"),
    [
        ("queue > 2", [2, 6]),
        ("queue>=4", [3]),
        ("queue radio above 1", [1, 5]),
        ("queue radio:bs1>2 request 6", [6]),
        ("queue bs1", [1, 2, 3, 5, 6]),  # with no length, it is the kind of event
        ("queue radio:bs2 > 1", []),
        ("queue radio:bs2 > 1 queue > 3", [3]),
    ],
)
def test_it_stops_each_time_that_a_queue_grows_too_long(bursts, sharing, condition, requests):
    debugger = emulator.debug(None, bursts | {"radio.sharing": sharing})
    assert stops(debugger, condition) == requests


@pytest.mark.parametrize(
    ("condition", "fix"),
    [
        ("queue > 0", "begins at queue > 1"),
        ("queue backhaul > 5", "--set backhaul.capacity="),
        ("queue > 5 miss", "two breakpoints"),
        ("queue radio > 5 NACK", "only a QUEUE can fit"),
    ],
)
def test_what_can_never_happen_is_refused(bursts, condition, fix):
    with pytest.raises(emulator.InputError, match=fix):
        emulator.debug(None, bursts | {"backhaul.sharing": "fair"}).break_on(condition)


def test_it_stops_again_after_going_back_in_a_stored_run(bursts):
    result = run(bursts)
    debugger = emulator.debug(result.folder)
    debugger.break_on("queue > 2")
    first = debugger.resume()
    debugger.back(3)
    assert debugger.resume() == first
    assert debugger.show("radio:bs1").startswith("radio:bs1: 3 transfers")


def test_a_joint_transmission_counts_at_each_of_its_radios(small, cellcache):
    holds = [("bs1", "j"), ("bs2", "j"), ("bs1", "a"), ("bs2", "b")]
    result = run(small([(0, file) for file in "aabj"], 2, holds) | {"radio.sharing": "fifo"})
    _, output, _ = cellcache(["debug", result.folder], "break queue radio:bs2 > 1\ncontinue")
    assert "req 3    QUEUE    radio:bs1" in output  # the event names the longest queue
    assert output.endswith("queue above 1 at radio:bs2\nradio:bs2 now has 2 transfers.\n")


def test_a_backhaul_link_is_told_from_a_radio(small):
    settings = small([(0, "a"), (0.1, "b"), (0.2, "c")]) | {"backhaul.capacity": "1 Mbit/s"}
    settings |= {"backhaul.sharing": "fifo"}
    for condition in ("queue > 2", "queue backhaul > 2", "queue backhaul:bs1 > 2"):
        assert stops(emulator.debug(None, settings), condition) == [2]
    assert (
        stops(emulator.debug(None, settings | {"radio.sharing": "fifo"}), "queue radio > 1") == []
    )
    with pytest.raises(emulator.InputError, match=r"--set radio\.sharing=fifo"):
        emulator.debug(None, settings).break_on("queue radio > 1")


def test_a_peer_link_can_be_named_before_it_is_used(small):
    settings = small([(0, "b"), (0.02, "b")], 2, [("bs2", "b")]) | {"backhaul.sharing": "fair"}
    settings |= {"cooperation": {"latency": "6 ms", "capacity": "10 Mbit/s"}}
    assert stops(emulator.debug(None, settings), "queue peer:bs2:bs1 > 1") == [1]


@pytest.mark.parametrize("holders", [["bs1"], ["bs1", "bs2"]])
def test_packets_that_share_a_radio_stop_it_once(small, holders):
    settings = small([(0, "a"), (0.0003, "a")], 2, [(helper, "a") for helper in holders])
    harq = emulator.load_scenario("berlin-harq").harq.model_dump(exclude_unset=True, mode="json")
    debugger = emulator.debug(None, settings | {"harq": harq, "radio.sharing": "fair"})
    assert stops(debugger, "queue > 1") == [1]


def test_under_mimo_a_queue_begins_when_the_beams_are_taken():
    debugger = emulator.debug(*CASES["mimo"])
    beams = emulator.load_scenario(*CASES["mimo"]).mimo.users_per_cell
    with pytest.raises(emulator.InputError, match=f"begins at queue > {beams}"):
        debugger.break_on(f"queue > {beams - 1}")
    assert stops(debugger, f"queue > {beams}")
