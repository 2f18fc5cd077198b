"""Why a place is slow: maps that follow the stretch, the chosen place, and the tables."""

import re

import numpy as np
import pandas as pd
import pytest

import emulator
from emulator.support.readable import seconds
from emulator.views import excerpt, place_panel, survey
from emulator.views.names import cut_apart
from emulator.views.plots import PLOTS, atlas
from emulator.views.run import Run
from tests.network.radio.tools import LAW, world
from tests.tools import run
from tests.views.test_browser import current, events_of
from tests.views.test_report import in_small_groups
from tests.views.test_saving import saved, words_in

USERS = {"ann": 20, "bob": 70, "cat": 380, "dan": 450, "eve": 330}
BOLD, THIN, FEW = "over 20% failed", "over 5% failed", "too few to tell"


def steady_mean(values):
    mean, others = np.mean(values), np.mean(sorted(values)[:-1])
    return others if mean > 1.25 * others else mean


def two_sites(folder, **settings):
    """From 20 s to 30 s, the western site serves only the file that it holds.

    eve asks twice in all, and one of cat's requests takes thirty times as long as the others.
    """
    trace = [
        (time + place / 5, user, "ab"[time % 2], 125_000 + 1000 * (time % 7))
        for time in range(40)
        for place, user in enumerate(USERS)
        if user != "eve" or time in (1, 3)
    ]
    trace[2] = (0.4, "cat", "huge", 20_000_000)
    chosen = world(folder, [0, 400], [], {"bs1": "a", "bs2": "a"}, USERS) | LAW
    table = pd.DataFrame(trace, columns=["time", "user", "file", "size"])
    table.to_csv(chosen["workload.path"], index=False)
    fault = {"target": "backhaul:bs1", "at": "20 s", "duration": "10 s"}
    chosen |= {"faults": [fault], "control.timeout": "20 ms", "topology.radius": "100 m"}
    return run(chosen | settings, events=True, out=folder / "run")


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return two_sites(tmp_path_factory.mktemp("why"))


def made(result, start=0, end=np.inf):
    """Return the completed requests of a stretch, and the failed ones."""
    rows = result.requests.query("@start <= time_s < @end")
    return rows[rows.outcome != "failed"], rows[rows.outcome == "failed"]


def choose_stretch(page, start, end):
    for name, time in (("from", 0), ("to", end), ("from", start)):
        page.fill(f"#stretch-{name}", str(time))
        page.keyboard.press("Enter")


def card(page, title):
    found = page.locator(".card", has=page.locator("h3", has_text=title))
    found.scroll_into_view_if_needed()
    found.locator("[data-drawn]").wait_for()
    return found


def drawn(page, title, panel="x"):
    """Return the values that plotly has coloured by their x, and the xs of each other mark."""
    plot = card(page, title).locator(".plot")
    traces = [t for t in plot.evaluate("plot => plot.data") if t["xaxis"] == panel]
    (cells,) = (trace for trace in traces if "coloraxis" in trace["marker"])
    values = dict(zip(cells["x"], cells["customdata"], strict=True))
    return values, {trace.get("legendgroup"): trace["x"] for trace in traces}


def means_of(rows, column, size=1):
    return pytest.approx((rows.groupby("x")[column].agg(steady_mean) / size).to_dict(), rel=2e-3)


def told(page, run=0):
    """Return the panel's text, the parts of the delay (here, network), and the requests."""
    own = page.locator("#place-runs > div").nth(run)
    words = own.locator(".place-parts span").all_text_contents()
    parts = {
        f"{part}_s": [pd.Timedelta(time).total_seconds() for time in times]
        for part, *times in zip(words[::3], words[1::3], words[2::3], strict=True)
    }
    listed = own.locator("li").evaluate_all("items => items.map((li) => +li.dataset.request)")
    return own.inner_text(), parts, listed


def assert_tells_of(page, result, user, start, end, run=0):
    done, failed = (rows[rows.user == user] for rows in made(result, start, end))
    text, parts, listed = told(page, run)
    assert f"{len(done) + len(failed)} requests, {len(failed) or 'none'} " in text
    assert f"Mean SINR {done.sinr_db.mean():.1f} dB" in text
    site, x = ("bs1", 0) if USERS[user] < 200 else ("bs2", 400)
    assert f"Nearest site: {site}, {abs(USERS[user] - x)}\xa0m away." in text
    names = ["control_s", "queue_s", "fetch_s", "radio_s"]
    here, network = (rows[names].mean() for rows in (done, made(result, start, end)[0]))
    assert parts == {
        name: pytest.approx([here[name], network[name]], rel=6e-3, abs=1e-6)
        for name in network[network > 1e-9].index
    }
    excess = here - network
    row = page.locator("#worst-places tr", has=page.locator("[aria-pressed=true]"))
    assert (f"{excess.idxmax()[:-2]} +" if excess.max() > 0 else "none") in row.inner_text()
    slowest = [
        rows.round({"delay_s": 6}).nlargest(n, "delay_s") for rows, n in ((failed, 1), (done, 3))
    ]
    assert listed == pd.concat(slowest).request.tolist()
    return listed


def test_the_maps_follow_the_stretch_and_an_outage_does_not_look_fast(visit, town):
    page = visit(town.folder / "report.html")
    done, failed = made(town)
    east = done.query("user in ('cat', 'dan')")
    assert done.query("user == 'ann'").delay_s.mean() < east.delay_s.median()
    assert east.delay_s.max() > 30 * east.delay_s.median()
    values, marks = drawn(page, "Delay by place")
    assert values == means_of(done.query("user in ('bob', 'cat', 'dan')"), "delay_s", 1e-3)
    assert values[380] < 100
    assert (marks[THIN], marks[FEW]) == ([20, 70], [330])
    figure = emulator.plot(town)["delay-map"].axes[0]
    colored = figure.collections[0]
    assert dict(zip(colored.get_offsets()[:, 0], colored.get_array(), strict=True)) == (
        pytest.approx(values)
    )
    assert [line.get_xdata().tolist() for line in figure.lines[:2]] == [[330], [20, 70]]

    choose_stretch(page, 20, 30)
    done, failed = made(town, 20, 30)
    values, marks = drawn(page, "Delay by place")
    assert values == means_of(done.query("x > 100"), "delay_s", 1e-3)
    assert marks[BOLD] == sorted(set(failed.x)) == [20, 70]
    assert drawn(page, "Failures by place")[0] == pytest.approx({20: 50, 70: 50, 380: 0, 450: 0})
    assert drawn(page, "SINR by place")[0] == pytest.approx(
        done.groupby("x").sinr_db.mean().to_dict()
    )
    assert "Only from 20 s to 30 s." in card(page, "Delay by place").inner_text()
    page.locator("#worst-places button").first.click()
    picture = saved(page, "Delay by place", "SVG")
    ring = "stroke-width: 2.5px"
    assert ring in card(page, "Delay by place").inner_html()
    assert ring.encode() not in picture.getvalue()
    assert "Delay by place, from 20 s to 30 s" in words_in(picture)
    page.click("#close-place")
    table = pd.read_csv(saved(page, "Delay by place", "CSV"))
    assert table.query("Series == 'place'")["East (m)"].tolist() == list(values)

    choose_stretch(page, 5, 15)
    values, marks = drawn(page, "Delay by place")
    assert values == means_of(made(town, 5, 15)[0], "delay_s", 1e-3)
    assert not {BOLD, THIN, FEW} & set(marks)

    # eve, who asked twice, and cat have the longest mean delays.
    users = page.locator("#worst-served-users td:first-child").all_text_contents()
    assert users == ["bob", "ann", "dan", "cat", "eve"]
    done, failed = made(town)
    table = page.locator("#details table").first
    titles = table.locator("th").all_text_contents()
    for row, (helper, is_west) in zip(
        table.locator("tbody tr").all(), [("bs1", 1), ("bs2", 0)], strict=True
    ):
        cells = dict(zip(titles, row.locator("td").all_text_contents(), strict=True))
        assert cells["Mean delay"] == seconds(done[done.helper == helper].delay_s.mean())
        assert cells["Failed nearby"] == str(len(failed) * is_west)


@pytest.mark.parametrize("width", [1280, 390])
def test_a_chosen_place_says_why_and_leads_to_its_requests(visit, town, width):
    page = visit(town.folder / "report.html", width)
    dot = card(page, "SINR by place").locator(".trace").first.locator(".point").nth(1)
    box = dot.bounding_box()
    (page.mouse.click if width > 500 else page.touchscreen.tap)(box["x"] + 5, box["y"] + 5)
    assert page.inner_text("#place-name").split()[:4] == ["At", "70", "m", "east,"]
    assert_tells_of(page, town, "bob", 0, np.inf)
    panel = page.locator("#place").bounding_box()
    assert 0 < panel["y"] < panel["y"] + panel["height"] <= 801

    choose_stretch(page, 18, 26)
    assert_tells_of(page, town, "bob", 18, 26)
    delay = page.locator("#worst-places th", has_text="Mean delay").bounding_box()
    assert delay["x"] + delay["width"] < width
    worst = page.locator("#worst-places button")
    assert [name.split()[0] for name in worst.all_text_contents()] == ["70", "20", "450", "380"]
    worst.nth(2).press("Enter")
    assert_tells_of(page, town, "dan", 18, 26)
    page.keyboard.press("Escape")
    assert page.is_hidden("#place")
    for key in ("Shift+Tab", "Enter"):
        page.keyboard.press(key)
    first, *_ = assert_tells_of(page, town, "ann", 18, 26)
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    page.wait_for_selector(f"#request-panel >> text=Request {first}:")
    assert current(page) == events_of(town, first).event.iloc[0]


def test_long_runs_compare_in_longer_steps_and_name_a_command(visit, town, tmp_path, monkeypatch):
    monkeypatch.setattr(atlas, "MAX_SUMS", 60)
    monkeypatch.setattr(place_panel, "_MOST_IN_FULL", 0)
    monkeypatch.setattr(place_panel, "WORST", 2)
    monkeypatch.setattr(survey, "_MOST_PIECES", 2)
    other = two_sites(tmp_path, **{"radio.bandwidth": "2 MHz"})
    other.summary["outputs"].pop("events.parquet")
    runs = {"a": in_small_groups(town, tmp_path / "a"), "<b>": other}
    page = visit(emulator.report(runs, tmp_path / "both.html"))
    choose_stretch(page, 21, 24)
    note = card(page, "Delay by place").locator(".following").inner_text()
    assert note == "Only from 20 s to 30 s, the nearest that this page holds."  # the fault
    for result, panel in ((town, "x"), (other, "x2")):
        expected = means_of(made(result, 20, 30)[0].query("x > 100"), "delay_s", 1e-3)
        assert drawn(page, "Delay by place", panel)[0] == expected
    worst = page.locator("#worst-places button")
    # The place at 20 m fails too, but makes room for the two slowest.
    assert [name.split()[0] for name in worst.all_text_contents()[2:]] == ["70", "450"]
    worst.last.click()
    assert page.locator("#place h4").all_text_contents() == ["a", "<b>"]
    text, _, listed = told(page, 1)
    own = made(other, 20, 30)[0].query("user == 'dan'")
    assert listed[0] == own.round({"delay_s": 6}).nlargest(1, "delay_s").request.item()
    assert f"cellcache explain RUN --request {listed[0]}" in text
    assert page.locator("#place-runs > div").first.locator("a").count() == len(listed)


def test_the_viewers_maps_follow_the_stretch_without_one_unlucky_viewer(visit, tmp_path):
    trace = [
        (10 * turn + at, user, "a") for turn in range(8) for at, user in enumerate(["ann", "bob"])
    ]
    chosen = world(tmp_path, [0], trace, users={"ann": 20, "bob": 90}) | LAW
    fault = {"target": "cloud", "at": "0 s", "duration": "0.9 s"}
    chosen |= {"video.length": "4 s", "faults": [fault], "workload.warmup": 0}
    result = run(chosen, out=tmp_path / "run")
    page, viewers = visit(result.folder / "report.html"), result.sessions
    choose_stretch(page, 0, 35)
    early = viewers.query("time_s < 35")
    values, _ = drawn(page, "Start-up by place")
    assert values == means_of(early, "startup_s")
    assert values[20] < 0.7 * early.query("x == 20").startup_s.mean()


def test_handovers_are_listed_and_played_and_long_names_differ(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(excerpt, "WINDOW_EVENTS", 4)
    files = [f"/videos/{'x' * 150}{n % 2}{'y' * 150}/{'z' * 30}{n // 2}.mp4" for n in range(14)]
    moves = {"ann": [(time, 30 + 140 * (time % 2)) for time in range(9)], "bob": [(0, 0), (9, 0)]}
    trace = [(n, "ann", files[n]) for n in range(4)]
    trace += [(4.5 + n / 4, "bob", files[4 + n]) for n in range(10)]
    chosen = world(tmp_path, [0, 200], trace, moves=moves) | {"topology.radius": "110 m"}
    result = run(chosen | {"catalog.size": "14 Mbit"}, events=True, out=tmp_path / "run")
    page, moved = visit(result.folder / "report.html"), result.requests.query("handovers > 0")
    own = page.locator(".requests", has_text="had a handover")
    assert 1 < len(moved) < 10 and f"{len(moved)} requests had a handover." in own.inner_text()
    names = page.locator(".requests").first.locator("td:nth-child(5)")
    assert len(set(names.all_text_contents())) == 10
    assert names.evaluate_all("cells => cells.every((td) => td.scrollWidth <= td.clientWidth)")
    choose_stretch(page, 0.5, 2.5)
    expected = (
        moved.query("0.5 <= time_s < 2.5")
        .round({"delay_s": 6})
        .nlargest(10, "delay_s")
        .request.tolist()
    )
    assert list(map(int, own.locator("td a").all_text_contents())) == expected != []
    own.locator("td a").first.click()
    page.wait_for_selector(f"#request-panel >> text=Request {expected[0]}:")


def test_names_are_cut_where_they_are_alike():
    names = ["a" * 300 + "b" * at + "c" + "b" * (200 - at) for at in range(0, 200, 7)]
    names += ["short", "a" * 48, "a" * 49, "a" * 50, "one\ntwo", r"one\ntwo"]
    shown = cut_apart(names)
    assert len(set(shown.values())) == len(names)
    assert max(map(len, shown.values())) < 55 and shown["short"] == "short"
    pair = cut_apart(f"{'x' * 99}/{kind}/{'y' * 99}" for kind in ("news", "film"))
    assert [re.search("/(.*)/", cut)[1] for cut in pair.values()] == ["film", "news"]


def test_where_all_places_fail_alike_they_keep_their_colours(tmp_path):
    fault = {"target": "cloud", "at": "20 s", "duration": "10 s"}
    chart = PLOTS["delay-map"].describe([Run(two_sites(tmp_path, faults=[fault]), "")])
    cells, _, crosses, *_ = chart.panels[0].marks
    assert (crosses.label, crosses.x.tolist()) == (THIN, cells.x.tolist())
