"""Sectors, indoor users and the throughput, in the plots and in the page."""

import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest

import emulator
from emulator.cli.inspect import _site_rows
from emulator.results.folder import Result
from emulator.results.headline import title
from emulator.views.charts.model import Discs, Line, Name, Polygons
from emulator.views.charts.to_matplotlib import to_figure
from emulator.views.plots import PLOTS, map_frame
from emulator.views.run import Run
from tests.network.radio.tools import LAW, world
from tests.tools import run, write_csv
from tests.views.test_browser import draw_all

# A mast with two bands to the east, whose name is markup, and a site without a direction.
ROWS = [
    ("<b>1", 0, 0, 0, "low"),
    ("<b>2", 0, 0, 90, "low"),
    ("<b>3", 0, 0, 90, "high"),
    ("far", 300, 200, "", "low"),
]


@pytest.fixture(scope="module")
def mast(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sectors")
    settings = {
        "topology.sites": write_csv(folder / "sites.csv", "id,x,y,azimuth,band", ROWS),
        "topology.columns": {"azimuth": "azimuth", "band": "band"},
        "topology.radius": "400 m",
        "topology.users": 40,
        "radio.model": "umi",
        "radio.efficiency": "lte",
        "radio.indoor": 0.5,
        "cache.policy": "lru",
        "workload.warmup": 0,
        "workload.requests": 80,
        "faults": [{"target": "<b>2", "at": "3 s"}],
    }
    return run(settings, events=True, out=folder / "run")


def marks(result, plot, kind):
    chart = PLOTS[plot].describe([Run(result, "run")])
    return [mark for mark in chart.panels[0].marks if isinstance(mark, kind)]


@pytest.mark.parametrize("plot", ["map", "sinr-map"])
def test_a_map_has_a_wedge_along_each_azimuth_and_a_name_for_each_site(mast, plot):
    (wedges,) = marks(mast, plot, Polygons)
    east, north = wedges.corners.mean(axis=1).T
    assert np.degrees(np.arctan2(east, north)) == pytest.approx([0, 90, 90], abs=1e-6)
    assert east[2] > wedges.corners[1, :, 0].max()
    assert wedges.details[2] == "<b>3, azimuth 90°, band high"
    assert [name.text for name in marks(mast, plot, Name)] == ["<b>", "far"]


def test_a_site_has_one_disc_and_among_many_no_wedges(mast, monkeypatch):
    assert len(marks(mast, "map", Discs)[0].x) == 2
    monkeypatch.setattr(map_frame, "_MAX_SHAPES", 1)
    assert marks(mast, "map", Polygons) == []


def test_the_plots_tell_indoor_users_from_the_others(mast):
    requests = mast.requests.merge(mast.users, on="user").query("outcome != 'failed'")
    rates, inside = 8e-6 * requests.size_bytes / requests.delay_s, requests.wall.notna()
    groups = {"all": rates, "indoors": rates[inside], "outdoors": rates[~inside]}
    curves = marks(mast, "throughput", Line)
    for curve, (name, own) in zip(curves, groups.items(), strict=True):
        expected = np.percentile(own, [5, 50, 95])
        shown, _, quoted = curve.label.partition(": ")
        assert shown == name
        assert list(map(float, quoted.split(" / "))) == pytest.approx(expected, rel=0.01)
        assert np.interp([5, 50, 95], curve.y, curve.x) == pytest.approx(expected)
    assert marks(mast, "sinr", Line)[1].x[-1] == requests.sinr_db[inside].max()
    (axes,) = to_figure(PLOTS["map"].describe([Run(mast, "run")])).axes
    assert [len(each.get_paths()) for each in axes.collections if each.get_label() == "sector"] == [
        3
    ]
    drawn = {line.get_label(): line.get_xdata() for line in axes.lines}
    assert drawn["indoor user"].tolist() == mast.users.dropna(subset="wall").x_m.tolist()


def test_a_run_without_the_column_has_no_plot_of_the_throughput(mast, tmp_path):
    path = shutil.copytree(mast.folder, tmp_path / "old") / "requests.parquet"
    pq.write_table(pq.read_table(path).drop_columns("throughput_bit_per_s"), path)
    old = Run(Result.load(path.parent), "old")
    assert PLOTS["throughput"].describe([old]) is None
    assert PLOTS["sinr"].describe([old])


def test_sites_and_sectors_are_counted_apart(mast):
    assert "2 sites with 4 sectors" in title(mast.summary)
    columns = {f"topology.columns.{name}": name for name in ("azimuth", "band")}
    rows = dict(_site_rows(emulator.inspect(mast.scenario.topology.sites, columns)))
    assert (rows["sites"], rows["sectors"]) == ("2", "4")
    assert rows["radius 25 m"] == "1.00 sites for each user"


def test_the_page_shows_what_sectors_share_once(visit, mast):
    first = mast.events.query("kind == 'FETCH' and receiver == 'backhaul:<b>'").request.iloc[0]
    page = visit(mast.folder / "report.html", fragment=f"#request-{int(first)}")
    assert "2 sites with 4 sectors on 2 bands" in page.inner_text("header")
    held = page.locator("#details table").first.locator("td:nth-last-child(2)").all_text_contents()
    assert held == [str(mast.helpers.files[0]), "", "", str(mast.helpers.files[3])]

    def middle(name):
        box = page.locator("#map .site", has_text=name).last.bounding_box()
        return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])

    north, east, outer = (middle(f"<b>{n}") for n in (1, 2, 3))
    assert north[0] < east[0] < outer[0]
    assert north[1] < east[1] == pytest.approx(outer[1])
    half_way = (np.array([north[0], east[1]]) + middle("cloud")) / 2
    assert middle("backhaul:<b>") == pytest.approx(half_way, abs=3)
    assert page.locator("#map text", has_text="<b>").all_text_contents() == ["<b>"]

    page.select_option("#scope", "all")
    page.fill("#scrub", page.get_attribute("#scrub", "max"))
    assert page.locator("#map .stopped").count() == 3
    assert page.locator("#map > .cross").count() == 1

    draw_all(page)
    assert "<b> down" in page.locator(".plot text").all_text_contents()
    plot = page.locator(".card", has_text="Sites, coverage and users")
    plot.scroll_into_view_if_needed()
    box = plot.locator(
        ".trace:has(> .points > .point:nth-child(3):last-child) .point"
    ).last.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    assert plot.locator(".hovertext").text_content() == "<b>3, azimuth 90°, band high"


def test_the_player_calls_a_handover_by_its_name(visit, tmp_path):
    moves = {"ann": [(0, 60), (1, 140), (9, 140)]}
    chosen = world(tmp_path, [0, 200], [(0, "ann", "a")], {"bs1": "a", "bs2": "a"}, moves=moves)
    chosen |= {"catalog.size": "30 Mbit", "mobility.hysteresis": "1 dB", "topology.radius": "300 m"}
    result = run(chosen | LAW | {"delivery.rule": "strongest"}, events=True, out=tmp_path / "run")
    page = visit(result.folder / "report.html")
    assert page.locator("#chart .kind.handover", has_text="handover").count() == 1


def test_the_players_map_lacks_a_user_during_its_gap(visit, tmp_path):
    moves = {"ann": [(t, 60) for t in range(10)], "bob": [(t, 90) for t in (0, 1, 8, 9)]}
    trace = [(0, "ann", "a"), (4, "ann", "a"), (8.5, "ann", "a")]
    chosen = world(tmp_path, [0], trace, moves=moves) | {"mobility.max_gap": "2 s"}
    page = visit(run(chosen, events=True, out=tmp_path / "run").folder / "report.html")
    crowds = []
    for request in "012":
        page.fill("#request", request)
        page.press("#request", "Enter")
        crowds.append(page.locator("path.crowd").get_attribute("d").count("M"))
    assert crowds == [2, 1, 2]
