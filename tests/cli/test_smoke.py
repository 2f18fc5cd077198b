"""Each command once, briefly. `scripts/check_lowest` runs these on the oldest libraries allowed."""

import json

import pandas as pd
import pytest

import emulator
from emulator.cli import COMMANDS
from tests.tools import command

SHORT = ["--set=workload.requests=200", "--set=workload.warmup=200", "--set=catalog.files=1000"]
STUDY = """
workload.requests = 200
catalog.files = 1000

[sweep]
replications = 2
vary = { "cache.policy" = ["lru", "fifo"] }
"""
OWN_CODE = """
import emulator

@emulator.policy(n=2, state={"seen": emulator.PerFile(0.0)})
def picky(cache, request):
    cache.state.seen[request.file] += len([file for file in cache])
    if request.file % cache.params.n:
        cache.admit()

@emulator.delivery_rule()
def last(offers, request):
    offers[-1].sends = True
"""


def succeeds(*line, **options):
    done = command(*line, **options)
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    return done.stdout


@pytest.mark.parametrize("name", sorted(set(COMMANDS) - {"list", "reproduce"}))
def test_a_missing_argument_is_named(name):
    done = command(name)
    assert (done.returncode, "Missing argument" in done.stderr) == (2, True), done.stderr


def test_help_and_list():
    assert "--engine" in succeeds("run", "--help")
    assert "berlin" in succeeds("list")
    assert succeeds("--version") == f"cellcache {emulator.__version__}\n"


def test_users_code_is_compiled_run_and_blamed(tmp_path):
    """This leans on the parts of Numba that are the most likely to change."""
    (tmp_path / "mine.py").write_text(OWN_CODE)
    own = ["--set=cache.policy=mine:picky", "--set=delivery.rule=mine:last", "--engine=fast"]
    assert "mine.py:picky" in succeeds("run", "berlin", *SHORT, *own, cwd=tmp_path)
    failed = command("run", "berlin", *SHORT, *own, "--set=cache.params.n=0", cwd=tmp_path)
    assert (failed.returncode, "line 7: ZeroDivisionError" in failed.stderr) == (2, True)


def test_a_run_is_explained_compared_stepped_and_exported(tmp_path):
    run, other = tmp_path / "run", tmp_path / "other"
    assert "mean delay" in succeeds("run", "berlin", *SHORT, "--events", "--out", run)
    succeeds("replay", "synthetic", *SHORT, "--engine=fast", "--out", other)
    assert "INQUIRY" in succeeds("explain", run, "--request=3")
    assert "REQUEST" in succeeds("debug", run, stdin="step\nquit\n")
    succeeds("diff", run, run)
    succeeds("report", run, other, "--out", tmp_path / "both.html")
    succeeds("export", run, "--format=csv", "--out", tmp_path / "requests.csv")
    assert len(pd.read_csv(tmp_path / "requests.csv")) == 200


def test_a_sweep_tells_finished_runs_from_failed_ones(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    assert "4 new, 0 reused, 0 failed" in succeeds("sweep", "study.toml", "--jobs=1", cwd=tmp_path)
    points = pd.read_csv(tmp_path / "results" / "study" / "points.csv")
    assert points.replications.tolist() == [2, 2]


def test_a_plan(tmp_path):
    asked = ["--target=mean <= 140 ms", "--set=cache.policy=lru", "--replications=2", "--jobs=1"]
    said = succeeds("plan", "berlin", *SHORT, *asked, "--engine=fast", cwd=tmp_path)
    assert said.startswith("The least storage for mean <= 140 ms is ")


def test_a_placement_and_a_spectrum():
    assert json.loads(succeeds("optimize", "berlin", *SHORT, "--json"))["copies"] == 1000
    assert "bit/s/Hz" in succeeds("spectrum", "spectrum-sharing", "--set=mimo.draws=50")


def test_a_workbook_of_sites_is_read(tmp_path):
    pd.DataFrame({"lon": [13.4, 13.401], "lat": [52.5, 52.501]}).to_excel(tmp_path / "s.xlsx")
    assert json.loads(succeeds("inspect", tmp_path / "s.xlsx", "--json"))["sites"] == 2
