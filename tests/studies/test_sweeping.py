import os
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import emulator
from tests.studies.tools import SMALL, witnessed_study, write_study

GRID = """
[sweep]
engine = "fast"
replications = 4
[sweep.vary]
"cache.policy" = ["lru", "fifo"]
"""


def test_each_row_is_the_plain_run_with_its_replications_seed(here, tmp_path):
    swept = emulator.sweep(write_study(tmp_path, GRID, "seed = 7\n" + SMALL))
    runs = pd.read_parquet(tmp_path / "results/study/runs.parquet")
    pd.testing.assert_frame_equal(runs, swept.runs)
    assert list(runs["seed"]) == [7, 8, 9, 10] * 2
    assert runs["fingerprint"].nunique() == 8
    base = write_study(tmp_path, "", name="base.toml")
    for row in runs[::3].to_dict("records"):
        changes = {"cache.policy": row["cache.policy"], "seed": 7 + row["replication"]}
        plain = emulator.run(emulator.load_scenario(base, changes), engine="fast").summary
        assert row["fingerprint"] == plain["fingerprint"]
        assert row["delay_p99_s"] == plain["delay_s"]["p99"]
        again = emulator.run(swept.folder / "runs" / f"{row['run']}.toml", engine="fast")
        assert again.summary["fingerprint"] == plain["fingerprint"]


def test_policies_are_compared_on_the_same_requests(here, tmp_path):
    runs = emulator.sweep(write_study(tmp_path, GRID)).runs
    lengths = runs.groupby("replication")["duration_s"]
    assert (lengths.nunique() == 1).all()
    assert lengths.first().nunique() == 4


def test_intervals_are_students(here, tmp_path):
    swept = emulator.sweep(write_study(tmp_path, GRID))
    points = pd.read_csv(swept.folder / "points.csv").set_index("cache.policy")
    for policy, runs in swept.runs.groupby("cache.policy"):
        for name in ("delay_mean_s", "hit_ratio"):
            expected = stats.t.interval(0.95, 3, runs[name].mean(), stats.sem(runs[name]))
            found = points.loc[policy, [f"{name}_ci95_low", f"{name}_ci95_high"]]
            assert list(found) == pytest.approx(expected)


def test_one_replication_has_no_interval(here, tmp_path):
    points = emulator.sweep(write_study(tmp_path, GRID.replace("= 4", "= 1"))).points
    assert points["delay_mean_s"].notna().all()
    assert points["delay_mean_s_ci95_low"].isna().all()


@pytest.mark.parametrize(
    ("old", "new", "runs"),
    [
        ("[catalog]", 'description = "words"  # a comment\n[catalog]', 0),
        ('["lru", "fifo"]', '["fifo", "lru"]', 0),
        ('"10 files"', '"10 files"\nq = 0.001', 0),
        ('"fifo"', '"fifo", "lfu"', 4),
        ("replications = 4", "replications = 5", 2),
        ("10 files", "11 files", 8),
        ('"fast"', '"agents"', 8),
    ],
)
def test_only_what_an_edit_changes_is_run_again(here, tmp_path, old, new, runs):
    study = write_study(tmp_path, GRID)
    emulator.sweep(study)
    here.clear()
    study.write_text(study.read_text().replace(old, new))
    assert emulator.sweep(study).new_runs == len(here) == runs


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("trace.csv", "f1\n", "f4\n"), ("witness.py", "() < cache", "() > cache")],
)
def test_a_changed_input_is_noticed_whatever_its_size_and_date(here, tmp_path, name, old, new):
    study, file = witnessed_study(tmp_path), tmp_path / name
    before, facts = emulator.sweep(study), file.stat()
    file.write_text(file.read_text().replace(old, new))
    os.utime(file, ns=(facts.st_atime_ns, facts.st_mtime_ns))
    after = emulator.sweep(study)
    assert after.new_runs == 5
    assert set(after.runs["fingerprint"]).isdisjoint(before.runs["fingerprint"])


def test_an_input_that_changes_during_the_sweep_spoils_no_saved_run(here, tmp_path):
    def append(phase, done, total):
        if (phase, done) == ("running", 2):
            with (tmp_path / "trace.csv").open("a") as trace:
                trace.write("late\n")

    swept = emulator.sweep(witnessed_study(tmp_path), progress=append)
    assert swept.new_runs == 2
    assert "workload.path: the file changed" in swept.failures[0]


def test_a_study_can_be_moved_with_its_results(here, tmp_path):
    (tmp_path / "a").mkdir()
    emulator.sweep(witnessed_study(tmp_path / "a"), out="a/out")
    shutil.move("a", "b")
    assert emulator.sweep("b/study.toml", out="b/out").new_runs == 0
    assert len(here) == 5


def test_a_damaged_run_is_done_again(here, tmp_path):
    study = write_study(tmp_path, GRID)
    before = emulator.sweep(study)
    saved = next(before.folder.glob("runs/*.json"))
    saved.write_text(saved.read_text()[:50])
    after = emulator.sweep(study)
    assert after.new_runs == 1
    pd.testing.assert_frame_equal(before.points, after.points)


def test_a_failed_run_is_reported_and_tried_again(here, tmp_path):
    study, policy = witnessed_study(tmp_path), tmp_path / "witness.py"
    policy.write_text(policy.read_text().replace("time.sleep(0.02)", "1 / 0"))
    (tmp_path / "hold").touch()
    swept = emulator.sweep(study)
    assert list(swept.points["replications"]) == [1, 1, 0, 1, 1]
    assert "ZeroDivisionError" in swept.runs["error"][2]
    assert "ZeroDivisionError" in (swept.folder / "report.html").read_text()
    (tmp_path / "hold").unlink()
    again = emulator.sweep(study)
    assert (again.new_runs, again.failures) == (1, [])


@pytest.mark.parametrize("name", ["points.csv", "report.html", "summary.json", "sweep.json"])
def test_a_file_that_the_sweep_did_not_write_is_left_alone(here, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(emulator.InputError, match=f"holds {name}"):
        emulator.sweep(write_study(tmp_path, GRID), out=tmp_path)
    assert (tmp_path / name).read_text() == "mine"


def test_a_picture_of_the_users_in_a_sweeps_folder_is_left_alone(here, tmp_path):
    folder = emulator.sweep(write_study(tmp_path, GRID)).folder
    (folder / "figure.png").write_text("mine")
    plot = '[[sweep.plots]]\nx = "cache.policy"\ny = "hit_ratio"'
    with pytest.raises(emulator.InputError, match=r"holds figure\.png"):
        emulator.sweep(write_study(tmp_path, GRID + plot))
    assert (folder / "figure.png").read_text() == "mine"


def test_optimize_and_spectrum_can_be_swept(here):
    vary = {"vary": {"workload.zipf": [0, 1]}}
    points = emulator.sweep({"extends": "fog-ran", "sweep": {"engine": "optimize", **vary}}).points
    assert list(points["delay_mean_s"]) == pytest.approx([0.051915, 0.050503], abs=1e-6)
    assert list(points["packets_of_file_1"]) == [12, 16]

    cluster = {"topology": {"sites": "two-cells"}, "mimo": {"draws": 20}}
    runs = emulator.sweep(cluster | {"sweep": {"engine": "spectrum"}}).runs
    assert runs["sum_se"][0] == emulator.spectrum(cluster).summary["sum_se"]


def test_occupancy_adds_the_distance_to_the_placement(here, tmp_path):
    swept = emulator.sweep(write_study(tmp_path, GRID + "[output]\noccupancy = true"))
    scenario = swept.folder / "runs" / f"{swept.runs['run'][0]}.toml"
    both = emulator.run(scenario, engine="fast"), emulator.optimize(scenario)
    assert np.isclose(swept.runs["placement_distance"][0], emulator.cosine_distance(*both))


def test_the_offload_ratio_is_plotted_where_nodes_serve_requests(here):
    study = {
        "workload": {"warmup": 0, "requests": 500},
        "backhaul": {"hubs": 1},
        "sweep": {"engine": "fast", "vary": {"node_cache.policy": ["none", "lru"]}},
    }
    swept = emulator.sweep(study, jobs=1)
    assert (swept.points.offload_ratio > swept.points.hit_ratio).tolist() == [False, True]
    assert "offload_ratio by node_cache.policy" in emulator.plot(swept)
    study["sweep"]["vary"] = {"node_cache.policy": ["none"], "cache.q": [0.1, 1]}
    assert not [name for name in emulator.plot(emulator.sweep(study, jobs=1)) if "offload" in name]
