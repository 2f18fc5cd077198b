"""The report in headless Chromium. `visit` also checks the console and the network."""

import pytest

import emulator
from tests.debugger.cases import CASES
from tests.extending.test_agents import Gossip
from tests.tools import run

# Returns the pairs of labels that overlap, and the labels that stick out of their picture.
COLLISIONS = """() => [...document.querySelectorAll(".plot, #chart, #map")].flatMap((picture) => {
  const frame = picture.getBoundingClientRect();
  const boxes = [...picture.querySelectorAll("text")].map((label) => {
    const { left, right, top, bottom, width, height } = label.getBoundingClientRect();
    const blank = Math.min(width, height) / 6;  // a line's box is taller than its letters
    return [label.textContent, left + blank, top + blank, right - blank, bottom - blank];
  });
  return boxes.flatMap(([words, l, t, r, b], place) => [
    ...(l < frame.left || r > frame.right || t < frame.top || b > frame.bottom ? [words] : []),
    ...boxes.slice(0, place)
      .filter(([, left, top, right, bottom]) => l < right && left < r && t < bottom && top < b)
      .map(([other]) => `${words} on ${other}`),
  ]);
})"""


def draw_all(page):
    """Have the plots drawn that are out of sight, too."""
    page.evaluate('dispatchEvent(new Event("beforeprint"))')
    page.wait_for_function('!document.querySelector(".plot:not([data-drawn])")')


def collisions(page):
    draw_all(page)
    return page.evaluate(COLLISIONS)


@pytest.fixture
def page(visit, outage):
    """The player, with a step for every event."""
    page = visit(outage.folder / "report.html", fragment="#messages")
    page.select_option("#polls", "open")
    return page


def current(page):
    return int(page.locator("#event-panel dd").first.inner_text())


def events_of(result, request):
    return result.events[result.events.request == request]


def slowest(result):
    return emulator.explain(result).request["request"]


def test_the_player_steps_scrubs_and_plays_through_the_slowest_request(page, outage):
    own = events_of(outage, slowest(outage)).event.tolist()
    assert current(page) == own[0]
    page.click("#step")
    page.click("#step")
    assert current(page) == own[2]
    page.click("#back")
    assert current(page) == own[1]
    page.keyboard.press("ArrowRight")
    assert current(page) == own[2]
    page.fill("#scrub", "20")
    assert current(page) == own[20]
    assert page.get_attribute("#map [data-current]", "data-current") == str(own[20])
    page.select_option("#speed", "100")
    page.click("#play")
    page.wait_for_selector(f'#map [data-current="{own[-1]}"]', state="attached")
    assert page.inner_text("#play") == "Play"


def test_a_click_on_a_message_shows_it_and_its_cause(page, outage):
    message = events_of(outage, slowest(outage)).query("kind == 'FILE'").iloc[-1]
    cause = outage.events.set_index("event").loc[message.cause]
    page.click("#fit")
    page.click(f'#chart [data-event="{message.event}"] .head')
    assert page.inner_text("#event-panel h3") == f"FILE {message.sender} → {message.receiver}"
    assert f"{message.time_s:.6f} s" in page.inner_text("#event-panel")
    link = page.locator("#cause-panel button").first
    assert link.inner_text().startswith(cause.kind)
    link.click()
    assert current(page) == message.cause


def test_the_chart_zooms_and_shows_the_other_traffic(page, outage):
    def drawn():
        numbers = page.eval_on_selector_all(".event", "all => all.map(e => +e.dataset.event)")
        return outage.events[outage.events.event.isin(numbers)]

    own = events_of(outage, slowest(outage))
    page.click("#fit")
    assert drawn().equals(own)
    page.click("#zoom-in", click_count=3)
    assert 0 < len(drawn()) < len(own)
    page.select_option("#scope", "all")
    page.select_option("#scale", "linear")
    page.click("#fit")
    assert drawn().request.nunique() > 1
    assert "time (s)" in page.text_content("#chart")


def test_listed_requests_and_addresses_lead_into_the_player(page, visit, outage):
    link = page.locator("#slowest-requests a").last
    failed = int(link.inner_text())
    link.click()
    page.wait_for_selector(f"#request-panel >> text=Request {failed}: failed")
    assert current(page) == events_of(outage, failed).event.iloc[0]
    page.click("#next-request")
    assert page.input_value("#request") == str(failed + 1)
    page.fill("#request", "99999")
    page.keyboard.press("Enter")
    assert "--request 99999" in page.inner_text("#notice")
    assert (
        visit(outage.folder / "report.html", fragment="#request-7").input_value("#request") == "7"
    )


def test_a_round_of_inquiries_is_one_step_until_it_is_opened(page, outage):
    own = events_of(outage, slowest(outage))
    asked = own[(own.kind == "INQUIRY") & (own.cause == own.event.iloc[0])]
    answers = own[own.kind.isin(["ACK", "NACK"]) & own.cause.isin(asked.event)]
    page.select_option("#polls", "folded")
    page.click("#step")
    assert page.inner_text("#event-panel h3") == f"{own.sender.iloc[0]} polls {len(asked)} helpers"
    for kind, group in answers.groupby("kind"):
        names = page.inner_text(f"#event-panel dt:text-is('{kind}') + dd").split(", ")
        assert sorted(names) == sorted(group.sender)
    steps = int(page.get_attribute("#scrub", "max"))
    assert page.locator(f'#chart [data-event="{asked.event.iloc[0]}"]').count() == 0
    page.click(f"text=Open its {len(asked) + len(answers)} events")
    assert current(page) == asked.event.iloc[0]
    assert int(page.get_attribute("#scrub", "max")) == steps + len(asked) + len(answers) - 1
    page.click("text=Fold this poll")
    assert int(page.get_attribute("#scrub", "max")) == steps


def test_the_polls_of_a_user_who_waits_are_one_step(visit, small, tmp_path):
    slow = {"control.timeout": "5 ms", "control.latency": "1 ms", "radio.sharing": "fifo"}
    trace = [(0, f"file{number}") for number in range(12)]
    result = run(small(trace) | slow, events=True, out=tmp_path / "run")
    own = events_of(result, slowest(result))
    polls = (own.kind == "POLL").sum()
    page = visit(result.folder / "report.html", fragment="#messages")
    page.click("#fit")
    folded = page.locator("#chart .event title", has_text="waits, and polls").all_text_contents()
    assert sum(int(title.split()[-2]) for title in folded) >= polls - 1 > 3 * len(folded)
    assert page.locator("#chart .event").count() < len(own) - 2 * polls


def test_a_comparison_plays_either_run(visit, outage, tmp_path):
    base, settings = CASES["harq"]
    harq = run(settings, base, events=True)
    path = emulator.report({"faults": outage, "packets": harq}, tmp_path / "both.html")
    page = visit(path, 390)
    assert "harq.packets" in page.inner_text("#settings-that-differ")
    table = page.locator("#metrics > .scroll")
    assert table.evaluate("box => box.scrollWidth <= box.clientWidth")
    page.locator("#slowest-requests table").last.locator("a").first.click()
    page.wait_for_selector("#about >> text=“packets”")
    assert current(page) == events_of(harq, slowest(harq)).event.iloc[0]
    assert collisions(page) == []


@pytest.mark.parametrize("width", [1280, 390])
def test_nothing_overlaps_or_sticks_out(visit, outage, width):
    page = visit(outage.folder / "report.html", width)
    assert page.locator(".plot").count() == 11
    assert collisions(page) == []
    assert page.evaluate("document.documentElement.scrollWidth") == width


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"workload.requests": 1}, "1 request over"),
        ({"workload.requests": 20, "control.loss": 1}, "No request completed"),
    ],
)
def test_a_run_with_next_to_nothing_in_it(visit, tmp_path, settings, said):
    result = run(settings | {"catalog.files": 100}, events=True, out=tmp_path / "run")
    page = visit(result.folder / "report.html")
    page.select_option("#polls", "open")
    page.click("#step")
    assert current(page) == 1
    text = page.inner_text("main")
    assert said in text
    assert not {"nan", "NaN", "None", "undefined"} & set(text.split())


def test_the_player_shows_a_users_kind_of_message(visit, small, tmp_path):
    chosen = small([(0, "<b>a</b>")], 2) | {"agents.station": Gossip}
    result = run(chosen, events=True, out=tmp_path / "run")
    (number,) = result.events.query("kind == 'RUMOUR'").event
    page = visit(result.folder / "report.html", fragment="#messages")
    page.click("#fit")
    page.click(f'#chart [data-event="{number}"] .head')
    assert page.inner_text("#event-panel h3") == "RUMOUR bs1 → bs2"
    assert "file <b>a</b>, load 0.25" in page.inner_text("#event-panel")
