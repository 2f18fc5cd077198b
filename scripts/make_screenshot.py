"""Make docs/images: parts of the reports of `outage` and of `berlin-hetnet`."""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import emulator

PICTURE = Path(__file__).resolve().parent.parent / "docs" / "images" / "report.png"
SCALE = 1.5
# The page is too long for one picture, so what lies between these parts is hidden.
ABRIDGED = """
    nav, h2, .warning, #about, #slowest-requests, #details, #player > p.note,
    .grid > :not(:nth-child(1), :nth-child(3)) { display: none }
    main { padding: 20px }
    #messages { margin-top: 14px }
    .panels { min-height: 0 }
"""


def photograph(report: Path) -> bytes:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 800}, device_scale_factor=SCALE)
        page.goto(report.as_uri())
        page.add_style_tag(content=ABRIDGED)
        while not page.inner_text("#event-panel").startswith("ERROR"):
            page.click("#step")
        page.mouse.move(0, 0)
        return page.screenshot(full_page=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        run = emulator.run("outage", events=True, out=Path(scratch, "outage"))
        picture = Image.open(io.BytesIO(photograph(run.folder / "report.html"))).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2).save(PICTURE, optimize=True)
    print(f"{PICTURE}: {PICTURE.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
