import gzip
import json
from collections import Counter

import pandas as pd
import pytest

import emulator
from emulator.views.spreadsheet import TABLES
from tests.tools import command, run


def trace_of(result, folder, **options):
    path = emulator.export(result, folder / "trace.json", format="perfetto", **options)
    return json.loads(path.read_text())["traceEvents"]


def by_id(entries, phase, category):
    chosen = [e for e in entries if e["ph"] == phase and e["cat"] == category]
    assert len({entry["id"] for entry in chosen}) == len(chosen)
    return {entry["id"]: entry for entry in chosen}


def test_requests_and_faults_are_async_slices(outage, tmp_path):
    entries, requests = trace_of(outage, tmp_path), outage.requests
    begins, ends = (by_id(entries, phase, "request") for phase in "be")
    assert list(begins) == list(ends) == requests.request.tolist()
    for row in requests.itertuples():
        begin, end = begins[row.request], ends[row.request]
        assert begin["name"] == end["name"] == row.outcome
        assert begin["ts"] == pytest.approx(row.time_s * 1e6, abs=0.01)
        assert end["ts"] - begin["ts"] == pytest.approx(row.delay_s * 1e6, abs=0.01)
    assert any(begins[number + 1]["ts"] < ends[number]["ts"] for number in requests.request[:-1])
    faults = [(e["name"], e["ts"]) for e in by_id(entries, "b", "fault").values()]
    assert faults == [("bs6 down", 1e6), ("backhaul:bs7 down", 3e6), ("cloud down", 5e6)]


def test_each_message_is_a_flow_between_slices_of_its_own(outage, tmp_path):
    entries = trace_of(outage, tmp_path)
    threads = {e["tid"]: e["args"]["name"] for e in entries if e["name"] == "thread_name"}
    slices = Counter((e["tid"], e["ts"]) for e in entries if e["ph"] == "X")
    starts, finishes = (by_id(entries, phase, "message") for phase in "sf")
    messages = outage.events.query("sender != receiver")
    assert list(starts) == list(finishes) == messages.event.tolist()
    for row in messages.itertuples():
        start, finish = starts[row.event], finishes[row.event]
        assert (threads[start["tid"]], threads[finish["tid"]]) == (row.sender, row.receiver)
        assert slices[start["tid"], start["ts"]] == slices[finish["tid"], finish["ts"]] == 1
        assert start["ts"] < finish["ts"]
        assert abs(start["ts"] - row.sent_s * 1e6) < 1 and abs(finish["ts"] - row.time_s * 1e6) < 1


def test_a_span_of_requests_includes_both_ends(outage, tmp_path):
    entries = trace_of(outage, tmp_path, requests="10-12")
    assert list(by_id(entries, "b", "request")) == [10, 11, 12]
    assert {e["args"]["request"] for e in entries if e["ph"] == "X" and "args" in e} == {10, 11, 12}


def test_a_trace_makes_do_with_events_or_with_requests(tmp_path, caplog):
    settings = {"workload.requests": 5, "catalog.files": 100}
    only_events = run(settings | {"output.requests": False}, events=True)
    assert len(by_id(trace_of(only_events, tmp_path), "e", "request")) == 5
    assert len(by_id(trace_of(run(settings), tmp_path, force=True), "e", "request")) == 5
    assert "run with --events" in caplog.text


@pytest.mark.parametrize(
    "table", [table for table in TABLES if table not in ("samples", "sessions", "actions")]
)  # which have tests of their own
def test_csv_holds_what_the_table_does(outage, tmp_path, table):
    other = {"mobility": {}, "backhaul.hubs": 2, "node_cache": {}, "workload.requests": 20}
    is_rare = table in ("tracks", "nodes", "links")
    result = run(other | {"catalog.files": 100}, events=True) if is_rare else outage
    path = emulator.export(result, tmp_path / "table.csv", format="csv", table=table)
    kept, written = getattr(result, table), pd.read_csv(path)
    assert list(written) == list(kept) and len(written) == len(kept)
    numbers = list(kept.select_dtypes("number"))
    pd.testing.assert_frame_equal(*(t[numbers].astype(float) for t in (written, kept)), rtol=1e-12)


@pytest.mark.parametrize(
    ("out", "options", "complaint"),
    [
        ("a.json", {"format": "perfeto"}, "Did you mean 'perfetto'"),
        ("a.csv", {"table": "event"}, "Did you mean 'events'"),
        ("a.csv", {"requests": "150-160"}, "numbered 0 to 149"),
        ("a.csv", {"requests": "some"}, "as in 100-200"),
        ("a.csv", {"requests": "1", "table": "helpers"}, "no single requests"),
        ("a.xlsx", {}, "would be no .xlsx file"),
        ("kept.csv", {}, "add --force"),
        (".", {"force": True}, "is a folder"),
    ],
)
def test_a_refusal_leaves_nothing_behind(outage, tmp_path, out, options, complaint):
    (tmp_path / "kept.csv").write_text("kept")
    with pytest.raises(emulator.InputError, match=complaint):
        emulator.export(outage, tmp_path / out, **{"format": "csv"} | options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_the_command_compresses_and_spares_the_runs_own_files(outage, tmp_path):
    line = ["export", outage.folder, "--format", "csv", "--force", "--out"]
    assert command(*line, tmp_path / "a.csv.gz").returncode == 0
    assert gzip.decompress((tmp_path / "a.csv.gz").read_bytes()).count(b"\n") == 151
    refused = command(*line, outage.folder / "summary.json")
    assert refused.returncode == 2 and "inputs" in refused.stderr
