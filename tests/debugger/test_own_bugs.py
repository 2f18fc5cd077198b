"""What the debugger and diff say of a user's own code."""

import shlex
import sys

import pytest

import emulator
from tests.debugger import own_agents
from tests.debugger.own_agents import Turnstile
from tests.tools import run, write_csv

TRACE = [(n, f"f{n}") for n in range(4)]
YIELD = f"own_agents.py:{Turnstile.on_fetch.__code__.co_firstlineno + 3}"


@pytest.fixture
def prompt(small, cellcache, tmp_path):
    def typed(commands, key="agents.cloud", agent="Turnstile"):
        settings = small(TRACE, 2) | {key: f"{own_agents.__file__}:{agent}", "cache.policy": "lru"}
        (scenario := tmp_path / "town.toml").write_text("seed = 3\n")
        flags = [f"--set={key}={value}" for key, value in settings.items()]
        _, output, errors = cellcache(["debug", scenario, *flags], commands.replace("; ", "\n"))
        return " ".join(output.split()), " ".join(errors.split())

    return typed


def test_a_handler_that_another_wakes_stays_with_its_own_message(prompt):
    output, _ = prompt("watch cloud.served; until 7")
    assert "req 0, file f0)" in output and "req 1, file f1)" in output


def test_after_a_step_without_events_the_present_one_is_that_of_its_code(small):
    debugger = emulator.debug(None, small(TRACE) | {"agents.cloud": Turnstile})
    debugger.break_on("cloud.served == 1")
    debugger.resume()
    assert debugger.value("file") == "f0"
    debugger.delete()
    while not any(handler.line == int(YIELD.split(":")[1]) for handler in debugger.handlers):
        debugger.step()
    assert (debugger.why()[-1].kind, debugger.event.request) == ("FETCH", 1)


def test_a_request_that_never_ends_names_the_handler_that_waits(small, prompt):
    with pytest.raises(emulator.InputError, match=rf"2 will never end\. cloud: .*{YIELD}, for"):
        run(small(TRACE) | {"agents.cloud": Turnstile})
    output, errors = prompt("c; show pending; until request 2")
    pending, _, there = output.partition("until request 2")
    assert "cloud now has served = 2, busy = True, len(waiting) = 2" in errors
    assert "request 3 (file f3) cloud: Turnstile.on_fetch waits at" in pending
    assert f"{YIELD} cloud now has served = 0" in there


def test_a_message_of_ones_own_by_its_class(prompt):
    commands = (
        "help Tip; break Tip.hops > 0; c; why; delete; break FETCH request < 0; c; p bs1.defuse"
    )
    output, errors = prompt(commands, "agents.station", "Tipster")
    assert "The fields of TIP" in output and "bs1 now has waiting = 0, len(seen) = 2" in output
    assert "bs1: Tipster.on_done," in output.partition("What led to")[2]
    assert "Stopped. Breakpoint 2" in output and "defused" not in errors


def test_a_file_is_printed_with_its_number(cellcache):
    line = "debug berlin --set workload.warmup=10"
    name, _, number = cellcache(line, "s\np file\n")[1].splitlines()[-1].rstrip(")").split()
    assert int(name) == int(number) + 1


def test_a_keyword_goes_before_a_client(small, tmp_path):
    rows = [(0, "a", "ann"), (1, "a", "miss"), (2, "a", "bs1")]
    path = write_csv(tmp_path / "clients.csv", "time,file,user", rows)
    for condition, request in [("miss", 0), ("client miss", 1), ("INQUIRY from client bs1", 2)]:
        debugger = emulator.debug(None, small(TRACE) | {"workload.path": path})
        debugger.break_on(condition)
        debugger.resume()
        assert debugger.stopped_by and debugger.event.request == request


@pytest.mark.skipif(sys.platform == "win32", reason="the line is quoted for another shell")
def test_diff_ends_with_the_command_that_stops_at_an_eviction(small, cellcache):
    settings = small([(0, "a"), (1, "b"), (2, "a")]) | {"cache.policy": "lru"}
    tidy = run(settings | {"agents.station": f"{own_agents.__file__}:Tidy"})
    difference = emulator.diff(run(settings), tidy)
    assert difference.summary["caches"][1]["kind"] == "EVICT"
    assert difference.summary["messages"]["first_difference"][1]["request"] == 2
    _, output, _ = cellcache(shlex.split(str(difference).splitlines()[-1])[1:])
    assert "EVICT" in output and "bs1: Tidy.on_inquiry" in output


@pytest.mark.skipif(sys.platform == "win32", reason="the line is quoted for another shell")
def test_diff_also_stops_where_a_cache_failed_to_act(small, cellcache):
    settings = small([(0, "a"), (1, "b"), (2, "b")], 2) | {"cache.policy": "lru"}
    idle = run(settings | {"agents.station": f"{own_agents.__file__}:Idle"})
    text = str(emulator.diff(plain := run(settings), idle))
    assert "B  did not do that" in text and str(plain.folder) in text.splitlines()[-2]
    _, output, _ = cellcache(shlex.split(text.splitlines()[-1])[1:])
    assert "bs1: Idle.on_done" in output


def test_an_event_that_is_awaited_can_be_printed(prompt):
    output, _ = prompt("c; print cloud.waiting[0]; print cloud.waiting[0].ok")
    assert "triggered=False" in output and "Traceback" not in output


def test_the_error_names_the_first_request_that_a_handler_kept_waiting(small):
    class Bystander(emulator.BaseStation):
        def on_select(self, select):
            if select.request.number == 0:
                super().on_select(select)
            yield self.env.event()

    with pytest.raises(emulator.InputError, match=r"request 1 will never end.*since request 0"):
        run(small(TRACE) | {"agents.station": Bystander})


def test_diff_and_explain_on_an_incomplete_run(small):
    with pytest.raises(emulator.InputError) as raised:
        run(small(TRACE) | {"agents.cloud": Turnstile})
    kept = raised.value.incomplete
    assert "B is incomplete" in str(emulator.diff(run(small(TRACE)), kept))
    assert str(kept.folder) in str(emulator.explain(kept, 2)).partition("cellcache debug")[2]


def test_show_policy_says_that_a_controller_has_taken_over(small):
    live = emulator.start(emulator.load_scenario(None, small(TRACE) | {"cache.policy": "lru"}))
    live.advance(1)
    live.take_over("bs1")
    debugger = emulator.debug(live.finish())
    assert "taken this cache over" not in debugger.show("policy bs1")
    debugger.until(2)
    assert "taken this cache over" in debugger.show("policy bs1")
