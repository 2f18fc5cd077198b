"""Replays that are not the same run, and requests that never end."""

import shlex
import sys

import pytest

import emulator
from emulator.debugger import playback
from tests.debugger import own_agents
from tests.debugger.own_agents import Forgetful, Slowing, Tip

TRACE = [(n, f"f{n}") for n in range(6)]


@pytest.fixture
def slowing(small, monkeypatch):
    monkeypatch.setattr(Slowing, "made", 0)
    monkeypatch.setattr(playback, "EVENTS_PER_TABLE", 5)
    monkeypatch.setattr(playback, "EVENTS_KEPT", 10)
    debugger = emulator.debug(None, small(TRACE) | {"agents.ue": Slowing})
    debugger.until(4.5)
    debugger.break_on("COMPLETE")
    return debugger


@pytest.mark.parametrize(
    "move",
    [
        lambda debugger: debugger.back(),
        lambda debugger: debugger.until(2),
        lambda debugger: debugger.until(0.001),  # by which the replay has done less, and no other
        lambda debugger: debugger.until("request 1"),
        lambda debugger: debugger.reverse(),
        lambda debugger: debugger.why(5),
        lambda debugger: debugger.show("request 0"),
        lambda debugger: debugger.show("event 5"),
    ],
)
def test_another_history_is_an_error_that_moves_nothing(slowing, move):
    before = slowing.steps, slowing.time, slowing.event, slowing.show("pending")
    with pytest.raises(emulator.InputError, match=r"not the same run: step 2 first came at 0\.0"):
        move(slowing)
    assert (slowing.steps, slowing.time, slowing.event, slowing.show("pending")) == before


def test_going_on_after_going_back_is_checked_too(slowing):
    slowing.back(10**6)
    with pytest.raises(emulator.InputError, match="this is another run"):
        slowing.resume()
    slowing.delete()
    slowing.resume()
    assert slowing.finished


def test_a_field_that_differs_is_another_history(small):
    serials = iter(range(99))

    class Counting(emulator.Agent):
        def run(self):
            yield self.env.timeout(0.5)
            self.send(self.name, Tip(0, next(serials)))

        def on_tip(self, tip):
            pass

    debugger = emulator.debug(None, small(TRACE) | {"agents.extra.counter": Counting})
    debugger.until(2)
    with pytest.raises(emulator.InputError, match="had other events"):
        debugger.back()


@pytest.mark.parametrize("more", [{}, {"control.timeout": "50 ms"}])
def test_at_a_deadlock_why_is_about_the_stuck_request(small, more, monkeypatch):
    monkeypatch.setattr("emulator.agents.ending._IDLE_STEPS", 500)
    scenario = emulator.load_scenario(None, small(TRACE, 2) | {"agents.cloud": Forgetful} | more)
    with pytest.raises(emulator.InputError) as raised:
        emulator.run(scenario)
    debugger = emulator.debug(scenario)
    with pytest.raises(emulator.InputError, match="`until request 2`"):
        debugger.resume()
    last = debugger.why()[-1]
    assert (last.kind, last.receiver, last.request) == ("FETCH", "cloud", 2)
    assert eval(str(raised.value).partition("call ")[2].rpartition("call ")[2])[-1] == last


@pytest.mark.skipif(sys.platform == "win32", reason="the line is quoted for another shell")
def test_the_command_in_a_deadlocks_error_stops_at_the_stuck_request(small, cellcache, tmp_path):
    settings = small(TRACE) | {"agents.cloud": f"{own_agents.__file__}:Forgetful"}
    settings["description"] = "Bob's $HOME"
    flags = [f"--set={key}={value}" for key, value in settings.items()]
    (scenario := tmp_path / "my town.toml").write_text("seed = 3\n")
    status, _, errors = cellcache(["run", scenario, *flags, "--out", tmp_path / "out"])
    program, *words = shlex.split(errors.splitlines()[-1])
    assert (status, program) == (2, "cellcache")
    status, output, errors = cellcache(words, "why\n")
    assert status == 0 and "error" not in errors
    line = Forgetful.on_fetch.__code__.co_firstlineno
    assert "cloud: Forgetful.on_fetch, " in output and f"own_agents.py:{line}\n" in output
    *_, handler = output.partition("What led to")[2].partition("own_agents")[0].split("#")
    assert "req 2  FETCH" in handler and "cloud: Forgetful.on_fetch," in handler


def test_until_a_request_goes_to_its_end_in_either_direction(small):
    debugger = emulator.debug(None, small(TRACE))
    for request in (3, 1, 4):
        debugger.until(f"request {request}")
        assert (debugger.event.kind, debugger.event.request) == ("COMPLETE", request)
        assert debugger.time == debugger.event.time_s
