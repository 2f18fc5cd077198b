"""A self-contained HTML page, and the pieces that go in it.

Every `str` is escaped on its way into a page, unless it is `Markup`, which these functions return:

    write(path, "Sweep", header("Sweep", name), section("Points", table(columns, rows)))
"""

import json
import re
import shutil
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from markupsafe import Markup, escape

from emulator.support.errors import printable
from emulator.support.readable import counted
from emulator.support.warnings import Alert, worst_first

_VOID = {"br", "img", "input", "link", "meta"}
_ASSETS = Path(__file__).parent / "assets"


def join(*children: object) -> Markup:
    """Put pieces one after another. Text is escaped, and None is left out."""
    return Markup(
        "".join(
            child if isinstance(child, Markup) else escape(printable(str(child)))
            for child in children
            if child is not None
        )
    )


def tag(element: str, /, *children: object, **attributes: object) -> Markup:
    """Return an element. `class_` is written as class, `data_x` as data-x, and None not at all."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{join(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    ending = "" if element in _VOID else f"{join(*children)}</{element}>"
    return Markup(f"<{element}{written}>{ending}")


def header(title: str, *lines: object) -> Markup:
    """Return the top of a page: its title, and a paragraph for each line that is not empty."""
    paragraphs = (tag("p", line) for line in lines if line)
    return tag("header", tag("div", "cellcache", class_="brand"), tag("h1", title), *paragraphs)


def anchor(title: str) -> str:
    """Return the id of the section with a title."""
    return re.sub(r"\W+", "-", title.lower())


def section(title: str, *children: object) -> Markup:
    return tag("section", tag("h2", title), *children, id=anchor(title))


def tiles(metrics: Iterable[tuple[str, str, str]]) -> Markup:
    """Return headline metrics, each a label, a value and a note."""
    boxes = (
        tag("div", tag("dt", label), tag("dd", value), tag("dd", note, class_="note"))
        for label, value, note in metrics
    )
    return tag("dl", *boxes, class_="tiles")


def grid(cards: Iterable[Markup]) -> Markup:
    """Lay cards out in two columns, or in one on a phone."""
    return tag("div", *cards, class_="grid")


def table(columns: Sequence[object], rows: Iterable[Sequence[object]], words: int = 1) -> Markup:
    """Return a table that scrolls if it is wide. After `words` columns, the rest are numbers."""

    def line(kind: str, cells: Sequence[object]) -> Markup:
        classes = [None] * words + ["number"] * len(cells)
        return tag("tr", *(tag(kind, c, class_=k) for c, k in zip(cells, classes, strict=False)))

    body = tag("tbody", *(line("td", row) for row in rows))
    return tag("div", tag("table", tag("thead", line("th", columns)), body), class_="scroll")


def warnings(found: Iterable[Alert], reword: Callable[[str], str]) -> Markup:
    """Return what casts doubt on a result, worst first, and under it the routine notes, folded."""
    shown = [(warning.level, reword(warning.text)) for warning in worst_first(found)]
    banners = (
        tag("p", text, class_=f"warning {level}") for level, text in shown if level != "note"
    )
    notes = [tag("li", text) for level, text in shown if level == "note"]
    title = f"{counted(len(notes), 'note')} on reading the files"
    return tag("div", *banners, folded(title, tag("ul", *notes)) if notes else None, id="warnings")


def folded(title: str, *children: object) -> Markup:
    """Return something that stays hidden until its title is clicked."""
    return tag("details", tag("summary", title), *children)


def data(value: Any, name: str | None = None) -> Markup:
    """Embed a value as JSON, for a script to find by its place or by its id."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return tag("script", Markup(text), type="application/json", id=name)


def asset(name: str) -> Markup:
    """Return one of the files in assets/."""
    return Markup((_ASSETS / name).read_text(encoding="utf-8"))


_NO_ICON = tag("link", rel="icon", href="data:,")  # or the browser would ask for one


def is_page(path: Path) -> bool:
    """Tell whether a file is one that `write` made, in this or an earlier version."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return f"</title>{_NO_ICON}<style>".encode() in file.read(1 << 16)


def write(path: Path, title: str, *body: object, assets: Sequence[str], library: Path) -> None:
    """Write a whole page, with a JavaScript library and further CSS and JS `assets` inlined."""
    names = dict.fromkeys(("page.css", *assets))
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        _NO_ICON,
        tag("style", *(asset(name) for name in names if name.endswith(".css"))),
    )
    main = tag("main", *body, tag("noscript", tag("p", "The plots need JavaScript.")))
    code = tag("script", *(asset(name) for name in names if name.endswith(".js")), type="module")
    with path.open("wb") as page, library.open("rb") as source:
        page.write(f'<!doctype html>\n<html lang="en">{head}<body>{main}<script>'.encode())
        shutil.copyfileobj(source, page)
        page.write(f"</script>{code}</body></html>\n".encode())
