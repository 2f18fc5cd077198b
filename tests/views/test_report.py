"""What goes into a page: the window of events, the slowest requests and the plots' numbers."""

import itertools
import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pyarrow.parquet as pq
import pytest
from matplotlib.text import Text

import emulator
from emulator.views import excerpt, timeline
from emulator.views.plots import PLOTS
from emulator.views.run import Run
from emulator.views.slowest import Bins, by_prominence, slowest
from tests.tools import run


def in_small_groups(result, folder):
    """Copy a run with its tables in many row groups, as a long run has them."""
    shutil.copytree(result.folder, folder)
    for name, rows in (("events.parquet", 170), ("requests.parquet", 16)):
        pq.write_table(pq.read_table(folder / name), folder / name, row_group_size=rows)
    return emulator.load_run(folder)


@pytest.mark.parametrize("wanted", [None, 0, 149])
def test_a_page_holds_a_bounded_window_and_says_which(outage, tmp_path, monkeypatch, wanted):
    monkeypatch.setattr(excerpt, "WINDOW_EVENTS", 400)
    monkeypatch.setattr(excerpt, "FURTHER_EVENTS", 0)
    result = in_small_groups(outage, tmp_path / "run")
    page = emulator.report(result, request=wanted).read_text(encoding="utf-8")
    (record,) = json.loads(re.search(r'id="records">(.*?)</script>', page)[1])
    first, end = record["window"]
    assert end - first == 400
    said = f"{len(outage.events):,} events. This page holds events {first:,} to {end - 1:,}"
    assert said in record["about"]

    events, listed = outage.events, list(map(int, re.findall(r'href="#request-(\d+)"', page)))
    assert record["start"] == (listed[0] if wanted is None else wanted)
    assert first <= events[events.request == record["start"]].event.iloc[0] < end
    held = events.event.between(first, end - 1) | events.request.isin([*listed, record["start"]])
    assert np.cumsum(record["events"]["event"]["steps"]).tolist() == events[held].event.tolist()


def test_a_request_with_too_many_events_keeps_its_ends(outage, monkeypatch):
    monkeypatch.setattr(excerpt, "WINDOW_EVENTS", 4)
    monkeypatch.setattr(excerpt, "FEATURED_EVENTS", 10)
    part = excerpt.excerpt(Run(outage, "outage"), [50])
    own = outage.events.query("request == 50").event.tolist()
    assert set(part.events["event"].to_pylist()) == {*part.window, *own[:5], *own[-5:]}
    assert part.cut == [50]


def test_of_equally_slow_requests_the_first_are_listed_as_explain_has_it(tmp_path):
    ideal = run({"workload.requests": 300, "catalog.files": 1000}, events=True)
    completed, *_ = slowest(Run(in_small_groups(ideal, tmp_path / "a"), ""), Bins(5, 1, 7))
    listed = [row["request"] for row in completed.rows[:10]]
    assert listed == ideal.requests.query("outcome == 'miss'").request.tolist()[:10]
    assert listed[0] == emulator.explain(ideal).request["request"]


def test_failed_requests_are_listed_apart(outage, tmp_path):
    shown = Run(in_small_groups(outage, tmp_path / "run"), "")
    for failed, rows in outage.requests.groupby(outage.requests.outcome == "failed"):
        delays = [row["delay_s"] for row in slowest(shown, Bins(1, 1, 8))[failed].rows[:5]]
        assert delays == pytest.approx(rows.delay_s.nlargest(5).tolist(), abs=1e-6)


def test_the_slowest_of_every_stretch_are_among_those_kept(outage, tmp_path):
    bins, requests = Bins(2, 1, 4), outage.requests.round({"delay_s": 6})
    lists = slowest(Run(in_small_groups(outage, tmp_path / "run"), ""), bins)
    assert len(lists[0].rows) < outage.summary["completed"] / 2
    for first, end in itertools.combinations(range(5), 2):
        made = requests[(requests.time_s // 2).clip(upper=3).isin(range(first, end))]
        for (_, rows, listed, counts), failed in zip(lists[:2], (False, True), strict=True):
            own = made[(made.outcome == "failed") == failed]
            kept = [row["request"] for row in rows if first <= row["bin"] < end]
            assert kept[:listed] == own.nlargest(listed, "delay_s").request.tolist()
            assert counts[first:end].sum() == len(own)


def test_further_requests_are_held_whole_as_far_as_they_fit(outage, monkeypatch):
    monkeypatch.setattr(excerpt, "WINDOW_EVENTS", 4)
    monkeypatch.setattr(excerpt, "FURTHER_EVENTS", 500)
    shown = Run(outage, "")
    further = [r for r in by_prominence(slowest(shown, Bins(1, 1, 8))) if r != 50]
    part = excerpt.excerpt(shown, [50], further)
    done = outage.requests.query("outcome != 'failed'").round({"delay_s": 6})
    heads = set(done.delay_s.groupby((done.time_s // 1).clip(upper=7)).idxmax()) - {50}
    assert heads <= set(further[:16])  # with the heads of the failed
    sizes = outage.events.request.value_counts()[further]
    fitting = sizes[sizes.cumsum() <= 500]
    assert 3 < len(fitting) < len(further)
    assert (
        part.events.to_pandas().request.value_counts()[fitting.index].tolist() == fitting.tolist()
    )
    assert part.requests == {50, *fitting.index, *outage.events.request[part.window].dropna()}


def test_a_report_imports_no_large_library(outage, tmp_path):
    program = f"""if True:
        import sys, emulator
        emulator.report({str(outage.folder)!r}, {str(tmp_path / "page.html")!r})
        print({{"matplotlib", "plotly", "scipy.stats"}} & set(sys.modules))
    """
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "Licensed under the MIT license" in page
    assert page.count("</script>") == page.count("<script")  # so the library has neither


def test_a_figure_is_saved_with_no_caption(figures, tmp_path):
    for name, figure in figures.items():
        texts = {text.get_text() for text in figure.findobj(Text)}
        assert not any(PLOTS[name].caption[:20] in text for text in texts)
    figures["delay"].savefig(tmp_path / "delay.pdf")
    assert (tmp_path / "delay.pdf").read_bytes().startswith(b"%PDF")


@pytest.fixture(scope="module")
def figures(outage):
    return emulator.plot(outage)


def test_every_plot_has_axes_with_units(figures):
    assert len(figures) == 11
    for name, figure in figures.items():
        names = [figure.axes[0 if name.endswith("-map") else -1].get_xlabel()]  # not its scale
        names += [a.get_xlabel() if name == "helpers" else a.get_ylabel() for a in figure.axes]
        assert all(re.search(r"\w\s\(.+\)$", label) for label in names), names


def test_the_tail_is_the_share_of_requests_at_least_so_slow(figures, outage):
    delays = outage.requests.query("outcome != 'failed'").delay_s.to_numpy() * 1000
    points = figures["tail"].axes[0].lines[0].get_xydata()[1:-1]
    assert len(points) > 20
    for delay, share in points:
        low, high = (100 * np.mean(delays >= delay * slack) for slack in (1.01, 0.99))
        assert low - 1e-9 <= share <= high + 1e-9


def test_merged_windows_keep_the_mean_and_the_highest_percentile(outage, monkeypatch):
    monkeypatch.setattr(timeline, "MAX_POINTS", 4)
    merged = Run(outage, "").timeline
    done = outage.requests.query("outcome != 'failed'")
    delays = done.delay_s.groupby(np.digitize(done.time_s, merged.edges))
    assert len(merged.middles) == 4
    assert merged.mean_delay("mean_s") == pytest.approx(delays.mean().to_numpy())
    assert merged.percentile("p99_s") == pytest.approx(delays.max().to_numpy(), rel=0.01)


def test_a_plot_with_nothing_to_show_is_left_out(outage):
    settings = {"workload.requests": 100, "catalog.files": 100, "topology.sites": "two-cells"}
    fast = run(settings, engine="fast")
    assert "queues" not in emulator.plot(fast)
    assert "map" not in emulator.plot([fast, outage])


def test_refusals(outage, tmp_path):
    with pytest.raises(emulator.InputError, match="numbered 0 to 149"):
        emulator.report(outage, request=150)
    with pytest.raises(emulator.InputError, match="at most 12"):
        emulator.report([outage] * 13)
    damaged = in_small_groups(outage, tmp_path / "run")
    (damaged.folder / "timeline.parquet").write_text("cut short")
    with pytest.raises(emulator.InputError, match=r"timeline\.parquet: the file is damaged"):
        emulator.report(damaged)
    assert (damaged.folder / "report.html").read_text("utf-8").endswith("</html>\n")
