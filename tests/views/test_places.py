"""The maps, the worst-served users, and moving users in the player."""

import numpy as np
import pytest

import emulator
from emulator.views.places import worst_served
from emulator.views.plots.atlas import of_requests
from emulator.views.run import Run
from tests.network.radio.tools import LAW, law, rate, world
from tests.tools import run
from tests.views.test_browser import collisions
from tests.views.test_why import steady_mean

SHORT = {"workload.warmup": 2000, "workload.duration": "100 s"}


@pytest.fixture(scope="module")
def hetnet(tmp_path_factory):
    return run(SHORT, "berlin-hetnet", events=True, out=tmp_path_factory.mktemp("places") / "run")


def cells(result, name):
    return emulator.plot(result)[name].axes[0].collections[0]


def test_a_map_shows_each_place_with_its_own_figure(tmp_path):
    users = {"ann": 50, "bob": 100}
    trace = [(0, "ann", "a"), (1, "bob", "a"), (2, "bob", "b")]
    trace = [(3 * turn + time, *rest) for turn in range(5) for time, *rest in trace]
    result = run(world(tmp_path, [0], trace, {"bs1": "a"}, users) | LAW)
    delays, sinrs = cells(result, "delay-map"), cells(result, "sinr-map")
    assert delays.get_offsets().tolist() == [[50, 0], [100, 0]]
    assert delays.get_array().tolist() == pytest.approx([1e9 / rate(law(50)), 1e9 / rate(10) + 50])
    assert sinrs.get_array().tolist() == pytest.approx([10 * np.log10(40), 10])
    assert result.summary["sinr_db"] == {"p5": 10, "p50": 10, "p95": 16}


def test_a_hexagon_has_the_mean_of_the_requests_that_are_nearest_to_it(hetnet):
    (survey,), sent = of_requests([Run(hetnet, "run")]).surveys, hetnet.requests
    distances = np.linalg.norm(sent[["x", "y"]].to_numpy()[:, None] - survey.middles, axis=2)
    is_nearest = distances < distances.min(axis=1, keepdims=True) + 1e-6
    borders = np.flatnonzero(is_nearest[is_nearest.sum(axis=1) > 1].any(axis=0))  # on a street
    own = sent.sinr_db.groupby(distances.argmin(axis=1)).agg(["mean", "count"])
    means = own.drop(borders, errors="ignore").query("count >= 5")["mean"]
    hexagons = cells(hetnet, "sinr-map")
    middles = [tuple(path.vertices[:6].mean(axis=0).round(3)) for path in hexagons.get_paths()]
    drawn = dict(zip(middles, hexagons.get_array(), strict=True))
    assert len(means) > 40
    found = [drawn[tuple(middle)] for middle in survey.middles[means.index].round(3)]
    assert found == pytest.approx(means.tolist())


def test_the_worst_served_users_are_those_of_the_table_of_requests(hetnet):
    assert hetnet.summary["failed"] == 0
    users = hetnet.requests.groupby("user").delay_s
    means = {user: steady_mean(delays) for user, delays in users if len(delays) >= 5}
    expected = sorted(means, key=means.get, reverse=True)[:10]
    assert [row["user"] for row in worst_served(Run(hetnet, "run").places, 10)] == expected


@pytest.mark.parametrize("width", [1280, 390])
def test_the_report_has_them_and_no_label_collides(visit, hetnet, width):
    page = visit(hetnet.folder / "report.html", width)
    titles = page.locator(".card h3").all_inner_texts()
    assert {"Delay by place", "SINR by place", "The distribution of the SINR"} <= set(titles)
    assert page.locator("#worst-served-users tbody tr").count() == 10
    assert collisions(page) == []


def test_the_player_shows_a_user_where_it_is(visit, tmp_path):
    moves = {"ann": [(0, 30), (0.5, 130), (9, 130)], "bob": [(0.4, 0), (9, 0)]}
    chosen = world(tmp_path, [0, 200], [(0, "ann", "a")], {"bs1": "a", "bs2": "a"}, moves=moves)
    result = run(chosen | {"catalog.size": "20 Mbit"}, events=True, out=tmp_path / "run")
    page = visit(result.folder / "report.html")

    def metres():
        sites = page.locator("#map .coverage").all()
        west, east = (float(site.get_attribute("cx")) for site in sites)
        return (float(page.get_attribute("#map .asker", "cx")) - west) / (east - west) * 200

    assert (metres(), page.get_attribute("#map .crowd", "d").count("M")) == (pytest.approx(30), 1)
    page.fill("#scrub", page.get_attribute("#scrub", "max"))
    assert (metres(), page.get_attribute("#map .crowd", "d").count("M")) == (pytest.approx(130), 2)
