import json
import shutil
import signal
import subprocess
import sys
import time

import pytest

import emulator
from emulator.support.bundled import bundled
from tests.tools import command, run

SHORT = {"workload.warmup": 2000, "workload.requests": 400}
SETTINGS = [f"--set={key}={value}" for key, value in SHORT.items()]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    done = command("run", "berlin", *SETTINGS, "--events", "--json", "--out", out)
    assert done.returncode == 0, done.stderr
    return out, json.loads(done.stdout)


def test_the_folder_is_complete_and_holds_what_was_printed(finished):
    out, printed = finished
    tables = ["requests", "timeline", "caches", "events", "helpers", "users", "delays"]
    names = {"summary.json", "scenario.toml", "report.html", *(f"{t}.parquet" for t in tables)}
    assert {path.name for path in out.iterdir()} == names
    assert emulator.load_run(out).summary == printed
    assert printed["requests"] == printed["completed"] == 400


def test_another_process_without_events_repeats_the_run_from_its_folder(finished):
    out, printed = finished
    assert emulator.run(out / "scenario.toml").summary["fingerprint"] == printed["fingerprint"]
    assert run(SHORT | {"seed": 2}, "berlin").summary["fingerprint"] != printed["fingerprint"]


def test_a_run_is_replaced_only_by_force_and_other_files_stay(finished, tmp_path):
    out = shutil.copytree(finished[0], tmp_path / "run")
    (out / "notes.txt").write_text("mine")
    refused = command("run", "berlin", *SETTINGS, "--out", out)
    assert (refused.returncode, "--force" in refused.stderr) == (2, True)
    forced = command("run", "berlin", *SETTINGS, "--engine=fast", "--out", out, "--force")
    assert "mean delay" in forced.stdout
    assert emulator.load_run(out).summary["engine"] == "fast"
    assert not (out / "events.parquet").exists()
    assert (out / "notes.txt").read_text() == "mine"


def test_ctrl_c_leaves_the_earlier_run_whole_and_keeps_what_was_measured(finished, tmp_path):
    out = shutil.copytree(finished[0], tmp_path / "run")
    before = sorted(out.iterdir())
    line = ["run", "berlin", *SETTINGS, "--set=workload.requests=10000000", "--force", "--out", out]
    with subprocess.Popen(
        [sys.executable, "-m", "emulator", *line],
        stderr=subprocess.PIPE,
        text=True,
        # A shell that runs the tests in the background has them ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while process.poll() is None and not list(out.glob(".unfinished-*/requests.parquet")):
                time.sleep(0.1)
            process.send_signal(signal.SIGINT)
            assert "Traceback" not in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert sorted(out.iterdir()) == sorted([*before, out / "incomplete"])
    assert emulator.load_run(out).summary == finished[1]
    kept = emulator.load_run(out / "incomplete")
    assert kept.summary["incomplete"] == "interrupted"
    assert len(kept.requests) == kept.summary["requests"] > 30_000


def test_a_folder_without_its_summary_is_not_a_run(finished, tmp_path):
    out = shutil.copytree(finished[0], tmp_path / "run")
    (out / "summary.json").unlink()
    with pytest.raises(emulator.InputError, match="not a finished run"):
        emulator.load_run(out)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "berlim"], "berlin"),
        (["run", "berlin", "--set", "cache.q=nan"], "cache.q"),
        (["run", "berlin", "--set", "cache.q"], "KEY=VALUE"),
        (["replay", "empty.csv"], "empty.csv"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(tmp_path, arguments, message):
    (tmp_path / "empty.csv").write_text("time,file\n")
    done = command(*arguments, "--json", "--out=out", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()


def test_list_names_what_is_bundled():
    words = command("list").stdout.split()
    assert {*bundled("scenarios"), "berlin-like", "synthetic", "qlru-dd", "optimal"} <= set(words)


def test_help_imports_nothing_heavy():
    line = [sys.executable, "-X", "importtime", "-m", "emulator", "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    imported = {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pandas", "pydantic", "matplotlib"}


@pytest.mark.parametrize("name", bundled("scenarios"))
def test_every_bundled_scenario_runs(name):
    short = {"workload.warmup": 100, "workload.settle": "0 s", "workload.requests": 40}
    summary = run(short, name).summary
    assert summary.get("sessions", {"count": summary["completed"]})["count"] == 40
    assert summary["completed"] == summary["requests"]


def test_what_users_code_prints_stays_out_of_the_json(tmp_path):
    (tmp_path / "mine.py").write_text(
        "print('loaded')\nclass Loud:\n    def on_request(self, cache, request): print('asked')"
    )
    settings = ["cache.policy=mine:Loud", "workload.warmup=0", "workload.requests=2"]
    done = command("run", "berlin", "--json", *(f"--set={each}" for each in settings), cwd=tmp_path)
    assert json.loads(done.stdout)["requests"] == 2
    assert "loaded" in done.stderr and "asked" in done.stderr
