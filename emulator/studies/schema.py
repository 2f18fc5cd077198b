"""The [sweep] table, which turns a scenario into a study."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, PlainValidator

from emulator.inputs.scenario.layers import leaves
from emulator.inputs.scenario.schema.fields import Count, Section

MAX_POINTS = 10_000
MAX_RUNS = 100_000

Engine = Literal["agents", "fast", "optimize", "spectrum"]
Grid = dict[str, list[Any]]


def dotted(table: dict[str, Any]) -> list[tuple[str, Any]]:
    """Return a table's values by their full keys, whether or not those were typed in quotes."""
    return [(".".join(map(str, keys)), value) for keys, value in leaves(table)]


def _grids(value: object) -> list[Grid]:
    tables: list[Any] = value if isinstance(value, list) else [value]
    if not tables or not all(isinstance(table, dict) for table in tables):
        raise ValueError('this is a table of keys and lists, like "cache.q" = [0.1, 0.01]')
    return [_grid(table) for table in tables]


def _grid(table: dict[str, Any]) -> Grid:
    grid: Grid = {}
    for key, values in dotted(table):
        if key in grid:
            raise ValueError(f"{key} is varied twice. Keep one list")
        if not isinstance(values, list) or not values:
            raise ValueError(f'{key} needs a list of values, like "{key}" = [{values or "..."!r}]')
        seen: set[str] = set()
        for value in values:
            if repr(value) in seen:
                raise ValueError(f"{key} lists {value!r} twice. Remove one")
            seen.add(repr(value))
        grid[key] = values
    return grid


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


Grids = Annotated[list[Grid], PlainValidator(_grids)]


class Case(Section):
    """A named variant of the scenario. Its other keys are the scenario keys that it changes."""

    model_config = ConfigDict(extra="allow")

    engine: Engine | None = None
    """Takes the place of `sweep.engine`."""
    replications: Count | None = Field(default=None, ge=1)
    """Takes the place of `sweep.replications`."""
    vary: Grids | None = None
    """Takes the place of `sweep.vary`. An empty table makes the case a single point."""


class PlotConfig(Section):
    """One panel of the study's figure."""

    x: str
    """A varied key."""
    y: Annotated[list[str], BeforeValidator(_listed), Field(min_length=1)]
    """A column of `points.csv`, or a list of them."""
    title: str = ""
    """The line above the panel."""
    log: Literal["", "x", "y", "xy"] = ""
    """The axes that are logarithmic."""
    where: dict[str, Any] = Field(default_factory=dict)
    """Keeps the points at which a varied key, or `case`, has a value or one of a list."""
    relative_to: str | None = None
    """A case by whose value, in the same replication, the others are divided."""


class Sweep(Section):
    """What is varied, and how often each point is run."""

    engine: Engine = "agents"
    """An engine of `cellcache run`, or the command `optimize` or `spectrum`."""
    replications: Count = Field(default=1, ge=1)
    """Runs at each point. Replication r, counted from 0, has the seed `seed` + r."""
    vary: Grids = Field(default={})  # type: ignore[arg-type]
    """A list of values for each key; every combination is a point. `[[sweep.vary]]` adds grids."""
    cases: dict[str, Case] = Field(default_factory=dict)
    """Variants by name, each of which is run over the grid."""
    plots: list[PlotConfig] = Field(default_factory=list, max_length=12)
    """The panels of `figure.png`."""
