"""Zooming, hovering and choosing a stretch: with a mouse on a laptop, and a finger on a phone."""

import re
import time

import pytest

import emulator
from tests.views.conftest import LAPTOP, PHONE
from tests.views.test_browser import current, draw_all, events_of


class Hand:
    """Points at the first panel of the plot of the delay, by shares of its width."""

    def __init__(self, page):
        self.page, self.is_finger = page, page.viewport_size["width"] < LAPTOP
        self.plot = page.locator(".card", has_text="Delay over time")
        self._devtools = page.context.new_cdp_session(page)
        self.plot.scroll_into_view_if_needed()
        self.plot.locator("[data-drawn]").wait_for()

    def place(self, share):
        self.plot.scroll_into_view_if_needed()
        box = self.plot.locator(".nsewdrag").first.bounding_box()
        return box["x"] + share * box["width"], box["y"] + box["height"] / 2

    def point(self, share):
        (self.page.touchscreen.tap if self.is_finger else self.page.mouse.move)(*self.place(share))

    def drag(self, start, end):
        (x, y), (to, _) = self.place(start), self.place(end)
        if self.is_finger:
            return self.swipe(x, y, to - x, 0)
        self.page.mouse.move(x, y)
        self.page.mouse.down()
        self.page.mouse.move(to, y, steps=3)
        self.page.mouse.up()

    def swipe(self, x, y, right, down):
        """The finger rests before it lifts. After a fling, Chromium would swallow the next tap."""
        began = time.time() - 1
        for step, kind in enumerate(["touchStart", *["touchMove"] * 4, "touchEnd"]):
            points = [{"x": x + right * step / 4, "y": y + down * step / 4}] * (step < 5)
            touch = {"type": kind, "touchPoints": points, "timestamp": began + step / 5}
            self._devtools.send("Input.dispatchTouchEvent", touch)

    def press(self, target):
        (target.tap if self.is_finger else target.click)()


def chosen(page):
    return [float(page.input_value(f"#stretch-{end}")) for end in ("from", "to")]


def ranges(page):
    """Return the range of the time axis in every panel, as plotly has drawn it."""
    return page.eval_on_selector_all(
        "#over-time .plot",
        """plots => plots.flatMap(({ _fullLayout: layout }) => Object.keys(layout)
            .filter((key) => /^xaxis/.test(key)).map((key) => layout[key].range))""",
    )


def listed(page):
    tables = page.locator("#slowest-requests tbody").all()
    return [list(map(int, t.locator("td:first-child").all_text_contents())) for t in tables]


def slowest_between(result, start, end):
    made = result.requests.round({"delay_s": 6}).query("@start <= time_s < @end")
    failed = made.outcome == "failed"
    kinds = (made[~failed], 10), (made[failed], 5)
    return [rows.nlargest(most, "delay_s").request.tolist() for rows, most in kinds]


@pytest.mark.parametrize("width", [LAPTOP, PHONE])
def test_hovering_zooming_and_choosing_a_stretch(visit, outage, width):
    page, duration = visit(outage.folder / "report.html", width), outage.summary["duration_s"]
    hand = Hand(page)
    window = outage.timeline.iloc[4]
    hand.point(2.25 / duration)
    hand.plot.locator(".hoverlayer .legendtext").first.wait_for()
    title, *lines = hand.plot.locator(".hoverlayer text").all_text_contents()
    told = dict(re.fullmatch(r"(\w+) : ([\d.]+) ms", line).groups() for line in lines)
    assert title == "2.25 s"
    for name in ("mean", "p50", "p95", "p99"):
        assert float(told[name]) == pytest.approx(1000 * window[f"{name}_s"], rel=1e-3)

    hand.press(hand.plot.locator(".infolayer .legendtoggle").first)
    hand.plot.locator(".scatterlayer .trace").nth(3).wait_for(state="detached")
    hand.drag(0.3, 0.9)
    start, end = chosen(page)
    assert (start, end) == pytest.approx((0.3 * duration, 0.9 * duration), abs=0.06)
    draw_all(page)
    assert ranges(page) == [[start, end]] * 6
    assert hand.plot.locator(".scatterlayer .trace").count() == 3  # the hidden line stays hidden
    assert listed(page) == slowest_between(outage, start, end)
    assert f"made from {start:g} s to {end:g} s" in page.inner_text("#slowest-requests")

    hand.drag(0.6, 0.2)  # within the first, and backwards
    within = chosen(page)
    assert within == pytest.approx([start + s * (end - start) for s in (0.2, 0.6)], abs=0.06)
    assert ranges(page) == [within] * 6
    assert listed(page) == slowest_between(outage, *within)
    hand.press(page.locator("#slowest-requests a").first)
    request = slowest_between(outage, *within)[0][0]
    page.wait_for_selector(f"#request-panel >> text=Request {request}:")
    assert current(page) == events_of(outage, request).event.iloc[0]

    hand.press(page.locator("#whole-run"))
    assert ranges(page) == [[0, pytest.approx(duration)]] * 6
    assert listed(page) == slowest_between(outage, 0, duration)

    (x, y), top = hand.place(0.5), page.evaluate("scrollY")
    if hand.is_finger:
        hand.swipe(x, y, 0, -120)
    else:
        page.mouse.move(x, y)
        page.mouse.wheel(0, 120)
    page.wait_for_function(f"scrollY > {top + 50}")
    assert page.is_disabled("#whole-run")


def test_a_typed_stretch_is_widened_and_lists_each_compared_run(visit, outage, tmp_path):
    other = emulator.run(emulator.load_scenario(outage.scenario, {"seed": 5}), events=True)
    page = visit(emulator.report({"a": outage, "b": other}, tmp_path / "both.html"))
    assert "at a multiple of 0.05 s" in page.inner_text("#over-time")
    for end, text in (("from", "1.04"), ("to", "6.46")):
        page.fill(f"#stretch-{end}", text)
        page.keyboard.press("Enter")
    assert chosen(page) == [1, 6.5]
    expected = [own for result in (outage, other) for own in slowest_between(result, 1, 6.5)]
    assert listed(page) == expected
    page.locator("#slowest-requests tbody").nth(2).locator("a").first.click()
    page.wait_for_selector("#about >> text=“b”")
    assert current(page) == events_of(other, expected[2][0]).event.iloc[0]
    page.mouse.dblclick(*Hand(page).place(0.5))
    assert chosen(page)[0] == 0


def test_the_address_keeps_the_stretch_beside_the_links(visit, outage):
    page = visit(outage.folder / "report.html", fragment="?from=2.04&to=4.01#slowest-requests")
    assert chosen(page) == [2, 4.05]
    page.fill("#stretch-from", "1.15")  # which is just under 23 bins, in floating point
    page.keyboard.press("Enter")
    page.locator("#slowest-requests a").first.click()
    request = slowest_between(outage, 1.15, 4.05)[0][0]
    assert page.url.endswith(f"report.html?from=1.15&to=4.05#request-{request}")

    page.add_init_script("addEventListener('stretch', ({ detail }) => (window.heard = detail))")
    page.reload()
    page.wait_for_selector(f"#request-panel >> text=Request {request}:")
    assert listed(page) == slowest_between(outage, 1.15, 4.05)
    assert page.evaluate("[heard.first, heard.end]") == [23, 81]
    page.click("#whole-run")
    assert page.url.endswith(f"report.html#request-{request}")
    for start in (1.15, 1.15, 2):
        page.go_back()
        page.wait_for_function(f"document.getElementById('stretch-from').value === '{start}'")
        assert listed(page) == slowest_between(outage, start, 4.05)
