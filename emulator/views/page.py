"""A self-contained HTML page, and the pieces that go in it.

Every `str` is escaped on its way into a page, unless it is `Html`, which these functions return:

    document("Sweep", header("Sweep", name), section("Points", table(columns, rows)))
"""

import html
import json
import re
from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from emulator.support.errors import printable

_VOID = {"br", "img", "input", "link", "meta"}


class Html(str):
    """Markup that is ready for a page. Never make one from a user's text."""


def join(*children: object) -> Html:
    """Put pieces one after another. Text is escaped, and None is left out."""
    return Html(
        "".join(
            child if isinstance(child, Html) else html.escape(printable(str(child)))
            for child in children
            if child is not None
        )
    )


def tag(element: str, /, *children: object, **attributes: object) -> Html:
    """Return an element. `class_` is written as class, `data_x` as data-x, and None not at all."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{join(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    ending = "" if element in _VOID else f"{join(*children)}</{element}>"
    return Html(f"<{element}{written}>{ending}")


def header(title: str, *lines: object) -> Html:
    """Return the top of a page: its title, and a paragraph for each line that is not empty."""
    paragraphs = (tag("p", line) for line in lines if line)
    return tag("header", tag("div", "cellcache", class_="brand"), tag("h1", title), *paragraphs)


def anchor(title: str) -> str:
    """Return the id of the section with a title."""
    return re.sub(r"\W+", "-", title.lower())


def section(title: str, *children: object) -> Html:
    return tag("section", tag("h2", title), *children, id=anchor(title))


def tiles(figures: Iterable[tuple[str, str, str]]) -> Html:
    """Return headline figures, each a label, a value and a note."""
    boxes = (
        tag("div", tag("dt", label), tag("dd", value), tag("dd", note, class_="note"))
        for label, value, note in figures
    )
    return tag("dl", *boxes, class_="tiles")


def card(title: str, svg: str, caption: str = "") -> Html:
    """Return a plot with its title and caption. `svg` is what `style.to_svg` gave."""
    below = tag("figcaption", caption) if caption else None
    return tag("figure", tag("h3", title), Html(svg), below, class_="card")


def grid(cards: Iterable[Html]) -> Html:
    """Lay cards out in two columns, or in one on a phone."""
    return tag("div", *cards, class_="grid")


def table(columns: Sequence[object], rows: Iterable[Sequence[object]], words: int = 1) -> Html:
    """Return a table that scrolls if it is wide. After `words` columns, the rest are numbers."""

    def line(kind: str, cells: Sequence[object]) -> Html:
        classes = [None] * words + ["number"] * len(cells)
        return tag("tr", *(tag(kind, c, class_=k) for c, k in zip(cells, classes, strict=False)))

    body = tag("tbody", *(line("td", row) for row in rows))
    return tag("div", tag("table", tag("thead", line("th", columns)), body), class_="scroll")


def warning(text: str) -> Html:
    return tag("p", text, class_="warning")


def folded(title: str, *children: object) -> Html:
    """Return something that stays hidden until its title is clicked."""
    return tag("details", tag("summary", title), *children)


def data(name: str, value: Any) -> Html:
    """Embed a value as JSON, for a script to find by its id."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return tag("script", Html(text), type="application/json", id=name)


def asset(name: str) -> Html:
    """Return one of the files in assets/."""
    return Html(files("emulator.views").joinpath("assets", name).read_text(encoding="utf-8"))


_NO_ICON = tag("link", rel="icon", href="data:,")  # or the browser would ask for one


def is_page(path: Path) -> bool:
    """Tell whether a file is one that `document` made, in this or an earlier version."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return f"</title>{_NO_ICON}<style>".encode() in file.read(1 << 16)


def document(title: str, *body: object, assets: Sequence[str] = ()) -> str:
    """Return a whole page, to be saved as UTF-8, with further CSS and JS `assets` inlined."""
    styles = [asset(name) for name in ("page.css", *assets) if name.endswith(".css")]
    scripts = [asset(name) for name in assets if name.endswith(".js")]
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        _NO_ICON,
        tag("style", *styles),
    )
    code = tag("script", *scripts, type="module") if scripts else None
    return (
        f"<!doctype html>\n{tag('html', head, tag('body', tag('main', *body), code), lang='en')}\n"
    )
