"""The last window, many faults at once, and the target: in the page and in matplotlib."""

import shutil

import numpy as np
import pytest

import emulator
from emulator.views.plots.episodes import spans_of
from emulator.views.run import Episode
from tests.tools import run
from tests.views.test_browser import collisions

DOWN = [f"bs{n}" for n in range(1, 10)] + [f"backhaul:bs{n}" for n in range(1, 8)]
SHORT = {"workload.warmup": 2000, "workload.requests": 150, "catalog.files": 2000}


@pytest.fixture(scope="module")
def blackout(tmp_path_factory):
    settings = SHORT | {
        "faults": [{"target": target, "at": "3 s", "duration": "2 s"} for target in DOWN],
        "output.window": "0.5 s",
        "output.target": "100 ms",
    }
    return run(settings, "outage", out=tmp_path_factory.mktemp("views") / "blackout")


def plot_of(page, title):
    card = page.locator(".card", has_text=title)
    card.scroll_into_view_if_needed()
    card.locator("[data-drawn]").wait_for()
    return card.locator(".plot")


def drawn(page, title):
    """Return the traces that plotly has drawn, by name, or else by their y axis's title."""
    return plot_of(page, title).evaluate(
        """({ _fullData, layout }) => Object.fromEntries(_fullData.map(({ name, x, y, yaxis }) =>
            [name || layout[yaxis.replace("y", "yaxis")].title.text.replace("&#37;", "%"),
             { x, y }]))"""
    )


@pytest.mark.parametrize(("windows", "is_drawn"), [(9.97, True), (9.3, False)])
def test_the_last_window_is_in_every_plot_or_in_none(visit, outage, tmp_path, windows, is_drawn):
    window = outage.summary["duration_s"] / windows
    settings = {"faults": [], "output.window": f"{window} s", "radio.sharing": "none"}
    result = run(settings, outage.scenario, out=tmp_path / "run")
    assert len(result.timeline) == 10
    last = result.requests.query("time_s >= 9 * @window")
    expected = {
        ("Delay over time", "mean"): 1000 * last.delay_s.mean(),
        ("Requests and hits", "Requests (/s)"): len(last) / ((windows - 9) * window),
        ("Requests and hits", "Hit ratio (%)"): 100 * (last.outcome == "hit").mean(),
        ("Link utilisation", "mean"): 100 * result.timeline.radio_utilisation.iloc[-1],
    }
    page = visit(result.folder / "report.html")
    for (title, name), value in expected.items():
        assert drawn(page, title)[name]["y"][9] == (
            pytest.approx(value, 1e-5) if is_drawn else None
        )
    assert {t["y"][9] is not None for t in drawn(page, "Where the time").values()} == {is_drawn}


def test_a_handful_of_last_requests_is_left_out_though_the_links_work_on(visit, small, tmp_path):
    times = [number / 20 for number in range(124)]  # four of them in the seventh second
    settings = small([(time, "a") for time in times]) | {"output.window": "1 s"}
    result = run(settings | {"backhaul.latency": "3 s"}, out=tmp_path / "run")
    assert list(result.timeline["requests"][5:8]) == [20, 4, 0]
    page = visit(result.folder / "report.html")
    assert [y is None for y in drawn(page, "Delay over time")["mean"]["y"][5:7]] == [False, True]
    assert drawn(page, "Link utilisation")["mean"]["y"][6] > 0


def test_sixteen_faults_are_one_light_band_that_names_them_all(visit, blackout):
    page = visit(blackout.folder / "report.html")
    plot = plot_of(page, "Delay over time")
    assert plot.locator(".shapelayer path").count() == 1
    assert plot.locator(".annotation-text").all_text_contents() == ["16 faults"]
    plot.locator(".annotation-text-g rect").hover(force=True)
    plot.locator(".hovertext").wait_for()
    named = plot.locator(".hovertext .line").all_text_contents()
    assert sorted(named) == sorted(f"{target} down from 3 to 5 s" for target in DOWN)

    (axes,) = emulator.plot(blackout)["delay"].axes
    assert [(band.get_x(), band.get_width()) for band in axes.patches] == [(3, 2)]
    assert [text.get_text() for text in axes.texts] == ["16 faults"]


def test_staggered_faults_stay_light_and_a_long_one_keeps_its_name():
    def spans(times):
        faults = [Episode("fault", f"bs{n} down", *ends) for n, ends in enumerate(times)]
        return spans_of(faults, 0, 100, 1, "s")

    found = spans([*((10 + n, 40 + n) for n in range(16)), (70, 80)])
    named = [(span.start, span.end, span.label) for span in found if span.label]
    assert named == [(10, 55, "16 faults"), (70, 80, "bs16 down")]
    assert sum(span.weight for span in found if span.start <= 30 < span.end) == pytest.approx(2)
    assert [span.label for span in spans([(1, np.inf), *[(5, 9)] * 3])] == ["bs0 down", "3 faults"]


def test_the_target_and_the_share_that_met_it_are_drawn(visit, blackout):
    page, requests = visit(blackout.folder / "report.html"), blackout.requests
    delay = drawn(page, "Delay over time")
    assert list(delay) == ["p99", "p95", "mean", "p50", "target 100 ms"]
    assert set(delay["target 100 ms"]["y"]) == {100}
    p95 = 1000 * blackout.timeline.p95_s[:12].to_numpy()
    assert np.array(delay["p95"]["y"][:12], float) == pytest.approx(p95, 1e-5, nan_ok=True)
    assert drawn(page, "The tail of the delay")["target 100 ms"]["x"] == [100, 100]
    met = (requests.delay_s <= 0.1) & (requests.outcome != "failed")
    shares = 100 * met.groupby(requests.time_s // 0.5).mean().iloc[:12]
    assert shares.min() < 20 < 80 < shares.max()
    shown = np.array(drawn(page, "Requests and hits")["On target (%)"]["y"][:12], float)
    assert shown == pytest.approx(shares.to_numpy())
    assert collisions(page) == []


def test_an_older_run_keeps_p90(blackout, outage, tmp_path):
    folder = shutil.copytree(outage.folder, tmp_path / "old")
    outage.timeline.drop(columns="p95_s").to_parquet(folder / "timeline.parquet")
    lines = emulator.plot(folder)["delay"].axes[0].lines
    assert [line.get_label() for line in lines] == ["p99", "p90", "mean", "p50"]
    compared = emulator.plot([folder, blackout])
    assert [axes.get_ylabel() for axes in compared["delay"].axes] == ["p99 (ms)", "mean (ms)"]
    assert [line.get_label() for line in compared["traffic"].axes[2].lines] == ["blackout"]
