"""What commit 225a4f3 wrote still opens. tests/extending/test_examples.py runs its examples."""

import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import emulator

HERE = Path(__file__).parent / "225a4f3"
EXPLAINED = json.loads((HERE / "explained.json").read_text())
RUNS = [*EXPLAINED, "moving", "own-code"]


@pytest.fixture(autouse=True)
def lab_is_installed(monkeypatch):
    def forget():  # other tests have a package of this name too
        for name in ("lab", "lab.mine"):
            sys.modules.pop(name, None)

    monkeypatch.syspath_prepend(HERE)
    forget()
    yield
    forget()


@pytest.mark.parametrize("name", RUNS)
def test_a_run_loads_whole_and_is_reported(name, tmp_path):
    result = emulator.load_run(HERE / name)
    for path in (HERE / name).glob("*.parquet"):
        stored, loaded = pd.read_parquet(path), getattr(result, path.stem)
        assert list(loaded) == list(stored)
        stored = stored.drop(columns="senders", errors="ignore")  # loaded as tuples
        pd.testing.assert_frame_equal(loaded[list(stored)].astype(stored.dtypes), stored)
    page = emulator.report(HERE / name, out=tmp_path / "page.html").read_text()
    assert result.summary["fingerprint"] in page


@pytest.mark.parametrize("name", EXPLAINED)
def test_a_stored_request_waited_behind_the_same_others(name):
    then = EXPLAINED[name]
    now = emulator.explain(HERE / name, then["request"]).waited_behind
    assert then["waited_behind"]
    assert [list(other[:3]) for other in now] == [other[:3] for other in then["waited_behind"]]
    assert [other.cost_s for other in now] == pytest.approx([o[3] for o in then["waited_behind"]])


def test_a_run_with_users_code_is_repeated_and_replayed():
    old = emulator.load_run(HERE / "own-code")
    assert emulator.run(old.scenario).summary["fingerprint"] == old.summary["fingerprint"]
    assert emulator.explain(old).events[0].kind == "REQUEST"


def test_a_run_with_moving_users_is_explained_and_runs_again():
    old = emulator.load_run(HERE / "moving")
    assert emulator.explain(old).request["delay_s"] == old.summary["delay_s"]["max"]
    asked = ["time_s", "user", "file", "x", "y"]
    pd.testing.assert_frame_equal(emulator.run(old.scenario).requests[asked], old.requests[asked])


def test_a_sweep_resumes(tmp_path):
    folder = shutil.copytree(HERE / "sweep", tmp_path / "sweep")
    stored = pd.read_parquet(folder / "runs.parquet")
    lost = next(path for path in folder.glob("runs/*.toml") if "lab.mine" in path.read_text())
    lost.with_suffix(".json").unlink()
    swept = emulator.sweep(HERE / "study.toml", out=folder, jobs=1)
    assert swept.new_runs == 1
    assert swept.runs.fingerprint.tolist() == stored.fingerprint.tolist()
