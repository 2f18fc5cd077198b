"""`explain`, `diff` and the debugger on a run that a controller has driven."""

import re

import pytest

import emulator
from tests.control.tools import start
from tests.tools import ROOT


class Poke(emulator.Message):
    pass


class Tunable(emulator.BaseStation):
    def setup(self):
        self.wait, self.waits = 0.0, [0.0]

    def on_inquiry(self, inquiry):
        yield self.env.timeout(self.wait + self.waits[0])
        super().on_inquiry(inquiry)

    def on_poke(self, poke):
        pass


ONE = {"topology.sites": "one-cell"}


def driven(act, settings=None, **options):
    run = start(ONE | (settings or {}), **options)
    run.advance(1)
    act(run.station("bs1"))
    return run.finish()


def empty(station):
    for file in station.cache:
        station.evict(file)


def test_explain_replays_the_actions_and_tells_of_them():
    replayed, recorded = driven(empty), driven(empty, events=True)
    late = replayed.requests.query("time_s > 1 and file in @replayed.actions.file")
    number = int(late.request.iloc[0])
    one, other = emulator.explain(replayed, number), emulator.explain(recorded, number)
    assert one.request["outcome"] == "miss" and one.events == other.events
    assert "it evicted this file at bs1" in str(one)
    assert "done nothing with this file" in str(emulator.explain(replayed, 0))


def test_the_debugger_does_them_again_also_after_going_back(caplog):
    result = driven(empty)
    debugger = emulator.debug(result)
    debugger.break_on('EVICT detail == "by the controller"')
    debugger.resume()
    assert debugger.time == 1 and debugger.handlers[0].owner == "the controller"
    assert debugger.cache("bs1") == []
    debugger.back()
    assert len(debugger.cache("bs1")) == 5
    debugger.delete()
    debugger.resume()
    assert debugger.fingerprint == result.summary["fingerprint"]
    emulator.debug(result, {"seed": 5})
    assert "actions are left out" in caplog.text


def test_diff_names_the_controller_and_finds_its_fetch():
    difference = emulator.diff(driven(lambda _: None), driven(lambda s: s.prefetch(39)))
    assert difference.summary["settings"] == {"controller": [None, "prefetched 1 file"]}
    _, theirs = difference.summary["messages"]["first_difference"]
    assert (theirs["kind"], theirs["time_s"], theirs["file"]) == ("FETCH", 1, "40")


def test_a_value_that_is_set_is_replayed(tmp_path):
    result = driven(lambda station: setattr(station, "wait", 0.25), {"agents.station": Tunable})
    assert emulator.explain(result, 49).request["control_s"] == pytest.approx(0.25)
    path = emulator.export(result, tmp_path / "a.csv", format="csv", table="actions")
    assert "set,bs1,,,wait,0.25" in path.read_text().replace('"', "")


@pytest.mark.parametrize(
    ("act", "why"),
    [
        (lambda station: station.send("bs1", Poke()), "beyond 1 s.*sent a message"),
        (lambda station: setattr(station, "waits", (0.25,)), "beyond 1 s.*set bs1.waits"),
        (lambda station: station.waits.insert(0, 0.25), "in place, which is not recorded"),
    ],
)
def test_what_cannot_be_replayed_is_named(act, why):
    result = driven(act, {"agents.station": Tunable})
    assert emulator.explain(result, 0).events
    with pytest.raises(emulator.InputError, match=why):
        emulator.explain(result, 49)
    assert emulator.explain(driven(act, {"agents.station": Tunable}, events=True), 49).events


def test_a_deadlock_that_a_controller_causes_can_be_debugged():
    class Sulking(emulator.BaseStation):
        sulks = False

        def on_select(self, select):
            if not self.sulks:
                super().on_select(select)

    with pytest.raises(emulator.InputError, match=r"debug\(error.incomplete\)") as caught:
        driven(lambda station: setattr(station, "sulks", True), {"agents.station": Sulking})
    debugger = emulator.debug(caught.value.incomplete)
    debugger.until(re.search(r"request \d+", str(caught.value))[0])
    assert debugger.event.kind == "SELECT"


def test_the_guides_programs_run(capsys):
    guide = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    guide = guide.partition("## Controllers")[2]
    for program in re.findall(r"```python\n(.*?)```", guide, re.DOTALL):
        exec(program, {})
    assert re.fullmatch(r"\{'count': [1-9].*\n0\.\d+\n", capsys.readouterr().out)
