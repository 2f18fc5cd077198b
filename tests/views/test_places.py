"""The maps, the worst-served users, and moving users in the player."""

import numpy as np
import pytest

import emulator
from emulator.views.places import worst_served
from emulator.views.run import Run
from tests.network.radio.tools import LAW, law, rate, world
from tests.tools import run
from tests.views.test_browser import collisions

SHORT = {"workload.warmup": 2000, "workload.duration": "20 s"}


@pytest.fixture(scope="module")
def hetnet(tmp_path_factory):
    return run(SHORT, "berlin-hetnet", events=True, out=tmp_path_factory.mktemp("places") / "run")


def cells(result, name):
    return emulator.plot(result)[name].axes[0].collections[0]


def test_a_map_shows_each_place_with_its_own_figure(tmp_path):
    users = {"ann": 50, "bob": 100}
    trace = [(0, "ann", "a"), (1, "bob", "a"), (2, "bob", "b")]
    result = run(world(tmp_path, [0], trace, {"bs1": "a"}, users) | LAW)
    delays, sinrs = cells(result, "delay-map"), cells(result, "sinr-map")
    assert delays.get_offsets().tolist() == [[50, 0], [100, 0]]
    assert delays.get_array().tolist() == pytest.approx([1e9 / rate(law(50)), 1e9 / rate(10) + 50])
    assert sinrs.get_array().tolist() == pytest.approx([10 * np.log10(40), 10])
    assert result.summary["sinr_db"] == {"p5": 10, "p50": 10, "p95": 16}


def test_a_hexagon_has_the_mean_of_the_requests_that_are_nearest_to_it(hetnet):
    hexagons, sent = cells(hetnet, "sinr-map"), hetnet.requests.dropna(subset="sinr_db")
    middles = np.array([path.vertices[:6].mean(axis=0) for path in hexagons.get_paths()])
    distances = np.linalg.norm(sent[["x", "y"]].to_numpy()[:, None] - middles, axis=2)
    is_nearest = distances < distances.min(axis=1, keepdims=True) + 1e-6
    borders = np.flatnonzero(is_nearest[is_nearest.sum(axis=1) > 1].any(axis=0))  # on a street
    means = sent.sinr_db.groupby(distances.argmin(axis=1)).mean().drop(borders, errors="ignore")
    assert len(means) > 80
    assert hexagons.get_array()[means.index].tolist() == pytest.approx(means.tolist())


def test_the_worst_served_users_are_those_of_the_table_of_requests(hetnet):
    requests = hetnet.requests.assign(failed=hetnet.requests.outcome == "failed")
    requests["delay_s"] = requests.delay_s.mask(requests.failed)
    means = requests.groupby("user")[["failed", "delay_s"]].mean()
    expected = means.sort_values(["failed", "delay_s"], ascending=False).index[:10].tolist()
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
