"""What a chart is made of. A mark with a `label` is in the legend, once for each label."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emulator.views.charts.style import Style

SIZE = (5.2, 3.3)  # inches, without the legend: half of a laptop's page


class Axis(NamedTuple):
    label: str
    unit: str = ""
    limits: tuple[float, float] | None = None  # which a logarithmic axis must have
    log: bool = False
    names: Sequence[str] = ()  # of the places 0, 1, 2 and so on
    whole: bool = False  # whether only whole numbers make sense
    most_ticks: int | None = None

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})".replace("\n ", "\n") if self.unit else self.label

    @property
    def log_steps(self) -> tuple[int, ...]:
        """The multiples of a power of ten that get a tick; none, if even steps serve better."""
        assert self.limits
        powers = math.log10(self.limits[1] / self.limits[0])
        fitting = (s for s in ((1, 2, 5), (1, 3)) if len(s) * powers <= (self.most_ticks or 8))
        return () if powers < 0.7 else next(fitting, (1,))


class Line(NamedTuple):
    """A line, which has a gap at each NaN."""

    x: np.ndarray
    y: np.ndarray
    style: Style
    label: str = ""
    details: Sequence[str] = ()  # what else to say of each point on hover
    steps: bool = False  # whether each y holds back to the x before
    padded: bool = False  # whether the first and last points only lead the stroke out of the panel

    @property
    def isolated(self) -> np.ndarray:
        """Which points have no neighbour. They need a dot, or they would not show."""
        known = np.concatenate([[False], np.isfinite(self.y), [False]])
        return known[1:-1] & ~known[:-2] & ~known[2:]


class Markers(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    style: Style
    label: str = ""
    details: Sequence[str] = ()


class Level(NamedTuple):
    """A horizontal line across a panel."""

    y: float
    style: Style
    label: str = ""


class Band(NamedTuple):
    """One layer of a stack, which has a height between each two `edges`."""

    edges: np.ndarray
    floors: np.ndarray
    heights: np.ndarray
    color: str
    label: str
    name: str  # on hover


class Bars(NamedTuple):
    """Horizontal bars."""

    y: np.ndarray
    starts: np.ndarray
    lengths: np.ndarray
    thickness: float
    style: Style
    label: str = ""


class Intervals(NamedTuple):
    """Error bars, each at one of the `places` on the other axis."""

    places: np.ndarray
    lows: np.ndarray
    highs: np.ndarray
    style: Style
    horizontal: bool = False
    series: str = ""  # the label of the mark that they belong to


class Discs(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    radii: np.ndarray
    style: Style
    label: str = ""


class Polygons(NamedTuple):
    """Shapes with equally many corners. The style's opacity is that of their filling."""

    corners: np.ndarray  # by shape, corner and axis
    style: Style
    label: str = ""
    details: Sequence[str] = ()


class Cells(NamedTuple):
    """Values in the colours of the chart's scale: hexagons of some `width`, or else dots."""

    x: np.ndarray
    y: np.ndarray
    values: np.ndarray
    width: float | None
    size: float  # of a dot


class Name(NamedTuple):
    """A word beside a point. `right` and `up` are in heights of its font."""

    x: float
    y: float
    text: str
    right: float
    up: float


Mark = Line | Markers | Level | Band | Bars | Intervals | Discs | Polygons | Cells | Name


class Panel(NamedTuple):
    x: Axis
    y: Axis
    marks: Sequence[Mark]  # later ones lie on top
    title: str = ""
    is_map: bool = False  # with one scale on both axes, and no grid
    message: str = ""  # in its middle


class Span(NamedTuple):
    """A stretch of the x axis, shaded in every panel and named above the first."""

    start: float
    end: float
    color: str
    label: str
    details: Sequence[str] = ()  # a line for each thing that it stands for
    weight: float = 1  # of its shade


class ColorScale(NamedTuple):
    axis: Axis
    colors: str  # "viridis" or "magma_r"


class Chart(NamedTuple):
    panels: Sequence[Panel]
    columns: int = 1
    size: tuple[float, float] = SIZE
    shared: str = ""  # the axes that the panels have in common: "x", "y" or "xy"
    time_unit: float | None = None  # if x is a run's time, the seconds in its unit
    spans: Sequence[Span] = ()
    scale: ColorScale | None = None
    legend_in_panels: bool = False

    @property
    def rows(self) -> int:
        return -(-len(self.panels) // self.columns)

    def labelled_axes(self, panel: int) -> tuple[bool, bool]:
        """Tell whether a panel labels its x and its y. Of shared axes, only the outer ones do."""
        return (
            "x" not in self.shared or panel + self.columns >= len(self.panels),
            "y" not in self.shared or panel % self.columns == 0,
        )
