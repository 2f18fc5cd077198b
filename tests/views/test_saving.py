"""Saving a plot as a picture or as numbers, and reading its values without a pointer."""

import io
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.image import imread
from scipy import stats

import emulator
from emulator.support.readable import size
from emulator.support.spreadsheet import escape
from tests.studies.test_plan import HUBS
from tests.studies.tools import run_in_this_process, write_study
from tests.tools import run
from tests.views.conftest import PHONE

CASES = ["=1+1", ' @a,"b" <i>%{x}']


def saved(page, title, kind):
    with page.expect_download() as download:
        page.locator(".card", has_text=title).first.get_by_role("button", name=kind).click()
    assert download.value.suggested_filename.endswith(f".{kind.lower()}")
    return io.BytesIO(download.value.path().read_bytes())


def words_in(picture):
    texts = ElementTree.parse(picture).iterfind(".//{*}text")
    return ["".join(text.itertext()) for text in texts]


def test_a_phone_saves_a_slide_of_the_stretch_and_its_numbers(visit, outage):
    page = visit(outage.folder / "report.html", PHONE, "?from=2&to=5#over-time")
    page.locator(".legendtoggle").first.tap()
    page.wait_for_function("document.querySelector('.plot').data[0].visible === 'legendonly'")
    words = words_in(saved(page, "Delay over time", "SVG"))
    assert {"Delay over time, from 2 s to 5 s", "mean", "Delay (ms)", "2", "5"} <= set(words)
    assert "backhaul:bs7 down" in words
    assert not {"p99", "1", "6", "cloud down"} & set(words)
    pixels = imread(saved(page, "Delay over time", "PNG"))
    assert pixels.shape == (1080, 1920, 4)
    assert (pixels[[0, -1]] == 1).all()
    assert np.isclose(pixels, [0, 0x72 / 255, 0xB2 / 255, 1]).all(axis=2).sum() > 2000  # p50

    table = pd.read_csv(saved(page, "Delay over time", "CSV"))
    done = outage.requests.query("2 <= time_s < 5 and outcome != 'failed'")
    means = 1000 * done.delay_s.groupby(done.time_s // 0.5 * 0.5 + 0.25).mean()
    assert table["Time (s)"].tolist() == means.index.tolist()
    assert table["mean: Delay (ms)"].tolist() == pytest.approx(means.tolist(), 1e-6)

    tail = pd.read_csv(saved(page, "The tail of the delay", "CSV"))
    delays = 1000 * outage.requests.query("outcome != 'failed'").delay_s
    assert tail.iloc[0].tolist() == pytest.approx([delays.min(), 100], 0.01)
    assert tail.iloc[-1].tolist() == pytest.approx([delays.max(), 100 / len(delays)], 0.01)


def test_a_map_saves_the_numbers_of_the_stretch(visit, tmp_path):
    settings = {"topology.users": 6, "workload.requests": 600, "workload.warmup": 0}
    result = run(settings | {"cache.policy": "lru"}, "berlin", out=tmp_path / "run")
    page = visit(result.folder / "report.html", fragment="?from=10&to=20")
    table = pd.read_csv(saved(page, "Delay by place", "CSV")).dropna(subset="Mean delay (ms)")
    means = 1000 * result.requests.query("10 <= time_s < 20").groupby("user").delay_s.mean()
    assert sorted(table["Mean delay (ms)"]) == pytest.approx(sorted(means), 1e-4)


def test_a_plans_page_has_each_place_beside_no_cache_and_unlimited_ones(
    visit, monkeypatch, tmp_path
):
    run_in_this_process(monkeypatch)
    scenario = emulator.load_scenario("berlin", HUBS | {"workload.requests": 2000})
    made = emulator.plan(scenario, "mean <= 120 ms", engine="fast", replications=2, out=tmp_path)
    page = visit(made.folder / "report.html", PHONE)
    assert made.answer in page.inner_text("header")
    table = pd.read_csv(saved(page, "Mean delay against storage", "CSV")).set_index("Series")
    assert table.loc["Target: 120 ms", "Mean delay (ms)"] == 120
    assert (
        table.loc["No cache", "Mean delay (ms)"]
        > 120
        > table.loc["Unlimited caches", "Mean delay (ms)"]
    )
    names = "At the helpers", "At the nodes", "Half at each level"
    for name, option in zip(names, made.options, strict=True):
        curve = table.loc[f"{name}: {size(option.total_bytes)}"].set_index("Total storage (MB)")[
            "Mean delay (ms)"
        ]
        assert curve[option.total_bytes / 1e6] == pytest.approx(1000 * option.value, 1e-4)
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE
    assert emulator.plot(made)["storage"].axes[0].get_xscale() == "log"


def test_a_sweeps_numbers_have_intervals_and_run_no_formula(visit, monkeypatch, tmp_path):
    run_in_this_process(monkeypatch)
    sweep = f"""
        [sweep]
        engine = "fast"
        replications = 3
        vary."cache.capacity" = ["40 files", "10 files"]
        cases.'{CASES[0]}' = {{ cache.policy = "lru" }}
        cases.'{CASES[1]}' = {{ cache.policy = "fifo" }}
        plots = [{{ title = "<b>Ours", x = "cache.capacity", y = "delay_mean_s" }}]
    """
    swept = emulator.sweep(write_study(tmp_path, sweep), out=tmp_path / "out")
    page = visit(swept.folder / "report.html")
    table = pd.read_csv(saved(page, "Ours", "CSV"))
    interval = [f"Mean delay, 95% interval {end} (ms)" for end in ("low", "high")]
    assert list(table)[2:] == ["Mean delay (ms)", *interval]
    assert len(table) == 4
    rows = table.set_index(list(table)[:2])
    for (case, capacity), runs in swept.runs.groupby(["case", "cache.capacity"]):
        delays = 1000 * runs.delay_mean_s
        expected = delays.mean(), *stats.t.interval(0.95, 2, delays.mean(), delays.sem())
        assert tuple(rows.loc[escape(case), int(capacity[:2])]) == pytest.approx(expected, 1e-5)
    assert {"<b>Ours", *map(str.strip, CASES)} <= set(
        map(str.strip, words_in(saved(page, "Ours", "SVG")))
    )
    for figure in emulator.plot(swept).values():
        figure.savefig(written := io.BytesIO(), format="pdf")
        assert b"/Type3" not in written.getvalue()


def test_the_keyboard_reaches_a_table_of_the_values(visit, outage):
    page = visit(outage.folder / "report.html", fragment="#over-time")
    assert page.get_by_role("img", name="Plot: Delay over time").count() == 1
    page.focus("#stretch a")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    dialog = page.get_by_role("dialog", name="Delay over time")
    assert "cloud down from 5 to 6 s" in dialog.inner_text()
    titles = dialog.get_by_role("columnheader").all_text_contents()
    row = dialog.get_by_role("row").filter(has=page.get_by_role("rowheader", name="2.25"))
    told = dict(zip(titles[1:], row.get_by_role("cell").all_text_contents(), strict=True))
    delays = outage.requests.query("2 <= time_s < 2.5").delay_s
    assert float(told["mean: Delay (ms)"]) == pytest.approx(1000 * delays.mean(), 1e-4)
    page.keyboard.press("Escape")
    dialog.wait_for(state="detached")
    assert page.locator(":focus").inner_text() == "Values"


def test_figures_embed_truetype_and_leave_the_users_settings_alone(outage, tmp_path):
    figure = emulator.plot(outage)["tail"]
    for suffix in ("pdf", "ps", "eps"):
        figure.savefig(path := tmp_path / f"tail.{suffix}")
        truetype, type3 = (
            (b"/FontFile2", b"/Type3") if suffix == "pdf" else (b"/FontType 42", b"/FontType 3")
        )
        assert truetype in path.read_bytes()
        assert type3 not in path.read_bytes()
    assert mpl.rcParams["pdf.fonttype"] == mpl.rcParams["ps.fonttype"] == 3

    # Pages whose text is in one font type cannot be read with the fonts of another.
    plain, ours = tmp_path / "plain.pdf", tmp_path / "ours.pdf"
    figure.set_layout_engine("none")
    for path, save in ((plain, mpl.figure.Figure.savefig), (ours, type(figure).savefig)):
        with PdfPages(path, metadata={"CreationDate": None}) as pages:
            save(figure, pages, format="pdf")
    assert ours.read_bytes() == plain.read_bytes()
