import re
import shutil

import pytest

from tests.debugger.cases import CASES
from tests.tools import run

LAPTOP, PHONE = 1280, 390


@pytest.fixture(scope="session")
def outage(tmp_path_factory):
    """A short run with three faults, failed requests and queues, and its report."""
    base, settings = CASES["outage"]
    settings = settings | {
        "radio.sharing": "fifo",
        "output.window": "0.5 s",
        "output.occupancy": True,
    }
    return run(settings, base, events=True, out=tmp_path_factory.mktemp("views") / "outage")


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("needs Chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Return a function that opens a page. Any console message or request fails the test.

    A page that is narrower than a laptop's is on a touch screen.
    """
    pages, complaints = [], []

    def open_page(path, width=LAPTOP, fragment=""):
        viewport = {"width": width, "height": 800}
        page = browser.new_page(viewport=viewport, offline=True, has_touch=width < LAPTOP)
        pages.append(page)
        address = path.as_uri()

        def on_request(request):
            if re.split("[?#]", request.url)[0] != address and not request.url.startswith("blob:"):
                complaints.append(request.url)

        page.on("request", on_request)
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.goto(address + fragment)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert complaints == []
