"""A comparison's differences, against SciPy's intervals and `diff`."""

import json
import re
import shutil

import numpy as np
import pytest
from scipy import stats

import emulator
from tests.tools import run

SHORT = {"workload.warmup": 3000, "workload.requests": 400, "catalog.files": 500}
UNITS = {"s": 1, "ms": 1e-3, "µs": 1e-6, "points": 0.01}
CELLS = """(rows) => Object.fromEntries(rows.map((row) => {
  const [label, ...others] = [...row.cells].map((cell) => cell.innerText);
  return [label, others];
}))"""


def numbers(cell):
    """Return the difference and the ends of its interval."""
    found = re.findall(r"([-+]?[\d.]+) (s|ms|µs|points)\b", cell)
    return pytest.approx([float(value) * UNITS[unit] for value, unit in found], rel=6e-3)


def batches(values):
    return np.asarray(values, float).reshape(20, -1).mean(axis=1)


def paired(first, second):
    one, other = batches(first), batches(second)
    return [(other - one).mean(), *stats.ttest_rel(other, one).confidence_interval()]


def edited(result, folder, **keys):
    shutil.copytree(result.folder, folder)
    (folder / "summary.json").write_text(json.dumps(result.summary | keys))
    return folder


def test_differences_are_paired_where_the_runs_allow_it(visit, tmp_path):
    def berlin(settings, engine="fast"):
        return run(SHORT | {"cache.policy": "lru"} | settings, "berlin", engine=engine)

    first = berlin({})
    runs = {
        "first": first,
        "small": berlin({"cache.capacity": "5 files"}),
        "seed": berlin({"seed": 2}),
        "bare": berlin({"cache.capacity": "5 files", "output.requests": False}),
        "lossy": berlin({"control.loss": 0.2, "control.retries": 0}, "agents"),
        "broken": edited(first, tmp_path / "broken", incomplete="It was stopped"),
        "newer": edited(
            first,
            tmp_path / "newer",
            delay_s=first.summary["delay_s"] | {"p95": 0.75},
            on_target_ratio=0.0,
        ),
    }
    page = visit(emulator.report(runs, tmp_path / "all.html"))
    rows = page.eval_on_selector_all("#differences tbody tr", CELLS)
    delay, hits, failed = (dict(zip(list(runs)[1:], row, strict=True)) for row in rows.values())
    notes = page.inner_text("#differences")

    one, other = first.requests, runs["small"].requests
    assert paired(one.delay_s, other.delay_s) == numbers(delay["small"])
    assert paired(one.outcome == "hit", other.outcome == "hit") == numbers(hits["small"])
    assert "more than noise" in delay["small"]
    assert delay["newer"] == "no difference"
    assert "no verdict" in delay["broken"]

    for name, twin in (("seed", "seed"), ("bare", "small")):
        means = batches(one.delay_s), batches(runs[twin].requests.delay_s)
        change = means[1].mean() - means[0].mean()
        half = stats.t.ppf(0.975, 19) * np.hypot(*map(stats.sem, means))
        assert [change, change - half, change + half] == numbers(delay[name])
        assert ("within noise" in delay[name]) == (abs(change) < half) == (name == "seed")
    assert "seed: Requests are not paired, since the runs were given different requests" in notes
    assert "bare: Requests are not paired, since a run kept no single requests" in notes

    lost = runs["lossy"].requests.outcome == "failed"
    change = (runs["lossy"].requests.delay_s - one.delay_s)[~lost].mean()
    told = emulator.diff(first, runs["lossy"]).summary["delay_difference_s"]
    assert [change, *told["ci95"]] == numbers(delay["lossy"])
    assert paired(0 * lost, lost) == numbers(failed["lossy"])
    assert f"lossy: The delay leaves out {lost.sum()} requests that failed" in notes

    assert "the two can disagree" in page.inner_text("#metrics > h3 + p")
    rows = page.eval_on_selector_all("#metrics > .scroll tbody tr", CELLS)
    assert rows["p95 delay"][-1].startswith("750 ms")
    assert rows["On target"] == ["n/a"] * 6 + ["0.0%"]


def test_viewers_are_paired_by_their_numbers(visit, tmp_path):
    def watched(settings):
        short = {"workload.warmup": 0, "workload.requests": 20, "workload.settle": "0 s"}
        return run(short | {"video.length": "12 s"} | {"catalog.files": 4} | settings)

    runs = {"a": watched({}), "b": watched({"backhaul.latency": "300 ms"})}
    runs["c"] = watched({"seed": 2})
    page = visit(emulator.report(runs, tmp_path / "all.html"), 390)
    b, c = page.eval_on_selector_all("#differences tbody tr", CELLS)["Mean start-up"]
    one, other, third = (own.sessions.startup_s for own in runs.values())
    assert paired(one, other) == numbers(b)
    change = third.mean() - one.mean()
    half = stats.t.ppf(0.975, 19) * np.hypot(stats.sem(one), stats.sem(third))
    assert [change, change - half, change + half] == numbers(c)
    assert "c: Sessions and requests are not paired" in page.inner_text("#differences")
    assert "can disagree" not in page.inner_text("#metrics")


def test_each_warning_is_shown_once(visit, tmp_path):
    result = run(SHORT, "berlin", engine="fast")
    texts = {"a": ["All.", "Two."], "b": ["One.", "All."], "c": ["Two.", "All."]}
    runs = {
        name: edited(result, tmp_path / name, warnings=own, warning_levels=["caution"] * 2)
        for name, own in texts.items()
    }
    page = visit(emulator.report(runs, tmp_path / "all.html"))
    assert page.locator("#warnings > p").all_inner_texts() == ["All.", "a, c: Two.", "b: One."]
