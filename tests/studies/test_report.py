import csv
import math
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import emulator
from emulator.studies.curves import Grid, curves, positions
from emulator.studies.drawing import chart_of
from emulator.studies.runs import runs_of
from emulator.studies.study import load_study
from emulator.studies.tables import runs_table, with_numbers
from emulator.views.charts.to_matplotlib import to_figure
from tests.studies.tools import run_in_this_process, write_study
from tests.tools import command


def invented(sweep, delay, overloaded=None):
    """Return a study's first plot and its runs, with delays from a function of each run."""
    study = load_study({"sweep": sweep})
    finished = [(run, {"figures": {"delay_mean_s": delay(run)}}) for run in runs_of(study.points)]
    if overloaded is not None:
        finished[overloaded][1]["figures"]["overloaded"] = 1
    return study.plots[0], Grid(runs_table(study, finished))


def test_a_ratio_pairs_the_runs_of_one_replication():
    sweep = {
        "replications": 3,
        "vary": {"cache.q": [0.1, 0.2]},
        "cases": {"ours": {}, "theirs": {"vary": {}}},
        "plots": [{"x": "cache.q", "y": "delay_mean_s", "relative_to": "theirs"}],
    }
    delays = {"ours": [1.1, 24, 390], "theirs": [1, 20, 300]}
    (curve,) = curves(
        *invented(sweep, lambda run: delays[run.point.labels["case"]][run.replication])
    )
    assert curve.xs == [0.1, 0.2]
    assert curve.means == pytest.approx([1.2, 1.2])
    assert curve.halves[0] == pytest.approx(stats.t.ppf(0.975, 2) * 0.1 / np.sqrt(3))


def test_other_keys_make_curves_unless_they_move_along_with_x():
    grids = [
        {"cache.policy": ["lru", "fifo"], "workload.requests": [n], "workload.warmup": [2 * n]}
        for n in (10, 20)
    ]
    sweep = {"vary": grids, "plots": [{"x": "workload.requests", "y": "delay_mean_s"}]}
    found = curves(*invented(sweep, lambda run: len(run.point.scenario.cache.policy)))
    assert [(c.label, c.xs, list(c.means)) for c in found] == [
        ("lru", [10, 20], [3, 3]),
        ("fifo", [10, 20], [4, 4]),
    ]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([2, 5.9], ([2, 5.9], "")),
        (["-5 dB", "10 dB"], ([-5, 10], "dB")),
        (["10 GB", "1 TB"], ([10, 1000], "GB")),
        (["10 files", "1 GB"], None),
        (["2lru", "2lru-dd"], None),
        (["2lru", "lru"], None),
        ([True, False], None),
    ],
)
def test_quantities_lie_on_an_axis_and_names_do_not(values, expected):
    assert positions(values) == expected


def test_the_report_has_plots_for_each_varied_key(here, tmp_path):
    sweep = """
        [sweep]
        engine = "fast"
        [sweep.vary]
        "cache.policy" = ["lru", "fifo", "lfu", "2lru"]
        "topology.users" = [5, 6, 7]
        "delivery.fetcher" = ["random", "best-snr"]
    """
    page = (emulator.sweep(write_study(tmp_path, sweep)).folder / "report.html").read_text()
    sections = dict(re.findall(r"<h2>By (.*?)</h2>(.*?)</section>", page, re.DOTALL))
    assert list(sections) == ["cache.policy", "topology.users", "delivery.fetcher"]
    assert [section.count('class="plot"') for section in sections.values()] == [4, 4, 4]
    assert "At topology.users = 5." in sections["delivery.fetcher"]


def test_users_text_stays_text(here, tmp_path):
    sweep = """
        [sweep.cases]
        "=1+1" = {}
        "<script>$x^$" = { cache.policy = "lru" }
        [[sweep.plots]]
        title = "<b>$_$"
        x = "case"
        y = "hit_ratio"
    """
    swept = emulator.sweep(write_study(tmp_path, sweep))
    page = (swept.folder / "report.html").read_text("utf-8").partition("</main>")[0]
    assert "&lt;script&gt;$x^$" in page
    assert "<script>" not in page
    assert "<b>" not in page
    with (swept.folder / "points.csv").open() as points:
        assert next(csv.DictReader(points))["case"] == "'=1+1"
    assert swept.runs["case"][0] == "=1+1"
    assert (swept.folder / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_an_overloaded_point_is_crossed_out():
    sweep = {"vary": {"cache.q": [0.1, 0.2]}, "plots": [{"x": "cache.q", "y": "delay_mean_s"}]}
    figure = to_figure(chart_of(*invented(sweep, lambda run: 3, overloaded=1)))
    lines = {line.get_label(): line for line in figure.axes[0].lines}
    assert lines["Overloaded"].get_xydata().tolist() == [[0.2, 3]]


def test_bars_stay_on_a_logarithmic_axis_and_an_overloaded_point_has_none():
    sweep = {"replications": 3, "vary": {"cache.q": [0.1, 0.2]}}
    sweep["plots"] = [{"x": "cache.q", "y": "delay_mean_s", "log": "y"}]
    plot, grid = invented(sweep, lambda run: [3, 4, 14][run.replication], overloaded=-1)
    (axes,) = to_figure(chart_of(plot, grid)).axes
    (((_, low), (_, high)),) = [bar for bar in axes.collections[0].get_segments() if len(bar)]
    half = 4.3027 * (37 / 3) ** 0.5  # twice the mean of 7
    assert (low, high) == pytest.approx((7 / math.exp(half / 7), 7 * math.exp(half / 7)), rel=1e-3)
    assert axes.get_ylim()[0] < low < high < axes.get_ylim()[1]


def test_a_sweep_is_plotted_with_one_quantity_on_an_axis_and_no_caption(monkeypatch, tmp_path):
    run_in_this_process(monkeypatch)
    sweep = """
        [sweep]
        engine = "fast"
        vary."radio.snr" = ["0 dB", "10 dB"]
        vary."cache.q" = [0.5, 1]
        [[sweep.plots]]
        x = "radio.snr"
        y = ["delay_mean_s", "hit_ratio", "delay_p99_s"]
        where."cache.q" = 1
    """
    swept = emulator.sweep(write_study(tmp_path, sweep), out=tmp_path / "out")
    points = swept.points[swept.points["cache.q"] == 1]
    assert list(points)[:3] == ["radio.snr", "radio.snr_db", "cache.q"]
    assert pd.read_csv(swept.folder / "points.csv")["radio.snr_db"].tolist() == [0, 0, 10, 10]
    for source in (swept, str(swept.folder)):
        figures = emulator.plot(source)
        assert {"hit_ratio by cache.q", "delay_mean_s by radio.snr"} < set(figures)
        delays, ratios = figures["figure"].axes
        assert (delays.get_ylabel(), ratios.get_ylabel()) == ("Delay (ms)", "Hit ratio")
        assert delays.lines[1].get_ydata() == pytest.approx(1000 * points.delay_p99_s.to_numpy())
        assert (
            ratios.lines[0].get_xydata().tolist()
            == points[["radio.snr_db", "hit_ratio"]].to_numpy().tolist()
        )
        assert not any(figure.texts for figure in figures.values())
    (swept.folder / "runs.parquet").unlink()
    with pytest.raises(emulator.InputError, match="unfinished or damaged"):
        emulator.plot(swept.folder)


def test_a_released_sweep_is_plotted():
    folder = Path(__file__).parents[1] / "released" / "v1" / "sweep"
    (axes,) = emulator.plot(folder)["hit_ratio by control.loss"].axes
    stored = pd.read_csv(folder / "points.csv").groupby("cache.policy").hit_ratio
    for line in axes.lines:
        assert line.get_ydata() == pytest.approx(stored.get_group(line.get_label()).to_numpy())
    assert len(axes.lines) == 2


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["5 MB", "1 GB"], {"k_bytes": [5e6, 1e9]}),
        (["10 files", "1 kB"], {"k_files": [10, None], "k_bytes": [None, 1000]}),
        (["100 Mbit/s", "unlimited"], {"k_bit_per_s": [1e8, None]}),
        (["50 ms", "2 min"], {"k_s": [0.05, 120]}),
        (["20 /s", "60 /min"], {"k_per_s": [20, 1]}),
        (["1 W", "20 dBm"], {"k_dbm": [30, 20]}),
        (["2lru", None], {}),
        ([0.5, 1], {}),
    ],
)
def test_quantities_are_given_as_numbers_too(values, expected):
    table = with_numbers(pd.DataFrame({"k": values}), ["k"])
    pd.testing.assert_frame_equal(table, pd.DataFrame({"k": values} | expected), check_dtype=False)


def test_report_and_export_take_a_sweeps_folder(here, tmp_path):
    sweep = """
        [sweep]
        engine = "fast"
        replications = 2
        [sweep.vary]
        "cache.policy" = ["lru", "qlru"]
        "radio.snr" = ["5 dB", "10 dB"]
        [[sweep.plots]]
        x = "radio.snr"
        y = "delay_p95_s"
    """
    swept = emulator.sweep(write_study(tmp_path, sweep))
    folder, runs = swept.folder, len(here)
    page = (folder / "report.html").read_text()
    assert "runs, such as at" in page
    (folder / "report.html").unlink()
    command("report", folder)
    assert (folder / "report.html").read_text() == page
    command("export", folder, "--format", "csv", "--out", "points.csv")
    assert Path("points.csv").read_text() == (folder / "points.csv").read_text()
    table = pd.read_csv(emulator.export(swept, "runs.csv.gz", format="csv", table="runs"))
    assert list(table["hit_ratio"]) == pytest.approx(list(swept.runs["hit_ratio"]))
    shutil.rmtree(folder / "runs")  # which git ignores
    assert "its warnings are not known" in emulator.report(folder, "copy.html").read_text()
    assert len(here) == runs
    for call, message in [
        (lambda: emulator.export(folder, "a.json", format="perfetto"), "only each run's summary"),
        (
            lambda: emulator.export(folder, folder / "sweep.json", format="csv", force=True),
            "inputs",
        ),
        (lambda: emulator.report(folder, request=1), "only each run's summary"),
        (lambda: emulator.report([folder, folder]), "this is a sweep, and not one run"),
    ]:
        with pytest.raises(emulator.InputError, match=message):
            call()


@pytest.mark.parametrize("version", ["v1", "225a4f3"])
def test_the_sweep_of_a_released_version_gets_a_page(tmp_path, version):
    folder = Path(__file__).parent.parent / "released" / version / "sweep"
    page = emulator.report(folder, tmp_path / "page.html").read_text()
    assert page.count("<tr>") == 1 + len(pd.read_csv(folder / "points.csv"))
    assert 'class="plot"' in page
