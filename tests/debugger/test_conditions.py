"""Tests of fields and attributes, `print`, `reverse-continue`, and the code that a step ran."""

import re

import pytest

import emulator
from emulator.debugger import playback
from emulator.debugger.completion import completions
from emulator.debugger.scope import columns_of
from tests.debugger.cases import CASES
from tests.debugger.own_agents import Tipster
from tests.extending.tools import marked_line
from tests.tools import run, write_csv


@pytest.fixture
def tips(small):
    chosen = {"agents.station": Tipster, "cache.policy": "lru", "radio.sharing": "fifo"}
    return small([(n, name) for n, name in enumerate("abcab")], 2) | chosen


@pytest.fixture
def debugger(tips):
    return emulator.debug(None, tips)


def stops(debugger, condition, look):
    debugger.break_on(condition)
    found = []
    while debugger.resume() is not None and debugger.stopped_by:
        found.append(debugger.value(look))
    return found


@pytest.mark.parametrize(
    ("condition", "requests"),
    [
        ("TIP hops > 2", [3, 4]),
        ("hops == 1 or hops * 2 >= 8", [1, 4]),
        ("TIP hops in (0, 3) and bs1 in path and mood == 'CALM' and not urgent", [0, 3]),
        ("TIP path[0] != 'bs1'", []),
        ("TIP receiver.counts[request.file] > 0 hops == 4", [4]),
        ("DONE to bs1 len(bs1.seen) == 2", [1]),
        ("DONE to bs2 file == 'a'", [0, 3]),
        ("DONE to bs2 bs2.counts[file] == 2", [3, 4]),
        ("INQUIRY to bs1 file in bs1.cache", [3, 4]),
        ("len(bs1.seen) % 2 == 0", [1, 3]),  # it is true at the start, which is no hit
        ("bs1.last.number >= 3", [3]),  # which is not set at first
        ("bs1.seen[-1]", [0, 1, 2, 3, 4]),
        ("'c' in bs1.cache and time > 2 s", [2]),
    ],
)
def test_a_breakpoint_stops_where_its_tests_hold(debugger, condition, requests):
    assert stops(debugger, condition, "request.number") == requests


def test_a_change_by_a_timer_is_a_step_though_it_has_no_event(debugger):
    debugger.break_on("bs2.waiting == 0")
    assert debugger.resume() == []
    assert debugger.time == pytest.approx(debugger.event.time_s + 0.25)
    resumed = debugger.handlers[0]
    assert (resumed.owner, resumed.name, resumed.resumed) == ("bs2", "Tipster.think", True)
    assert re.escape(f"{resumed.file}, line {resumed.line}: ") == marked_line(Tipster.think)
    assert debugger.back()[0].kind == "TIP"
    assert [str(handler).rpartition(", ")[0] for handler in debugger.handlers] == [
        "bs2: Tipster.on_tip"
    ]


def test_the_answers_of_built_in_stations_have_their_queues(small):
    settings = small([(0.01 * n, "a") for n in range(4)], holds=[("bs1", "a")])
    debugger = emulator.debug(None, settings | {"radio.sharing": "fifo"})
    assert stops(debugger, "ACK queue > 1", "queue") == [2, 3]


def test_timers_and_media_say_what_they_are():
    debugger, owners = emulator.debug(*CASES["lossy"]), set()
    while debugger.step() and debugger.steps < 1000:
        assert debugger.handlers
        owners |= {handler.owner for handler in debugger.handlers}
    assert {"the workload", "a timer", "a link", "bs1", "cloud"} <= owners


MISTAKES = {
    "TIP hosp > 1": "Did you mean 'hops'?",
    "TIP hops > 1 or hosp > 1": "Did you mean 'hops'?",
    "ACK hops > 1": "These kinds have: TIP",
    "urgent and draw > 0": "no kind of event has all",
    "TIP request.sise > 1": "Did you mean 'size'?",
    "SELECT plan.sendrs": "Did you mean 'senders'?",
    "TIP note > 3": "text, not a number",
    "TIP hops == 'a'": "hops is a number, and 'a' is text",
    "TIP file == 'z'": "no file 'z'",
    "sender == 'bs3'": "no agent 'bs3'",
    "outcome != 'hti'": "Did you mean 'hit'?",
    "receiver.wating > 0": "Did you mean 'waiting'?",
    "bs1.wating > 0": "Did you mean 'waiting'?",
    "ue1.download_": "Did you mean 'downloads'?",
    "bs1.seen == 0": "len(bs1.seen)",
    "bs1.waiting > 0 or miss": "neither true nor false",
    "bs1.dear > 0": "looking runs none",
    "bs1.rng": "looking runs none",
    "bs1.think": "a method",
    "bs1.seen.pop()": "would run code",
    "bs1.seen.__class__": "Python itself",
    "eval('1')": "no function 'eval'",
    "(" * 30 + "hops" + ")" * 30: "too many brackets",
    "1 < 2": "never changes",
    "ACK and NACK": "alternatives",
    "ACK or bs1": "two breakpoints",
    "miss from bs1": "Name a user",
}


def test_what_could_never_fire_is_refused(debugger):
    for condition, hint in MISTAKES.items():
        with pytest.raises(emulator.InputError, match=re.escape(hint)):
            debugger.break_on(condition)


def test_what_cannot_be_known_at_first_is_told_later(debugger, caplog):
    debugger.break_on("bs1.last.fiel == 1")
    debugger.break_on("bs1.seen[99] == 1")
    with pytest.raises(emulator.InputError, match=r"Breakpoint 1 .* Did you mean 'file'"):
        debugger.resume()
    assert debugger.event.request == 0
    debugger.delete(1)
    debugger.resume()
    assert "Breakpoint 2 could never be tested: bs1.seen has no item 99" in caplog.text


def test_looking_runs_none_of_a_users_code_and_changes_nothing(debugger, tips):
    debugger.watch("len(bs1.loud) + bs1.loud['a'] + len(bs1.by_file[7]) > 9 or 'b' in bs1.loud")
    debugger.watch("bs1.loud")
    debugger.until(2)
    assert debugger.value("(bs1.loud, bs1.by_file, bs1.seen)") == ({"a": 1}, {}, [0, 1])
    debugger.value("bs1.seen").clear()
    assert debugger.value("-sum(bs1.seen) + max(bs1.counts.values()) * 2 ms") == -1 + 0.002
    assert debugger.value("bs1.cache") == debugger.cache("bs1") == ["b", "a"]
    debugger.resume()
    assert debugger.fingerprint == run(tips).summary["fingerprint"]


def test_names_that_look_like_expressions_stay_names(small, tmp_path):
    sites = [(name, 0, 0) for name in ("to", "a.b", "7", "a-1")]
    settings = small([(0, "in"), (1, "/"), (2, "/a?x=1")])
    settings["topology.sites"] = write_csv(tmp_path / "odd.csv", "id,x,y", sites)
    debugger = emulator.debug(None, settings)
    debugger.break_on("to a.b 7 file in file / file /a?x=1 NACK")
    understood = "agent to or agent a.b or agent 7, file in or file / or file /a?x=1, NACK"
    assert debugger.show("breakpoints") == f"Breakpoint 1: {understood}"
    assert debugger.value("(a.b.name, 7.name, a-1.queue-1, 'to'.up, 7)") == (
        "a.b",
        "7",
        -1,
        True,
        7,
    )


def test_reverse_visits_the_stops_of_resume_backwards(debugger):
    debugger.break_on("TIP hops != 2")
    debugger.break_on("bs2.waiting == 0")
    places = []
    while debugger.resume() is not None and debugger.stopped_by:
        places.append((debugger.steps, debugger.stopped_by, debugger.event))
    assert len(places) == 9
    for place in reversed(places):
        debugger.reverse()
        assert (debugger.steps, debugger.stopped_by, debugger.event) == place
    with pytest.raises(emulator.InputError, match="no earlier step"):
        debugger.reverse()
    assert debugger.steps == places[0][0]


def test_an_event_is_shown_in_full_even_if_it_is_forgotten(tips, monkeypatch):
    monkeypatch.setattr(playback, "EVENTS_PER_TABLE", 10)
    debugger = emulator.debug(None, tips)
    debugger.break_on("TIP")
    number = debugger.resume()[0].event
    debugger.delete()
    debugger.resume()
    text = " ".join(debugger.show(f"event {number}").split())
    for part in ("hops 0", r"note '\x1b[2J'", "DONE ue1 → bs1", "bs2: Tipster.on_tip"):
        assert part in text
    assert "led to #" in text


def test_the_prompt_shows_values_and_handlers_as_plain_text(cellcache, tips):
    script = "watch bs2.waiting\nbreak TIP note != ''\nc\np note\np bs2\nc\nrc\nshow event"
    result = run(tips)
    status, output, errors = cellcache(["debug", result.folder], script)
    assert status == 0 and "error" not in errors, errors
    assert "\x1b" not in output
    for part in ("Watchpoint 1: bs2.waiting is 0", "Tipster.think resumes", "{'a': 1}"):
        assert part in output


@pytest.mark.parametrize("case", ["outage", "harq", "tcp"])
def test_a_condition_knows_the_columns_of_each_kind(case):
    base, settings = CASES[case]
    events = run(settings, base, events=True).events
    filled = events.notna().groupby(events.kind).any()
    for kind, row in filled.iterrows():
        own = {"senders"} if kind in ("PACKET", "FIRST_BYTE", "TCP_ROUND") else set()
        assert set(row.index[row]) <= {*columns_of(kind), *own}, kind


def test_a_traces_client_is_named_like_a_user(small, tmp_path):
    rows = [(n, "a", client) for n, client in enumerate(["10.0.0.1", "ann", "10.0.0.1", "ann"])]
    settings = small([(0, "a")])
    settings["workload.path"] = write_csv(tmp_path / "clients.csv", "time,file,user", rows)
    debugger = emulator.debug(None, settings)
    debugger.watch("INQUIRY NACK from 10.0.0.1")  # both clients are at ue1
    assert [(e.kind, e.request) for e in debugger.resume()] == [("INQUIRY", 0), ("INQUIRY", 2)]
    assert debugger.show("ann") == debugger.show("ue 10.0.0.1") == debugger.show("ue1")
    assert "ann" in debugger.show("ue1") and "ann" in debugger.show("request 1")
    assert debugger.value("10.0.0.1.name") == "ue1"
    for command in ("show", "break"):
        assert completions(debugger._playback, debugger._names, command, [], "an") == ["ann "]
    assert "the trace's ann" in str(emulator.explain(run(settings), 1))


def test_fields_and_attributes_are_completed(debugger):
    def completed(*words):
        return completions(debugger._playback, debugger._names, "break", words[:-1], words[-1])

    assert completed("TIP", "ho") == ["hops "]
    assert completed("len(bs1.se") == ["len(bs1.seen"]
    assert completed("SELECT", "plan.fetche") == ["plan.fetchers"]


def test_a_fetch_for_the_cache_alone_is_called_a_fill(debugger):
    debugger.break_on("FETCH from bs2 request == None or request < 0")
    debugger.resume()
    assert "fetching  for 1 fill" in debugger.show("bs2")
