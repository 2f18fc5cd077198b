"""A chart as the JSON that plotly.js draws, and as a card in a page. See also assets/plots.js."""

import math
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup, escape

from emulator.views import page
from emulator.views.charts import model
from emulator.views.charts.model import Axis, Chart, ColorScale, Mark, Panel
from emulator.views.charts.style import CROSS, GREY, GRID, INK, WHITE, Style

Json = dict[str, Any]

ASSETS = ["common.js", "plots.js", "plot_values.js", "plot_tools.js"]
MAX_DOTS = 5000  # of one mark; of more, a page has an even sample
_INCH, _POINT = 92, 1.25  # in pixels
_SMALL_FONT = 10
_NUMBER = ",.4~r"
_COLORS = {
    "viridis": "Viridis",
    "magma_r": [
        [step / 8, f"#{color}"]
        for step, color in enumerate(
            "fcfdbf fec488 fc8961 e75263 b73779 832681 51127c 1d1147 000004".split()  # noqa: SIM905
        )
    ],
}


def library() -> Path:
    """Return plotly.js. The Python package around it is slow to import, and not needed."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("No module named 'plotly'", name="plotly")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def card(title: str, chart: Chart, caption: str = "") -> Markup:
    """Return a chart with its title and caption, for a page that has `ASSETS` and `library`."""
    marks = (mark for panel in chart.panels for mark in panel.marks)
    if any(isinstance(m, model.Markers | model.Discs) and len(m.x) > MAX_DOTS for m in marks):
        caption += f" Of over {MAX_DOTS:,} dots of a kind, this is an even sample."
    described = to_json(chart)
    height = f"min-height: {described['layout']['height']}px"
    return page.tag(
        "figure",
        page.tag("h3", title),
        page.tag("div", class_="plot", style=height, role="img", aria_label=f"Plot: {title}"),
        page.data(described),
        page.tag("figcaption", caption) if caption else None,
        class_="card",
    )


def to_json(chart: Chart) -> Json:
    """Return plotly's `data` and `layout`, and what the scripts need to fit and list them."""
    layout, traces, listed = _layout(chart), [], set[str]()
    axes = {"color": _heading(chart.scale.axis)} if chart.scale else {}
    for place, panel in enumerate(chart.panels):
        number = str(place + 1) if place else ""
        x, y = f"x{number}", f"y{number}"
        layout[f"xaxis{number}"], layout[f"yaxis{number}"] = _frame(chart, place, x, y)
        axes |= {x: _heading(panel.x), y: _heading(panel.y) | {"panel": panel.title}}
        layout["annotations"] += _annotations(panel, x, y)
        layout["shapes"] += [_shade(span, x, y) for span in chart.spans]
        for mark in panel.marks:
            if label := getattr(mark, "label", ""):
                entry = {"name": _plain(label), "legendgroup": label}
            else:
                entry = {"name": ""}
            for trace in _traces(mark, panel, chart):
                shown = bool(label) and label not in listed
                traces.append({"xaxis": x, "yaxis": y, "showlegend": shown} | entry | trace)
                listed.add(label)
    spans = [
        [s.start, s.end, _plain(s.label), len(s.label), list(map(_plain, s.details))]
        for s in chart.spans
        if s.label
    ]
    layout["showlegend"] = any(listed)
    facts = {"timeUnit": chart.time_unit, "spans": spans, "headings": axes}
    return {"data": traces, "layout": layout} | facts


def _heading(axis: Axis) -> Json:
    """Describe an axis as a column of a table."""
    return {"label": " ".join(axis.label.split()), "unit": axis.unit, "names": list(axis.names)}


def _plain(text: str) -> str:
    """Keep text from being read as plotly's HTML, or as one of its %{templates}."""
    return str(escape(text)).replace("%", "&#37;").replace("\n", "<br>")


def _numbers(values: np.ndarray) -> list[float | None]:
    return [float(f"{v:.7g}") if math.isfinite(v) else None for v in values.tolist()]


def _rgba(color: str, opacity: float) -> str:
    return f"rgba({','.join(map(str, bytes.fromhex(color[1:])))},{opacity:.3g})"


def _layout(chart: Chart) -> Json:
    top = 28 if chart.spans else 22 if chart.panels[0].title else 6
    layout: Json = {
        "height": round(chart.size[1] * _INCH) + top + 16,
        "margin": {"l": 20, "r": 16, "t": top, "b": 20},
        "font": {"size": 12, "color": INK},
        "legend": {
            **{"orientation": "h", "traceorder": "normal", "itemdoubleclick": False},
            **{"xref": "container", "x": 0, "yref": "container", "y": 1, "yanchor": "top"},
            "maxheight": 1000,
        },
        "hovermode": "x unified" if chart.time_unit else "closest",
        "hoverlabel": {"bgcolor": WHITE, "bordercolor": GREY, "font": {"color": INK}},
        "dragmode": False,  # so that a finger scrolls the page
        "barmode": "overlay",
        "annotations": [],
        "shapes": [],
    }
    if chart.scale:
        layout["coloraxis"] = _color_axis(chart.scale)
    return layout


def _frame(chart: Chart, place: int, x_name: str, y_name: str) -> tuple[Json, Json]:
    """Return a panel's two axes."""
    panel, (row, column) = chart.panels[place], divmod(place, chart.columns)
    x, y = map(_axis, (panel.x, panel.y), chart.labelled_axes(place))
    x |= {"anchor": y_name, "domain": _domain(column, chart.columns, 0.08)}
    y |= {"anchor": x_name, "domain": _domain(chart.rows - 1 - row, chart.rows, 0.08)}
    if chart.time_unit:
        x["unifiedhovertitle"] = {"text": f"%{{x:,.6~r}} {panel.x.unit}"}
        x |= {"spikethickness": 1, "spikecolor": GREY, "spikedash": "solid"}
    if panel.is_map:
        square = {"showgrid": False, "constrain": "domain"}
        x, y = x | square, y | square | {"scaleanchor": x_name}
    if panel.y.names:
        y |= {"showgrid": False, "ticks": "", "ticklabelstandoff": 4}
    return x, y


def _domain(place: int, count: int, gap: float) -> list[float]:
    step = (1 + gap) / count
    return [place * step, min((place + 1) * step - gap, 1)]


def _axis(axis: Axis, is_labelled: bool) -> Json:
    drawn: Json = {
        "type": "log" if axis.log else "linear",
        "title": {"text": _plain(axis.title) * is_labelled, "standoff": 8, "font": {"size": 12}},
        "showticklabels": is_labelled,
        **{"automargin": True, "fixedrange": True, "zeroline": False, "gridcolor": GRID},
        **{"showline": True, "linecolor": GREY, "ticks": "outside", "ticklen": 4},
        **{"tickcolor": GREY, "tickformat": ",~r"},
    }
    if axis.limits:
        drawn["range"] = [math.log10(end) if axis.log else end for end in axis.limits]
    if axis.names:
        named = {place: _plain(name) for place, name in enumerate(axis.names) if name}
        drawn["ticklabeloverflow"] = "allow"  # or a slanted last name is hidden
        return drawn | {"tickvals": list(named), "ticktext": list(named.values())}
    drawn |= {"tickangle": 0, "nticks": (axis.most_ticks or 7) + 1}
    if axis.log and axis.log_steps:
        drawn["tickvals"] = _log_ticks(axis)
    if axis.whole and axis.limits:
        low, high = axis.limits
        drawn |= {"dtick": 1} if high - low < 6 and not axis.log else {}
        drawn |= {"tickformat": "~s"} if high >= 100_000 else {}
    return drawn


def _log_ticks(axis: Axis) -> list[float]:
    assert axis.limits
    low, high = axis.limits
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = [step * 10.0**power for power in powers for step in axis.log_steps or range(1, 10)]
    ticks = [tick for tick in ticks if low <= tick <= high]
    return ticks[:: len(ticks) // ((axis.most_ticks or 8) + 2) + 1]


def _color_axis(scale: ColorScale) -> Json:
    """Plotly has no logarithmic colours, so such a scale is given the logarithms."""
    axis = scale.axis
    low, high = _axis(axis, True)["range"]
    bar: Json = {
        "title": {"text": _plain(axis.title), "side": "bottom", "font": {"size": 12}},
        **{"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom", "ypad": 2},
        **{"thickness": 10, "len": 0.9, "outlinewidth": 0, "ticks": "outside", "ticklen": 3},
        "tickangle": 0,
    }
    if axis.log:
        ticks = _log_ticks(axis)
        bar |= {"tickvals": np.log10(ticks).tolist(), "ticktext": [f"{t:,.10g}" for t in ticks]}
    return {"cmin": low, "cmax": high, "colorscale": _COLORS[scale.colors], "colorbar": bar}


def _shade(span: model.Span, x: str, y: str) -> Json:
    return {
        **{"type": "rect", "layer": "below", "xref": x, "x0": span.start, "x1": span.end},
        **{"yref": f"{y} domain", "y0": 0, "y1": 1},
        "fillcolor": _rgba(span.color, 0.16 * span.weight),
        "line": {"color": _rgba(span.color, 0.5 * span.weight), "width": 0.8},
    }


def _annotations(panel: Panel, x: str, y: str) -> Iterator[Json]:
    within = {"xref": f"{x} domain", "yref": f"{y} domain", "showarrow": False}
    if panel.title:
        yield within | {"text": _plain(panel.title), "x": 0, "y": 1, "yanchor": "bottom"}
    if panel.message:
        yield within | {"text": _plain(panel.message), "x": 0.5, "y": 0.5}
    for name in panel.marks:
        if isinstance(name, model.Name):
            yield {
                **{"text": _plain(name.text), "xref": x, "x": name.x, "yref": y, "y": name.y},
                **{"xshift": name.right * _SMALL_FONT, "yshift": name.up * _SMALL_FONT},
                **{"font": {"size": _SMALL_FONT}, "bgcolor": _rgba(WHITE, 0.75), "borderpad": 0},
                "showarrow": False,
            }


def _traces(mark: Mark, panel: Panel, chart: Chart) -> Iterator[Json]:
    match mark:
        case model.Line(x, y, style):
            trace = _scatter(x, y, style) | _hover(mark, panel, chart)
            trace["line"]["shape"] = "vh" if mark.steps else "linear"
            trace["padded"] = mark.padded
            if not style.marker and mark.isolated.any():
                trace["marker"] |= {"size": (5 * mark.isolated).tolist(), "opacity": 1}
            yield trace | {"mode": "lines+markers" if np.any(trace["marker"]["size"]) else "lines"}
        case model.Markers(x, y, style):
            kept = _sample(x)
            mark = mark._replace(x=x[kept], y=y[kept], details=mark.details[kept])
            yield _scatter(mark.x, mark.y, style) | _hover(mark, panel, chart) | {"mode": "markers"}
        case model.Level(level, style, label):
            left, right = panel.x.limits or (0, 1)
            x = np.linspace(left, right, 30)
            hover = f"{_plain(label)}<br>{_reading(panel.y, 'y')}<extra></extra>"
            told = (
                {"hovertemplate": hover} if label and not chart.time_unit else {"hoverinfo": "skip"}
            )
            yield (
                _scatter(x, np.full(len(x), level), style)
                | {"mode": "lines", "isLevel": True}
                | told
            )
        case model.Band(edges, floors, heights, color):
            middles = (edges[:-1] + edges[1:]) / 2
            hover = f"{_value(panel.y, 'customdata')}<extra>{_plain(mark.name)}</extra>"
            trace = _bars(floors, heights, np.diff(edges), Style(color), hover)
            trace["marker"]["line"]["width"] = 0.5  # which hides the seams
            yield trace | {
                "x": _numbers(middles),
                "y": trace["customdata"],
                "series": _plain(mark.name),
            }
        case model.Bars(y, starts, lengths, thickness, style, label):
            hover = f"%{{hovertext}}<br>{_plain(label or panel.x.label)}: "
            hover += f"{_value(panel.x, 'customdata')}<extra></extra>"
            trace = _bars(starts, lengths, np.full(len(y), thickness), style, hover)
            trace["hovertext"] = [_plain(panel.y.names[round(place)]) for place in y]
            yield trace | {"y": _numbers(y), "x": trace["customdata"], "orientation": "h"}
        case model.Intervals(places, lows, highs, style):
            along = np.column_stack([lows, highs, np.full(len(lows), np.nan)]).ravel()
            x, y = (along, places.repeat(3)) if mark.horizontal else (places.repeat(3), along)
            trace = _scatter(x, y, style) | {"mode": "lines", "hoverinfo": "skip"}
            trace |= {"series": _plain(mark.series), "intervalsOf": "x" if mark.horizontal else "y"}
            yield trace | ({"legendgroup": mark.series} if mark.series else {})
        case model.Discs(x, y, radii, style):
            kept = _sample(x)
            outline = {"color": _rgba(style.edge, 0.3), "width": style.width * _POINT}
            marker = {"color": _rgba(style.color, style.opacity), "line": outline, "opacity": 1}
            trace = _dots(x[kept], y[kept], marker) | {"diameters": _numbers(2 * radii[kept])}
            yield trace | {"hoverinfo": "skip"}
        case model.Polygons():
            yield from _polygons(mark)
        case model.Cells(x, y, values, width, size):
            assert chart.scale
            if width is None and (unknown := np.isnan(values)).any():
                ring = Style(GREY, marker="circle", size=size, filled=False)
                yield _scatter(x[unknown], y[unknown], ring) | {"hoverinfo": "skip"}
            yield _cells(mark, chart.scale.axis)


def _sample(values: np.ndarray) -> slice:
    return slice(None, None, -(-len(values) // MAX_DOTS) or 1)


def _dots(x: np.ndarray, y: np.ndarray, marker: Json) -> Json:
    return {"x": _numbers(x), "y": _numbers(y), "mode": "markers", "marker": marker}


def _scatter(x: np.ndarray, y: np.ndarray, style: Style) -> Json:
    width = style.width * _POINT
    dash = ",".join(f"{length * width:.3g}px" for length in style.dash) or "solid"
    is_outline = style.marker == CROSS or not style.filled
    edge = 1.2 if is_outline else style.size / 8 * bool(style.edge)
    size = style.size * _POINT * (1.25 if style.marker.startswith("triangle") else 1)
    marker = {
        "symbol": (style.marker or "circle") + "-open" * (not style.filled),
        "size": size * bool(style.marker),
        "color": style.color,
        "line": {"color": style.edge or style.color, "width": edge},
    }
    line = {"color": style.color, "width": width, "dash": dash}
    return _dots(x, y, marker) | {"line": line, "opacity": style.opacity}


def _bars(
    starts: np.ndarray, lengths: np.ndarray, widths: np.ndarray, style: Style, hover: str
) -> Json:
    outline = {"color": style.color, "width": 0 if style.filled else 1}
    return {
        **{"type": "bar", "base": _numbers(starts), "width": _numbers(widths)},
        **{"customdata": _numbers(lengths), "hovertemplate": hover},
        "marker": {"color": style.color if style.filled else WHITE, "line": outline},
    }


def _polygons(polygons: model.Polygons) -> Iterator[Json]:
    """Yield one path for all the shapes, and an unseen dot in each, which answers the pointer."""
    corners, style = polygons.corners, polygons.style
    gaps = np.full_like(corners[:, :1], np.nan)
    x, y = np.concatenate([corners, corners[:, :1], gaps], axis=1).reshape(-1, 2).T
    yield {
        **{"x": _numbers(x), "y": _numbers(y), "mode": "lines", "hoverinfo": "skip"},
        **{"fill": "toself", "fillcolor": _rgba(style.color, style.opacity)},
        "line": {"color": style.edge, "width": style.width * _POINT, "simplify": False},
    }
    x, y = corners.mean(axis=1).T
    yield _dots(x, y, {"size": 4, "opacity": 0}) | {
        "hovertext": [_plain(text) for text in polygons.details],
        "hovertemplate": "%{hovertext}<extra></extra>",
        "isSymbol": True,  # so its position is left out of the plot's values
    }


def _cells(cells: model.Cells, scale: Axis) -> Json:
    is_known = np.isfinite(cells.values)
    values = cells.values[is_known]
    shades = np.log10(values.clip(1e-30)) if scale.log else values
    marker: Json = {"color": _numbers(shades), "coloraxis": "coloraxis", "opacity": 1}
    trace = _dots(cells.x[is_known], cells.y[is_known], marker) | {"customdata": _numbers(values)}
    trace["hovertemplate"] = f"{_reading(scale, 'customdata')}<extra></extra>"
    trace["series"] = "place"
    if cells.width is None:
        marker |= {"size": cells.size * _POINT, "line": {"color": GREY, "width": 0.5}}
        return trace
    marker |= {"symbol": "hexagon", "line": {"width": 0}}
    return trace | {"diameters": 2.08 * cells.width / math.sqrt(3)}  # with an overlap for the seams


def _hover(mark: model.Line | model.Markers, panel: Panel, chart: Chart) -> Json:
    if chart.time_unit:
        name = "" if mark.label else "<extra></extra>"
        return {"hovertemplate": _value(panel.y, "y") + name}
    lines = [_plain(mark.label)] * bool(mark.label)
    lines += [
        _reading(axis, name) for name, axis in (("x", panel.x), ("y", panel.y)) if not axis.names
    ]
    details: Sequence[str] = [_plain(text) for text in mark.details]
    lines += ["%{hovertext}"] * any(details)
    return {"hovertemplate": "<br>".join(lines) + "<extra></extra>", "hovertext": details}


def _value(axis: Axis, field: str) -> str:
    return f"%{{{field}:{_NUMBER}}} {_plain(axis.unit)}".strip()


def _reading(axis: Axis, field: str) -> str:
    return f"{_plain(axis.label)}: {_value(axis, field)}"
