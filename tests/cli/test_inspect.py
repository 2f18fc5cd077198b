import json

import pytest
from typer.testing import CliRunner

import emulator
from emulator.cli import app
from emulator.support.errors import InputError
from tests.tools import command, write_csv

REQUESTS = [(10, "u", "/a", 5, 200), (12, "v", "/b", 7, 200), (13, "v", "/c", 0, 404)]


@pytest.fixture
def trace(tmp_path):
    return write_csv(tmp_path / "t.csv", "ts,client,url,bytes,status", [*REQUESTS, REQUESTS[0]])


def inspect(*arguments):
    return CliRunner().invoke(app, ["inspect", *arguments], catch_exceptions=False)


def test_json_is_alone_on_standard_output(trace):
    done = inspect(trace, "--json")
    facts = json.loads(done.stdout)
    counts = {"requests": 3, "files": 2, "users": 2, "bytes": 17, "duration_s": 2, "skipped": 1}
    assert {key: facts[key] for key in counts} == counts
    assert facts["asked_once_ratio"] == 0.5
    assert "sorted by time" in done.stderr


def test_a_trace_in_words(trace):
    shown = inspect(trace, "--set", "trace.statuses=all").stdout
    assert "file = 'url'" in shown
    assert "3, of which 66.7% are asked for once" in shown


def test_a_run_records_the_same_facts(trace):
    summary = emulator.replay(trace, engine="fast").summary
    facts, sites = emulator.inspect(trace), emulator.inspect("berlin-like")
    warnings = {key: facts[key] for key in ("warnings", "warning_levels")}
    assert {"kind": "trace", **summary["trace"], **warnings} == facts
    assert set(facts["warnings"]) <= set(summary["warnings"])
    assert summary["sites"]["extent_m"] == sites["extent_m"]


def test_density_against_radius_follows_the_overlap_of_two_discs(tmp_path):
    sites = write_csv(tmp_path / "s.csv", "id,x,y", [("a", 0, 0), ("b", 100, 0)])
    facts = emulator.inspect(sites)
    densities = {point["radius_m"]: point["density"] for point in facts["densities"]}
    assert (facts["sites"], facts["extent_m"], facts["spacing_m"]) == (2, [100, 0], 100)
    # Discs one radius apart share a lens of 1.228 r². With 4,000 users the error is 0.007.
    assert densities[100] == pytest.approx(6.283 / (6.283 - 1.228), abs=0.03)
    assert densities[50] == 1
    assert "100 m × 0 m" in inspect(sites).stdout


@pytest.mark.parametrize(
    ("header", "settings", "kind"),
    [
        ("id,x,y", {}, "sites"),
        ("url,x,y", {}, "trace"),
        ("url,x,y", {"topology.merge": True}, "sites"),
        ("id,x,y", {"trace.columns.file": "id"}, "trace"),
    ],
)
def test_sites_are_told_from_traces(tmp_path, header, settings, kind):
    path = write_csv(tmp_path / "f.csv", header, [("a", 0, 0)])
    assert emulator.inspect(path, settings)["kind"] == kind


def test_a_title_cannot_steer_the_terminal(tmp_path):
    done = inspect(write_csv(tmp_path / "t.csv", "file,[red]\x1b[2J", [("a", 1)]))
    assert "\x1b" not in done.output
    assert "[red]" in done.stdout


def test_a_wrong_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'synthetic'"):
        emulator.inspect("syntetic")


def test_an_empty_trace_exits_with_2_and_leaves_no_folder(tmp_path):
    trace = write_csv(tmp_path / "t.csv", "time,file", [])
    done = command("replay", trace, "--out", tmp_path / "run")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == f"error: {trace}: the trace is empty. Add requests to it\n"
    assert not (tmp_path / "run").exists()
