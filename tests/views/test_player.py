"""The player in Chromium: handovers, long names, the keyboard, phones and the page's address."""

import re

import numpy as np
import pytest

from emulator.views.names import cut_apart
from tests.network.radio.tools import LAW, world
from tests.tools import run, write_csv
from tests.views.test_browser import COLLISIONS, current, events_of, slowest

# She turns a corner while no message passes, and then leaves the reach of bs1.
WAY = [(0, 20, 0), (0.1, 20, 40), (0.2, 20, 80), (0.3, 60, 80), (0.4, 60, 40), (0.5, 130, 0)]
MIDDLES = """(shapes) => shapes.map((shape) => {
  const { x, y, width, height } = shape.getBBox();
  return [x + width / 2, y + height / 2];
})"""


def walking(folder, sites, settings=None):
    chosen = world(folder, sites, [(0, "ann", "a")], {"bs1": "a"}, moves={"ann": [(0, 0), (9, 0)]})
    rows = [("ann", *point) for point in [*WAY, (9, 130, 0)]]
    chosen["mobility.path"] = write_csv(folder / "way.csv", "user,time,x,y", rows)
    chosen |= {"catalog.size": "20 Mbit", **(settings or {})}
    return run(chosen, events=True, out=folder / "run")


def test_a_handover_is_named_and_lies_on_the_users_path(visit, tmp_path):
    result = walking(tmp_path, [0, 200], {"mobility.interruption": "30 ms"})
    assert result.summary["handovers"] == 1
    page = visit(result.folder / "report.html", fragment="#request-0")
    assert page.locator("#chart .kind", has_text="handover").count() == 1
    assert page.locator("#chart .trouble").count() == 0
    page.click("#request-panel button")
    assert current(page) == result.events.query("kind == 'LINK_FAILURE'").event.item()
    assert page.inner_text("#event-panel h3") == "Handover of ann: bs1 → bs2"
    assert page.inner_text("#event-panel dt:text-is('interruption') + dd") == "30 ms"
    assert page.locator("#map text", has_text="handover").count() == 1

    # The two sites give the map's scale. A triangle's box has its middle just above the site.
    sites = [page.locator("#map .site", has_text=re.compile(f"^bs{n}$")) for n in (1, 2)]
    origin, east = (np.array(site.evaluate_all(MIDDLES)[0]) for site in sites)
    scale = (east - origin)[0] / 200 * np.array([1, -1])
    drawn = np.array(re.split("[ ,]", page.get_attribute("#map .walked", "points")), float)
    way = np.array(WAY)[:, 1:]
    assert (drawn.reshape(-1, 2) - origin) / scale == pytest.approx(way, abs=1)
    (mark,) = page.locator("#map .diamond").evaluate_all(MIDDLES)
    assert (mark - origin) / scale == pytest.approx(way[-1], abs=1)
    assert page.evaluate(COLLISIONS.replace(".plot, ", "")) == []


def test_a_lost_link_that_ends_a_request_is_no_handover(visit, tmp_path):
    result = walking(tmp_path, [0], LAW | {"topology.radius": "110 m"})
    assert (result.summary["handovers"], result.summary["failed"]) == (0, 1)
    page = visit(result.folder / "report.html", fragment="#request-0")
    assert page.locator("#chart .kind.trouble", has_text="LINK_FAILURE").count() == 1
    assert "handover" not in page.text_content("#player").lower()


def test_long_names_stay_distinct(visit, tmp_path):
    sites = [f"Alexanderplatz-{side}-rooftop-macro" for side in ("north", "south", "east")]
    files = [f"{'/shows' * 30}/episode-{n}{'/video' * 30}" for n in (11, 12)]
    users = [f"{'u' * 150}{n}{'u' * 150}" for n in (1, 2)]
    tables = {
        "topology.sites": ("id,x,y", [(s, 60 * n, 50 * (n % 2)) for n, s in enumerate(sites)]),
        "topology.users": ("id,x,y", [(user, 60, -20) for user in users]),
        "workload.path": ("time,user,file", zip((0, 5), users, files, strict=True)),
    }
    chosen = {key: write_csv(tmp_path / f"{key}.csv", *table) for key, table in tables.items()}
    result = run(chosen | {"cache.policy": "lru"}, events=True, out=tmp_path / "run")
    page = visit(result.folder / "report.html", 390)
    asked = []
    for request, episode in enumerate(("episode-11", "episode-12")):
        page.fill("#request", str(request))
        page.press("#request", "Enter")
        asked.append(page.inner_text("#request-panel p").partition(" asks for file "))
        assert episode in asked[-1][2]
    assert asked[0][0] != asked[1][0]
    for labels in ("#chart > text", "#map text"):
        shown = page.eval_on_selector_all(labels, "all => all.map((e) => e.firstChild.data)")
        assert len(set(shown)) == len(shown)
        assert all(any(side in label for label in shown) for side in ("north", "south", "east"))
    assert page.evaluate(COLLISIONS.replace(".plot, ", "")) == []


@pytest.mark.parametrize("longest", [12, 18, 200])
def test_no_two_names_are_cut_to_the_same_text(longest):
    parts = np.random.default_rng(1).choice(["a" * 70, "a" * 69 + "b", "…", " #2"], (500, 7))
    names = {"".join(own[: 1 + n % 7]) for n, own in enumerate(parts)}
    shown = cut_apart(names, longest)
    assert len({shown[name] for name in names}) == len(names)
    assert max(map(len, shown.values())) <= longest
    assert all(shown[name] == name for name in names if len(name) <= longest)


def test_the_keys_still_step_after_a_click_on_a_poll_or_a_cause(visit, outage):
    own = events_of(outage, slowest(outage)).event.tolist()
    page = visit(outage.folder / "report.html", fragment="#messages")
    page.locator("#chart .event", has_text="polls").first.locator("rect").click()
    page.click("text=Open its")
    page.keyboard.press("ArrowRight")
    assert current(page) == own[2]
    page.click("#cause-panel button")
    assert current(page) == own[0]
    page.keyboard.press("ArrowRight")
    assert current(page) == own[1]
    page.click("text=Fold this poll")
    page.keyboard.press("ArrowLeft")
    assert current(page) == own[0]


def test_a_phone_shows_the_map_and_step_together(visit, outage):
    page = visit(outage.folder / "report.html", 390)
    for width, height in ((390, 800), (360, 640)):
        page.set_viewport_size({"width": width, "height": height})
        page.locator("#slowest-requests a").first.tap()
        page.wait_for_function("document.activeElement.id === 'player'")
        picture, step = (page.locator(name).bounding_box() for name in ("#map", "#step"))
        assert picture["y"] >= 0 and picture["height"] >= 240
        assert picture["y"] + picture["height"] <= step["y"] <= height - step["height"]
        page.touchscreen.tap(step["x"] + 5, step["y"] + 5)
        page.wait_for_selector("#clock >> text=· 2 of")
        assert page.locator("#map").bounding_box() == picture
        bar = page.locator(".transport")
        assert bar.evaluate("bar => bar.scrollWidth <= bar.clientWidth")


def test_the_player_leaves_the_rest_of_the_address_alone(visit, outage):
    page = visit(outage.folder / "report.html", fragment="#a=1&request-7&b=2")
    assert page.input_value("#request") == "7"
    page.evaluate("history.replaceState(null, '', '?c=3' + location.hash)")
    link = page.locator("#slowest-requests a").last
    link.click()
    page.wait_for_selector(f"#request-panel >> text=Request {link.inner_text()}:")
    assert page.url.endswith(f"report.html?c=3#a=1&request-{link.inner_text()}&b=2")
    page.go_back()
    page.wait_for_selector("#request-panel >> text=Request 7:")
    page.click("#next-request")
    page.evaluate("""new Promise((done) => {
      addEventListener("hashchange", done);
      location.hash = "a=5&request-7";
    }).then(() => null)""")
    assert page.input_value("#request") == "8"
