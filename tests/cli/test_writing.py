"""No command removes or overwrites an input, or a file that it did not write."""

import os
import resource
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import emulator
from emulator import InputError
from tests.tools import ROOT, command

SMALL = {"workload.requests": 30, "catalog.files": 50, "topology.users": 5, "cache.policy": "lru"}
FRAME = pd.DataFrame({"time": [0, 1, 2], "file": ["a", "b", "a"]})
OLD_RUN = ROOT / "tests" / "released" / "v1" / "fast-fastest"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def refused(folder, message, function, *arguments, **options):
    """Check that a call is refused, and that it leaves every file of the folder as it was."""
    before = contents(folder)
    with pytest.raises(InputError, match=message):
        function(*arguments, **options)
    assert contents(folder) == before


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("writing") / "run"
    return emulator.run(emulator.load_scenario(None, SMALL), out=out).folder


@pytest.fixture
def earlier(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "run")


def test_replay_keeps_an_input_that_is_named_like_a_table(tmp_path):
    trace = tmp_path / "events.parquet"
    FRAME.to_parquet(trace)
    saved = trace.read_bytes()
    for _ in range(2):
        assert command("replay", trace, "--out", tmp_path, "--force").returncode == 0
        assert trace.read_bytes() == saved
    with pytest.raises(InputError, match="kept no events"):
        emulator.load_run(tmp_path).events  # noqa: B018
    refused(tmp_path, "inputs", emulator.replay, trace, events=True, out=tmp_path, force=True)


@pytest.mark.parametrize(
    "name", ["scenario.toml", "summary.json", "report.html", "users.parquet", "requests.parquet"]
)
@pytest.mark.parametrize("over_a_run", [False, True])
def test_run_spares_a_strangers_file(earlier, tmp_path, name, over_a_run):
    out = earlier if over_a_run else tmp_path
    (out / name).write_text('{"format": 1}')
    scenario = emulator.load_scenario(None, SMALL)
    refused(out, "did not write", emulator.run, scenario, out=out, force=True)
    refused(out, "did not write", emulator.replay, FRAME, out=out, force=True)


def test_an_earlier_runs_table_survives_as_the_input_of_the_next(earlier):
    trace, ignored = earlier / "requests.parquet", {"trace.columns.size": False}
    refused(earlier, "inputs", emulator.replay, trace, None, ignored, out=earlier, force=True)
    saved = trace.read_bytes()
    again = emulator.replay(trace, None, ignored, engine="fast", out=earlier, force=True)
    assert (again.summary["requests"], trace.read_bytes()) == (30, saved)


def test_a_run_repeats_in_its_own_folder_but_does_not_change_the_scenario_that_it_read(earlier):
    file = earlier / "scenario.toml"
    file.write_text("# my note\n" + file.read_text())
    fingerprint = emulator.load_run(earlier).summary["fingerprint"]
    assert emulator.run(earlier, out=earlier, force=True).summary["fingerprint"] == fingerprint
    assert file.read_text().startswith("# my note")
    for source in (earlier, {"extends": str(file)}, emulator.load_scenario(earlier)):
        changed = emulator.load_scenario(source, {"seed": 2})
        refused(earlier, "inputs", emulator.run, changed, out=earlier, force=True)


def test_a_released_run_is_replaced_but_not_what_was_put_beside_it(tmp_path):
    out = shutil.copytree(OLD_RUN, tmp_path / "run")
    FRAME.to_parquet(out / "events.parquet")
    emulator.run(emulator.load_scenario(None, SMALL), out=out, force=True)
    assert emulator.load_run(out).summary["requests"] == 30
    assert pd.read_parquet(out / "events.parquet").equals(FRAME)


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
@pytest.mark.parametrize("name", ["trace.csv", "mine.toml"])
def test_optimize_spares_its_inputs_under_any_name(tmp_path, name, link):
    FRAME.to_csv(tmp_path / "trace.csv", index=False)
    (tmp_path / "mine.toml").write_text('workload.path = "trace.csv"')
    out = tmp_path / ("other.csv" if link else name)
    if link:
        link(tmp_path / name, out)
    refused(tmp_path, "inputs", emulator.optimize, tmp_path / "mine.toml", out=out, force=True)


def test_report_and_export_spare_the_run_and_its_trace(tmp_path):
    FRAME.to_csv(tmp_path / "trace.csv", index=False)
    run = emulator.replay(tmp_path / "trace.csv", out=tmp_path / "run")
    for out in (tmp_path / "trace.csv", run.folder / "scenario.toml", run.folder / "users.parquet"):
        refused(tmp_path, "inputs", emulator.report, run, out, force=True)
        refused(tmp_path, "inputs", emulator.export, run, out, format="csv", force=True)


def test_report_writes_afresh_only_a_page_of_its_own(earlier):
    emulator.report(earlier, request=None)
    emulator.run(emulator.load_scenario(None, SMALL), out=earlier, force=True)
    (earlier / "report.html").write_text("<p>my thesis</p>")
    refused(earlier, "not a report of cellcache", emulator.report, earlier)


def test_sweep_spares_strangers_and_an_earlier_table_that_it_reads(tmp_path):
    study = {"workload": {"requests": 20}, "sweep": {"vary": {"seed": [1]}, "replications": 1}}
    (tmp_path / "points.csv").write_text("mine")
    refused(tmp_path, "did not write", emulator.sweep, study, out=tmp_path, jobs=1)
    out = emulator.sweep(study, out=tmp_path / "sweep", jobs=1).folder
    study["workload"] = {"path": str(out / "points.csv")}
    refused(out, "inputs", emulator.sweep, study, out=out, jobs=1)


def test_reproduce_spares_strangers(tmp_path):
    (tmp_path / "jt-1.csv").write_text("mine")
    refused(tmp_path, "did not write", emulator.reproduce, "jt-1", quick=True, out=tmp_path)


@pytest.mark.parametrize("verb", ["run", "export", "report"])
def test_a_failed_write_names_its_path_and_leaves_things_as_they_were(earlier, verb):
    out = earlier if verb == "run" else earlier / "new" / "out"
    line = {
        "run": [earlier, "--force"],
        "export": [earlier, "--format=csv"],
        "report": [earlier],
    }[verb]
    before = contents(earlier), sorted(earlier.iterdir())
    done = subprocess.run(
        [sys.executable, "-B", "-m", "emulator", verb, *line, "--out", out],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
    )
    assert (done.returncode, done.stderr) == (
        1,
        f"error: {out}: cannot be written: File too large\n",
    )
    assert (contents(earlier), sorted(earlier.iterdir())) == before


def test_with_nowhere_to_keep_compiled_code_a_command_runs_and_says_so(tmp_path):
    for part in ("emulator", "traces", "topologies", "trajectories", "scenarios"):
        shutil.copytree(ROOT / part, tmp_path / part, ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions do not bind root, but nobody can make a folder where a file is.
    for package in (tmp_path / "emulator").rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    done = subprocess.run(
        [sys.executable, "-m", "emulator", "inspect", "synthetic"],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        env={"HOME": str(tmp_path / "emulator" / "__pycache__")},
    )
    assert (done.returncode, "10,000" in done.stdout) == (0, True)
    assert done.stderr.count("warning: Compiled code cannot be kept") == 1


@pytest.mark.parametrize("limit", [250 * 10**6, 8 * 10**9])
def test_too_little_memory_is_said_plainly(tmp_path, limit):
    """The libraries do not load under the first limit. Under the second, the windows do not fit."""
    windows = ["cache.policy=wlfu", "cache.window=100000000", "topology.sites=berlin-hetnet"]
    line = ["run", "berlin", *(f"--set={each}" for each in windows), "--out", tmp_path / "run"]
    done = subprocess.run(
        [sys.executable, "-m", "emulator", *line],
        capture_output=True,
        text=True,
        timeout=120,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (limit, limit)),
    )
    assert done.returncode == 1 and "error: there is not enough memory" in done.stderr
    assert "Traceback" not in done.stderr and ("ulimit -v`." in done.stderr) == (limit < 10**9)
