"""What differs on Windows, imitated on Linux. None of this has been run on Windows itself."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import emulator
from emulator.inputs.traces.spool import SpooledColumn
from emulator.studies import cluster
from emulator.support import checksum, output
from tests.tools import ROOT, write_csv

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the imitation needs Linux")

SCENARIO = """
topology = { sites = "two-cells", users = 4 }
workload = { path = "trace.csv" }
cache = { capacity = "2 files" }
"""
COMMANDS = """
import json, sys
from emulator.cli import main

for sys.argv[1:] in json.loads(sys.argv[1]):
    try:
        main()
    except SystemExit as end:
        assert not end.code, sys.argv
"""


def like_windows(folder, script, *arguments):
    """Run Python code in the imitation, with the encoding that a pipe has on Western Windows."""
    (scratch := folder / "scratch").mkdir()
    changes = {
        "PYTHONPATH": os.pathsep.join([str(ROOT / "tests" / "like_windows"), str(ROOT)]),
        "PYTHONIOENCODING": "cp1252",
        "TMPDIR": str(scratch),
    }
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments],
        cwd=folder,
        env=os.environ | changes,
        input="step\nquit\n",
        capture_output=True,
        encoding="cp1252",
        timeout=300,
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    assert list(scratch.iterdir()) == []
    return done.stdout


def test_the_imitation_takes_effect(tmp_path):
    script = """
import os, shutil, signal
from pytest import raises

__name__ = "emulator.module"
assert not hasattr(os, "preadv") and not hasattr(signal, "SIGKILL")
raises(ImportError, lambda: __import__("resource"))
os.mkdir("folder")
open("folder/file", "w").close()
with open("folder/file") as file:
    raises(OSError, os.fsync, file.fileno())
    raises(PermissionError, os.unlink, file.name)
    raises(PermissionError, shutil.rmtree, "folder")
shutil.rmtree("folder")
"""
    like_windows(tmp_path, script)


def test_the_commands_work(tmp_path):
    write_csv(tmp_path / "trace.csv", "time,file", [(t, "abacab"[t % 6]) for t in range(60)])
    (tmp_path / "own.toml").write_text(SCENARIO)
    (tmp_path / "study.toml").write_text(SCENARIO + 'sweep.vary."cache.policy" = ["lru", "fifo"]')
    lines = [
        "inspect trace.csv",
        "replay trace.csv --out replayed",
        "run own.toml --engine fast --out run",
        "run own.toml --events --out run --force",
        "report run replayed --out both.html",
        "export run --format csv --out requests.csv",
        "export run --format perfetto --out perfetto.json",
        "explain replayed --slowest",
        "diff run run",
        "debug own.toml",
        "optimize own.toml --set cache.policy=greedy-hr --out placement.csv",
        "sweep study.toml --jobs 1 --out sweep",
    ]
    printed = like_windows(tmp_path, COMMANDS, json.dumps(list(map(shlex.split, lines))))
    assert "Where the time went" in printed and "\\u" not in printed
    usual = emulator.run(emulator.load_scenario(tmp_path / "own.toml")).summary
    assert emulator.load_run(tmp_path / "run").summary["fingerprint"] == usual["fingerprint"]
    assert len((tmp_path / "requests.csv").read_bytes().splitlines()) == 61
    assert pq.read_table(tmp_path / "sweep" / "runs.parquet")["requests"].to_pylist() == [60, 60]
    for name in ("both.html", "perfetto.json", "placement.csv", "sweep/report.html"):
        assert (tmp_path / name).stat().st_size


def test_threads_read_a_spooled_column_while_it_grows(monkeypatch):
    monkeypatch.delattr(os, "preadv")
    column = SpooledColumn(np.int32)
    column.append(np.arange(100_000))

    def read(seed):
        for start in np.random.default_rng(seed).integers(0, 90_000, 1000):
            assert np.array_equal(column.read(start, start + 5000), np.arange(start, start + 5000))

    with ThreadPoolExecutor(2) as threads:
        reading = threads.map(read, range(2))
        for start in range(100_000, 200_000, 100):
            column.append(np.arange(start, start + 100))
        list(reading)
    assert np.array_equal(column.read(0, 10**6), np.arange(200_000))


def test_a_folders_files_reach_a_cluster_with_forward_slashes(monkeypatch):
    folder = PureWindowsPath(r"C:\data\trace")
    monkeypatch.setattr(cluster, "files_in", lambda path: [path / "day=1" / "part-0.parquet"])
    run = SimpleNamespace(
        table={"workload": {"path": str(folder)}},
        files={"workload.path": folder},
        checksums={"workload.path": "0"},
    )
    ((_, _, files),) = cluster._users_files(run)
    assert list(files) == ["trace/day=1/part-0.parquet"]


def test_two_threads_of_a_worker_may_receive_the_same_file(tmp_path, monkeypatch):
    worker = SimpleNamespace(local_directory=tmp_path)
    monkeypatch.setitem(sys.modules, "distributed", SimpleNamespace(get_worker=lambda: worker))
    monkeypatch.setattr(cluster, "keep_to_one_core", lambda: None)
    monkeypatch.setattr(cluster, "run_job", lambda job, places: Path(places["key"]).read_bytes())
    target = tmp_path / "cellcache" / "0" / "trace.csv"
    hold_open(monkeypatch, target)
    uploads = [["key", "0", target.name, {target.name: [b"rows"]}]]
    with pytest.raises(output.WriteError):
        cluster._run_job_there("", uploads)

    def overtaken():
        target.write_bytes(b"rows")
        yield b"rows"

    assert cluster._run_job_there("", [["key", "0", target.name, {target.name: overtaken()}]])


def hold_open(monkeypatch, held):
    """Refuse to remove, rename or replace a file, as when another program has it open."""

    def refusing(change):
        def checked(*paths, **keywords):
            if held in map(Path, paths):
                raise PermissionError(13, "The file is in use", str(held))
            change(*paths, **keywords)

        return checked

    for name in ("unlink", "replace"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))


def test_an_earlier_run_stays_whole_if_one_of_its_files_is_in_use(tmp_path, monkeypatch):
    earlier = dict.fromkeys(["summary", "caches", "requests"], "earlier")
    for name, content in earlier.items():
        (tmp_path / name).write_text(content)
    hold_open(monkeypatch, tmp_path / "requests")
    with pytest.raises(output.WriteError), output.new_files(tmp_path, earlier, "summary") as stage:
        (stage / "summary").write_text("new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == earlier


@pytest.fixture
def twins(tmp_path, monkeypatch):
    """Two files of one size and age, on a drive that gives every file the number 0."""
    stat = Path.stat

    def unnumbered(path, **keywords):
        mode, _, device, links, user, group, size, *_ = stat(path, **keywords)
        return os.stat_result((mode, 0, device, links, user, group, size, 0, 0, 0))

    monkeypatch.setattr(Path, "stat", unnumbered)
    for name in "ab":
        (tmp_path / name).write_text(name)
    return tmp_path / "a", tmp_path / "b"


def test_an_input_is_told_from_an_output_without_file_numbers(twins):
    first, second = twins
    assert not output.is_among(second, [first])
    assert output.is_among(first, [first.parent / ".." / first.parent.name / first.name])
    assert output.is_among(first, [first.parent])


def test_a_checksum_is_not_another_files_without_file_numbers(twins):
    first, second = twins
    expected = checksum.checksum(second)
    list(checksum.summed_on_the_way(first, [first.read_bytes()]))
    assert checksum.checksum(second) == expected != checksum.checksum(first)


def test_the_colon_of_a_drive_does_not_name_code():
    with pytest.raises(emulator.InputError, match=r"like 'C:\\lab\\mine.py:name'"):
        emulator.load_scenario(None, {"cache.policy": r"C:\lab\mine.py"})


def test_zoned_times_are_read_without_arrows_database_of_zones(tmp_path):
    """On Windows, Arrow may lack that database. Then every zone is as unknown as this one."""
    facts = []
    for zone in ("UTC", "Nowhere/Unknown"):
        times = pa.array([*range(1_700_000_000, 1_700_000_200), None], pa.timestamp("s", zone))
        pq.write_table(pa.table({"time": times, "file": ["a"] * 201}), tmp_path / "trace.parquet")
        facts.append(emulator.inspect(tmp_path / "trace.parquet", {"trace.damaged": "skip"}))
    assert facts[0] == facts[1]


@pytest.mark.skipif(not shutil.which("git") or not (ROOT / ".git").exists(), reason="needs a clone")
def test_a_clone_on_windows_has_the_same_bundled_files(tmp_path):
    """Their checksums are in each run, and the workers of a cluster compare them."""
    name = "topologies/two-cells.csv"
    line = ["git", "-c", "core.autocrlf=true", "checkout-index", f"--prefix={tmp_path}/", name]
    subprocess.run(line, cwd=ROOT, check=True)
    assert (tmp_path / name).read_bytes() == (ROOT / name).read_bytes()
