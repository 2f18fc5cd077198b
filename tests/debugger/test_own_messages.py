"""The fields of users' messages as data, and what those messages cause."""

import json
import math

import pandas as pd
import pyarrow.parquet as pq
import pytest

import emulator
from emulator.results.events import events_in
from tests.debugger.own_agents import Tipster
from tests.tools import run


@pytest.fixture
def tips(small):
    trace = [(n, name) for n, name in enumerate("abc")]
    return small(trace, 2) | {"agents.station": Tipster, "cache.policy": "lru"}


def test_the_fields_are_typed_columns_and_the_same_in_the_debugger(tips):
    result = run(tips, events=True)
    found = result.events.query("TIP_hops >= 1 and not TIP_urgent")
    assert found[["request", "TIP_path", "TIP_mood"]].values.tolist() == [
        [n, ("bs1",), "CALM"] for n in (1, 2)
    ]
    assert result.events.TIP_hops.dtype == "Int64"
    stored = events_in(pq.read_table(result.folder / "events.parquet"))
    assert emulator.debug(result).step(10**6) == stored
    assert {event.fields["hops"] for event in set(stored) if event.fields} == {0, 1, 2}


def test_a_column_may_begin_late_and_change_its_type(small, monkeypatch, tmp_path):
    monkeypatch.setattr("emulator.agents.recording._ROWS_PER_TABLE", 5)
    monkeypatch.setattr("emulator.results.tables._ROWS_PER_GROUP", 5)

    class Odd(emulator.Message):
        rises: float
        mixed: object
        nested: object

    sent = [Odd(1, 1, ()), Odd(2.5, (1, 2), ((1, math.inf),)), Odd(None, 2**70, None)]

    class Talker(emulator.BaseStation):
        def on_done(self, done):
            super().on_done(done)
            if done.request.number:
                self.send(self.name, sent[done.request.number - 1])

        def on_odd(self, odd):
            pass

    result = run(small([(n, "a") for n in range(4)]) | {"agents.station": Talker}, events=True)
    assert result.events.event.tolist() == list(range(len(result.events)))
    assert not list(result.folder.glob("*.narrow"))
    odd = result.events.query("kind == 'ODD'")
    assert odd.ODD_rises.tolist()[:2] == [1, 2.5]
    assert odd.ODD_mixed.tolist() == ["1", "(1, 2)", str(2**70)]
    assert odd.ODD_nested.tolist() == [(), ((1, math.inf),), None]
    table = pd.read_csv(emulator.export(result, tmp_path / "e.csv", format="csv", table="events"))
    assert table.query("ODD_rises > 2").ODD_nested.tolist() == ["[1.0, inf]"]
    trace = emulator.export(result, tmp_path / "trace.json", format="perfetto").read_text()
    entries = [entry for entry in json.loads(trace)["traceEvents"] if entry["name"] == "ODD"]
    assert entries[1]["args"]["ODD_nested"] == [[1, "inf"]]


@pytest.mark.parametrize("events", [True, False])
def test_explain_follows_a_message_to_the_admission_at_another_station(tips, events):
    result = run(tips, events=events)
    told = emulator.explain(result, 0)
    assert {event.request for event in told.caused} == {None}
    first, *_, last = told.caused
    assert first.sender == "bs2"
    assert (last.kind, last.sender, last.action) == ("DECISION", "bs2", "insert")
    section = " ".join(str(told).partition("What TIP from bs1 went on to cause")[2].split())
    assert f"+350 ms DECISION bs2 inserts {last.file}" in section
    assert "cloud" not in section and "\x1b" not in str(told)
    assert "At bs2: nothing." in str(emulator.explain(result, 2))  # there is no further file
