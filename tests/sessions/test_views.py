"""What the summary, the report and the exports show of sessions."""

import csv
import html
import json
import re
import shutil

import numpy as np
import pytest

import emulator
from emulator.api.viewing import named_runs
from emulator.results.headline import rows_of
from emulator.support.errors import InputError
from emulator.views.plots import PLOTS
from emulator.views.plots.viewer import chosen_viewers, viewer_chart
from emulator.views.run import Run
from emulator.views.sessions import playback, row_of, segments_of
from tests.tools import run
from tests.views.test_why import steady_mean

NAME = "=<b>load</b>_s"


class Browser(emulator.UE):
    """Asks for its file twice. It has the second copy itself."""

    def session(self, request):
        yield from self.get(request.file)
        yield from self.get(f"{request.file}/again", size=1)
        yield self.env.timeout(request.number)
        return {NAME: 2 * request.number, "note": "=<i>1</i>"}

    def download(self, request):
        if request.size == 1:
            self.complete(request)
        else:
            yield from super().download(request)


class Idle(emulator.UE):
    def session(self, request):
        yield self.env.timeout(1)


class Plain(emulator.UE):
    def session(self, request):
        yield from self.get(request.file)


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    """Viewers of a few short titles. While the cloud is down, some stall and some give up."""
    settings = {
        "video.length": "24 s",
        "video.buffer": "8 s",
        "video.patience": "5 s",
        "catalog.files": 4,
        "cache.policy": "lru",
        "cache.capacity": "2 MB",
        "topology.users": 30,
        "workload.requests": 70,
        "workload.rate": "0.5 /s",
        "workload.warmup": 0,
        "workload.settle": "10 s",
        "workload.regions": 2,
        "radio.bandwidth": "3 MHz",
        "radio.snr": "0 dB",
        "radio.sharing": "fair",
        "faults": [{"target": "cloud", "at": "50 s", "duration": "12 s"}],
    }
    return run(settings, events=True, out=tmp_path_factory.mktemp("sessions") / "video")


def own(ue):
    settings = {"cache.policy": "lru", "workload.requests": 5, "workload.warmup": 0}
    return run(settings | {"agents.ue": ue, "catalog.files": 10, "topology.users": 3})


@pytest.fixture(scope="module")
def browsed():
    return own(Browser)


def page_of(runs, folder, **options):
    """Return a report's HTML, without plotly.js."""
    path = emulator.report(runs, folder / "page.html", force=True, **options)
    return path.read_text("utf-8").partition("</main>")[0]


def cells(markup):
    rows = (re.findall(r"<td[^>]*>(.*?)</td>", row) for row in markup.split("<tr>"))
    return [[html.unescape(re.sub("<.*?>", "", cell)) for cell in row] for row in rows if row]


def test_the_summary_gives_the_viewers_means_and_bad_tails(video):
    rows, table = dict(rows_of(video.scenario, video.summary)), video.sessions
    gave_up = table["gave_up"].sum()
    assert 0 < gave_up < 70
    assert rows["viewers"] == f"70, of whom {gave_up} ({gave_up / 70:.1%}) gave up"
    assert rows["ABR rule"] == "dynamic"
    assert rows["settled"].startswith("for 10 s")
    qoe, switches = np.sort(table["qoe"].dropna()), np.sort(table["switches"])
    assert rows["QoE"].startswith(f"mean {qoe.mean():.3g}, p10 {qoe[(len(qoe) - 1) // 10]:.3g}")
    assert rows["switches"] == f"mean {switches.mean():.3g}, p90 {switches[62]}, p99 {switches[69]}"


def test_the_summary_of_own_sessions(browsed):
    rows = {label.strip(): text for label, text in rows_of(browsed.scenario, browsed.summary)}
    assert rows["sessions"] == "5, with a mean of 2 requests each"
    assert rows[NAME] == "mean 4 s, p10 0 ms, p90 8 s, p99 8 s"
    assert rows["served by"].startswith("devices 50.0%")
    assert rows["offload"].endswith("or the device itself")


def test_sessions_that_only_download_are_not_mentioned(tmp_path):
    result = own(Plain)
    assert result.summary["sessions"]["count"] == 5
    assert "sessions" not in dict(rows_of(result.scenario, result.summary))
    assert "worst sessions" not in page_of(result, tmp_path)


def test_the_page_counts_the_viewers_and_lists_the_worst(video, tmp_path):
    page, table = page_of(video, tmp_path), video.sessions
    assert f"70 viewers with {len(video.requests):,} requests" in page
    assert "including 10 s of settling" in page
    assert f"{(table['stall_s'] > 0).sum()} of 70 viewers" in page
    assert f"<h3>Session {table['stall_s'].idxmax()}</h3>" in page
    order = ["gave_up", "stall_s", "switches", "startup_s"]
    worst = table.round(6).sort_values(order, ascending=False)["session"][:10].tolist()
    listed = cells(page.partition("The worst sessions")[2].partition("</table>")[0])
    assert [int(row[0]) for row in listed] == worst
    assert f"cellcache explain RUN --session {worst[0]}" in page
    assert "<h3>Session 3</h3>" in page_of(video, tmp_path, session=3)


def test_each_viewers_plot_has_the_recorded_stalls_and_segments(video):
    shown, seen = Run(video, "video"), set()
    for viewer in video.sessions.itertuples():
        chart = viewer_chart(shown, chosen_viewers([shown], viewer.session)[shown])
        stalls = [span.end - span.start for span in chart.spans if span.label == "stall"]
        assert (len(stalls), sum(stalls)) == (viewer.stalls, pytest.approx(viewer.stall_s))
        (buffer,), (_, *marks) = (panel.marks for panel in chart.panels)
        assert -np.diff(buffer.y).clip(max=0).sum() == pytest.approx(viewer.watch_s)
        outcomes = video.requests["outcome"][video.requests["session"] == viewer.session]
        assert {mark.label: len(mark.x) for mark in marks} == dict(outcomes.value_counts())
        seen |= {*outcomes, *["stall"] * len(stalls)}
    assert seen == {"hit", "miss", "failed", "stall"}


def test_a_buffer_that_contradicts_the_record_is_not_drawn(video):
    shown = Run(video, "video")
    viewer = row_of(shown, 0)
    segments = segments_of(shown, viewer)
    assert playback(viewer, segments, 4)
    assert playback(viewer, segments[1:], 4) is None


def test_the_plots_over_time_and_by_place_show_the_sessions_means(video):
    runs, table = [Run(video, "video")], video.sessions
    thirds = (table["time_s"] * 3 // table["time_s"].max()).clip(upper=2)
    columns = {"startup_s": 1, "stall_s": 1, "mean_bitrate_bit_per_s": 1e6}
    panels = PLOTS["viewers"].describe(runs).panels
    maps = ("startup-map", "stall-map", "bitrate-map")
    for (column, unit), panel, name in zip(columns.items(), panels, maps, strict=True):
        if column == "stall_s":  # the viewers who are in a stall, at each moment
            ((times, stalled),) = [(mark.x, mark.y) for mark in panel.marks]
            assert stalled.sum() * np.diff(times)[0] == pytest.approx(table[column].sum(), rel=1e-4)
            (outage,) = video.scenario.faults
            assert 0 < times[stalled.argmax()] - outage.at < outage.duration + 2
        else:
            tail, mean = panel.marks
            groups = (table[column] / unit).groupby(thirds)
            np.testing.assert_allclose(mean.y, groups.mean())
            np.testing.assert_allclose(tail.y, groups.quantile(0.1 if unit > 1 else 0.9))
        drawn = PLOTS[name].describe(runs).panels[0].marks[0]
        places = (own.dropna() / unit for _, own in table.groupby(["x", "y"])[column])
        mean = np.mean if unit > 1 else steady_mean
        np.testing.assert_allclose(drawn.values, [mean(own) for own in places if len(own) >= 3])


def test_the_site_map_colours_the_users_by_region(video):
    marks = PLOTS["map"].describe([Run(video, "video")]).panels[0].marks
    drawn = {mark.label: list(mark.x) for mark in marks if "region" in getattr(mark, "label", "")}
    regions = video.users.groupby("region")["x_m"]
    assert drawn == {f"user in region {region}": list(x) for region, x in regions}


def test_a_comparison_of_viewers_own_sessions_and_none_that_ask(video, browsed, tmp_path):
    idle = own(Idle)
    assert idle.summary["requests"] == 0
    assert "5 sessions with 0 requests" in page_of(idle, tmp_path)
    page = page_of({"video": video, "own": browsed, "idle": idle}, tmp_path)
    rows = {row[0]: row[1:] for row in cells(page.split("</table>")[1])}
    assert rows["Mean switches"] == [f"{video.sessions['switches'].mean():.3g}", "n/a", "n/a"]
    assert rows[f"Mean {NAME}"] == ["n/a", "4 s", "n/a"]
    assert "<b>load" not in page
    assert "<i>1" not in page
    assert html.escape("=<i>1</i>") in page
    bars = PLOTS["sources"].describe([Run(video, "a"), Run(browsed, "b")]).panels[0].marks
    assert (bars[0].label, list(bars[0].lengths)) == ("devices", [0, 50])


def test_the_exports(video, browsed, tmp_path):
    path = emulator.export(browsed, tmp_path / "sessions.csv", format="csv", table="sessions")
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert [row[f"'{NAME}"] for row in rows] == ["0", "2", "4", "6", "8"]
    assert {row["note"] for row in rows} == {"'=<i>1</i>"}
    path = emulator.export(video, tmp_path / "trace.json", format="perfetto", requests="0-19")
    begun = [e for e in json.loads(path.read_text())["traceEvents"] if e["ph"] == "b"]
    sessions = [entry["args"]["session"] for entry in begun if entry["cat"] == "request"]
    assert sessions == video.requests["session"][:20].tolist()


def test_a_session_that_cannot_be_drawn_is_refused(video, browsed, tmp_path):
    with pytest.raises(InputError, match="numbered 0 to 69"):
        emulator.report(video, tmp_path / "page.html", session=70)
    with pytest.raises(InputError, match=r"needs a run with \[video\]"):
        emulator.report(browsed, session=0)
    folder = shutil.copytree(video.folder, tmp_path / "copy")
    (folder / "requests.parquet").unlink()
    assert not chosen_viewers(named_runs(folder), None)
    with pytest.raises(InputError, match=r"output\.requests = true"):
        emulator.report(folder, session=0)
