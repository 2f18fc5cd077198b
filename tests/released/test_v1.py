"""What version 1 wrote still opens, and its programs still run."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import emulator
from emulator.results.protocol import PROTOCOL, corrected_since
from tests.tools import run

V1 = Path(__file__).parent / "v1"
WITH_EVENTS = ["events", "events-harq", "events-mimo"]
RUNS = [*WITH_EVENTS, "plain", "plain-faults", "fast", "fast-fastest"]


@pytest.mark.parametrize("name", RUNS)
def test_a_run_loads_whole(name):
    result = emulator.load_run(V1 / name)
    assert result.scenario.workload.requests == result.summary["requests"]
    for path in (V1 / name).glob("*.parquet"):
        stored, loaded = pd.read_parquet(path), getattr(result, path.stem)
        pd.testing.assert_frame_equal(loaded.astype(stored.dtypes), stored)


@pytest.mark.parametrize("name", RUNS)
def test_a_run_is_reported(name, tmp_path):
    page = emulator.report(V1 / name, out=tmp_path / "page.html").read_text()
    assert emulator.load_run(V1 / name).summary["fingerprint"] in page
    assert ('id="records"' in page) == (name in WITH_EVENTS)


@pytest.mark.parametrize("name", WITH_EVENTS)
def test_a_run_is_exported(name, tmp_path):
    events = emulator.load_run(V1 / name).events
    table = emulator.export(V1 / name, tmp_path / "events.csv", format="csv", table="events")
    assert pd.read_csv(table).kind.tolist() == events.kind.tolist()
    trace = emulator.export(V1 / name, tmp_path / "trace.json", format="perfetto")
    flows = [entry for entry in json.loads(trace.read_text())["traceEvents"] if entry["ph"] == "s"]
    assert [flow["id"] for flow in flows] == events.query("sender != receiver").event.tolist()


@pytest.mark.parametrize("name", ["plain", "fast"])
def test_a_run_on_sound_links_is_repeated_and_replayed(name):
    old = emulator.load_run(V1 / name)
    new = emulator.run(old.scenario, engine=old.summary["engine"])
    assert new.summary["fingerprint"] == old.summary["fingerprint"]
    assert emulator.diff(old, new).summary["first_difference"] is None
    assert emulator.explain(old).events[0].kind == "REQUEST"


@pytest.mark.parametrize("name", WITH_EVENTS)
def test_stored_events_are_explained(name):
    run = emulator.load_run(V1 / name)
    told = emulator.explain(run)
    stored = run.events.query("request == @told.request['request']")
    assert set(stored.event) <= {event.event for event in told.events}
    assert {event.sender_role for event in told.events} >= {"user", "helper"}
    assert "replayed" not in str(told)


def test_a_run_that_a_correction_changes_is_explained_from_its_row(caplog):
    run = emulator.load_run(V1 / "plain-faults")
    told = emulator.explain(run)
    assert told.request["delay_s"] == run.summary["delay_s"]["max"] and not told.events
    text = " ".join(str(told).split())
    assert "Only the stored row is shown" in text and "corrected for lost messages" in text
    emulator.debug(run)
    assert "may differ from what is stored" in caplog.text


def test_such_a_run_that_kept_no_rows_says_why_it_cannot_be_explained():
    with pytest.raises(emulator.InputError, match='corrected for the rule "fastest"'):
        emulator.explain(V1 / "fast-fastest")


def test_demands_that_were_dropped_count_as_corrected():
    plain = emulator.load_scenario("spectrum-sharing")
    demanding = emulator.load_scenario(plain, {"mimo.min_power": 0.1})
    assert "quality of service" in corrected_since(None, demanding, "spectrum")
    assert corrected_since(None, plain, "spectrum") is None
    assert corrected_since(PROTOCOL, demanding, "spectrum") is None


def test_two_runs_are_compared():
    summary = emulator.diff(V1 / "plain", V1 / "plain-faults").summary
    assert summary["settings"]["control.loss"] == [0, 0.1]
    assert summary["same_requests"] and summary["delay_difference_s"]["mean"] > 0


def test_a_sweep_resumes(tmp_path, caplog):
    folder = shutil.copytree(V1 / "sweep", tmp_path / "sweep")
    stored = pd.read_parquet(folder / "runs.parquet")
    lost = next(path for path in folder.glob("runs/*.toml") if "loss = 0.0" in path.read_text())
    lost.with_suffix(".json").unlink()
    swept = emulator.sweep(V1 / "study.toml", out=folder, jobs=1)
    assert swept.new_runs == 1
    assert swept.runs.fingerprint.tolist() == stored.fingerprint.tolist()
    assert "corrected for lost messages" in caplog.text


def test_a_placement_gives_the_same_run():
    static = {"cache.policy": "static", "cache.placement": str(V1 / "placement.csv")}
    result = run(static | {"radio.sharing": "none"}, V1 / "plain" / "scenario.toml")
    assert result.summary["fingerprint"] == "9023a6d1693934ba"


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_a_class_policy_gives_the_same_run(engine):
    result = emulator.run(V1 / "policy.toml", engine=engine)
    assert result.summary["fingerprint"] == "6caf82a9caa68c84"


@pytest.mark.parametrize(
    ("name", "fingerprint"),
    [
        ("berlin", "03a1b2e418015b9a"),
        ("comp-under-load", "7e48217be8546605"),
        ("flash-crowd", "1360bd0bcaaa8a3f"),
        ("c3re", "b33e465d91eaefc8"),
        ("mixed-sizes", "9e7370a0300cc3be"),
        ("berlin-harq", "edb8d7fee028ecd9"),
        ("berlin-hetnet", "2457f31fc32296b4"),
        ("fog-ran", "1d8cb6bc73f48f69"),
        ("outage", "b56e5b4f8ff1bde3"),
        ("spectrum-sharing", "1af3516fe5510c3f"),
    ],
)
def test_a_bundled_scenario_keeps_its_fingerprint(name, fingerprint):
    assert emulator.run(name).summary["fingerprint"] == fingerprint
