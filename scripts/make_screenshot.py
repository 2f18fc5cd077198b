"""Make docs/images: parts of the reports of `outage` and `berlin-hetnet`, and of a plan."""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

import emulator

IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"
TARGET = "first_byte_s <= 45 ms"
WIDTH, SCALE = 1200, 1.5
# The page is too long for one picture, so what lies between these parts is hidden.
TOP_AND_PLAYER = """
    nav, h2, #warnings, #about, #stretch, p.note, figcaption, .grid > :nth-child(n + 3),
    section:not(#over-time, #messages) { display: none !important }
    main { padding: 20px }
    #messages { margin-top: 14px }
    .panels { min-height: 0 }
"""


def top_and_player(page: Page) -> list[bytes]:
    page.add_style_tag(content=TOP_AND_PLAYER)
    while not page.inner_text("#event-panel").startswith("ERROR"):
        page.click("#step")
    page.set_viewport_size({"width": WIDTH, "height": 2000})
    page.locator("#over-time [data-drawn]").nth(1).wait_for()
    delay = page.locator("#over-time .nsewdrag").first
    delay.hover(position={"x": 0.27 * delay.bounding_box()["width"], "y": 20}, force=True)
    page.locator(".hoverlayer .legend").wait_for()
    return [page.screenshot(clip=page.locator("main").bounding_box())]


def maps(page: Page) -> list[bytes]:
    titles = ("Delay by place", "SINR by place")
    cards = [page.locator(".card", has_text=title) for title in titles]
    for card in cards:
        card.scroll_into_view_if_needed()
        card.locator("[data-drawn]").wait_for()
    return [card.screenshot() for card in cards]


def answer_and_chart(page: Page) -> list[bytes]:
    hidden = "section, #warnings, figcaption, button, .brand, h1"
    page.add_style_tag(content=f"{hidden} {{ display: none !important }} main {{ padding: 16px }}")
    page.set_viewport_size({"width": 960, "height": 800})
    page.wait_for_function(
        "[...document.querySelectorAll('.plot')].every((p) => p.dataset.drawn == p.clientWidth)"
    )
    return [page.locator("main").screenshot()]


def save_side_by_side(shots: list[bytes], path: Path) -> None:
    parts = [Image.open(io.BytesIO(shot)) for shot in shots]
    width, height = max(part.width for part in parts), max(part.height for part in parts)
    picture = Image.new("RGB", (width * len(parts), height), "white")
    for number, part in enumerate(parts):
        picture.paste(part, (number * width, 0))
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2).save(path, optimize=True)
    print(f"{path}: {path.stat().st_size / 1000:.0f} kB")


def main() -> None:
    pictures = {"report": ("outage", top_and_player), "delay-map": ("berlin-hetnet", maps)}
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 800}, device_scale_factor=SCALE)
        for name, (scenario, photograph) in pictures.items():
            run = emulator.run(scenario, events=True, out=Path(scratch, scenario))
            page.goto((run.folder / "report.html").as_uri())
            save_side_by_side(photograph(page), IMAGES / f"{name}.png")
        # This takes some minutes, unless results/city-plan has the runs already.
        page.goto((emulator.plan("city", TARGET).folder / "report.html").resolve().as_uri())
        save_side_by_side(answer_and_chart(page), IMAGES / "plan.png")


if __name__ == "__main__":
    main()
