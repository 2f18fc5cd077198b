"""From a study file to its points, each a checked scenario."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import FunctionType
from typing import Any

from pydantic import ValidationError

from emulator.inputs.scenario import Scenario, inputs, load
from emulator.inputs.scenario.files import Table
from emulator.inputs.scenario.layers import Layers, nested
from emulator.inputs.scenario.load import describe_bad_value, merge_layers
from emulator.studies.labels import METRICS, is_metric
from emulator.studies.schema import MAX_POINTS, MAX_RUNS, Case, PlotConfig, Sweep, dotted
from emulator.support.bundled import ROOT
from emulator.support.errors import InputError, suggest

Source = str | Path | Mapping[str, Any]
CASE = "case"


@dataclass(frozen=True)
class Point:
    """One combination of values. `labels` holds them as they were typed, and the case's name."""

    labels: dict[str, Any]
    scenario: Scenario
    engine: str
    replications: int

    def __str__(self) -> str:
        return describe(self.labels)


@dataclass(frozen=True)
class Study:
    origin: str  # the file, for messages
    description: str
    points: list[Point]
    plots: list[PlotConfig]
    files: list[Path]  # the study's own, and those that it extends

    @property
    def name(self) -> str:
        return Path(self.origin).stem

    @property
    def inputs(self) -> set[Path]:
        return {*self.files, *(path for p in self.points for path in inputs(p.scenario).values())}

    @property
    def keys(self) -> list[str]:
        """The columns that tell the points apart."""
        return list(dict.fromkeys(key for point in self.points for key in point.labels))


def describe(labels: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in labels.items()) or "the only point"


def figure_files() -> dict[str, Path]:
    """Return the bundled studies by name, with ss-9 before ss-10."""
    paths = (ROOT / "scenarios" / "figures").glob("*.toml")
    in_order = sorted(paths, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(3), path.stem))
    return {path.stem: path for path in in_order}


def load_study(source: Source) -> Study:
    """Read a study file, a figure's name or a table, and check the scenario of every point."""
    if isinstance(source, str | Path) and not Path(source).expanduser().is_file():
        if str(source) not in figure_files():
            raise InputError(
                f"{source}: there is no such study file. Name a scenario file with a [sweep] table"
            )
        source = figure_files()[str(source)]
    origin = str(source) if isinstance(source, str | Path) else "study"
    layers = merge_layers(source)
    sweep = _read_sweep(layers.table.pop("sweep", None), origin)
    _check_size(sweep, origin)
    points = list(_points(sweep, layers, origin))
    study = Study(origin, points[0].scenario.description, points, sweep.plots, layers.files)
    _check_plots(study, sweep)
    return study


def _read_sweep(table: object, origin: str) -> Sweep:
    if not isinstance(table, dict):
        raise InputError(
            f"{origin}: there is no [sweep] table. Add [sweep.vary], and under it lines like "
            '"cache.policy" = ["lru", "qlru-dd"]'
        )
    try:
        return Sweep.model_validate(table)
    except ValidationError as error:
        problem = error.errors()[0]
    # The rest of a location names the member of a union that was tried.
    key = [str(part) for part in problem["loc"] if "[" not in str(part)]
    if problem["type"] == "extra_forbidden":
        what = "unknown key. " + suggest(key[-1], (PlotConfig if key[:-1] else Sweep).model_fields)
        what += " A key to vary goes under [sweep.vary]." * isinstance(
            problem["input"], list | dict
        )
    else:
        what = describe_bad_value(problem)
    raise InputError(f"{origin}: sweep.{'.'.join(key)}: {what}")


def _check_size(sweep: Sweep, origin: str) -> None:
    points = runs = 0
    for case in sweep.cases.values() or [Case()]:
        count = sum(math.prod(map(len, grid.values())) for grid in case.vary or sweep.vary)
        points += count
        runs += count * (case.replications or sweep.replications)
    if points > MAX_POINTS or runs > MAX_RUNS:
        raise InputError(
            f"{origin}: sweep: this is {points:,} points and {runs:,} runs, and the limits are "
            f"{MAX_POINTS:,} and {MAX_RUNS:,}. Vary fewer values, or lower sweep.replications"
        )


def _points(sweep: Sweep, base: Layers, origin: str) -> Iterator[Point]:
    seen: set[str] = set()
    code: list[Any] = []  # the functions and classes among the values

    def label(value: Any) -> Any:
        if not isinstance(value, FunctionType | type):
            return value
        code.extend([value] * (value not in code))
        rank = [other for other in code if other.__name__ == value.__name__].index(value)
        return f"{value.__name__} ({rank + 1})" if rank else value.__name__

    for name, case in (sweep.cases or {"": Case()}).items():
        own = dict(dotted(case.model_extra or {}))
        own_folder = _folder(base, "cases", name)
        varied_folder = own_folder if case.vary else _folder(base, "vary")
        for grid in case.vary or sweep.vary:
            if both := own.keys() & grid.keys():
                raise InputError(
                    f"{origin}: sweep.cases.{name}: {min(both)} is both set here and varied. "
                    "Remove it, or give the case a vary of its own"
                )
            for values in itertools.product(*grid.values()):
                varied = dict(zip(grid, values, strict=True))
                labels = ({CASE: name} if sweep.cases else {}) | {
                    k: label(v) for k, v in varied.items()
                }
                if (mark := repr(sorted(labels.items()))) in seen:
                    continue  # two grids cross here
                seen.add(mark)
                try:
                    scenario = _scenario(base.table, (own, own_folder), (varied, varied_folder))
                except InputError as error:
                    raise error_at_point(origin, labels, error) from None
                replications = case.replications or sweep.replications
                yield Point(labels, scenario, case.engine or sweep.engine, replications)


def _folder(layers: Layers, *key: str) -> Path:
    """Return the folder of the file that set a key, since its paths are relative to that."""
    return Path(layers.origin(("sweep", *key)) or "study").absolute().parent


def _scenario(base: Table, *changes: tuple[dict[str, Any], Path]) -> Scenario:
    layers = merge_layers(base)
    for settings, folder in changes:
        for key, value in settings.items():
            if key == "extends":
                raise InputError(
                    "extends cannot be varied. Vary the keys in which the files differ"
                )
            layers.add(nested(key.split("."), value), "scenario", folder)
    return load(layers.table)


def error_at_point(origin: str, labels: dict[str, Any], error: InputError) -> InputError:
    """Return an error about a scenario as one about the study's point."""
    problems = "\n".join(line.removeprefix("scenario: ") for line in str(error).splitlines())
    problems = problems.replace("--engine agents", 'sweep.engine = "agents"')
    place = f"\nFound at the point {describe(labels)}. Nothing was run." if labels else ""
    return InputError(f"{origin}: {problems}{place}")


def _check_plots(study: Study, sweep: Sweep) -> None:
    for number, plot in enumerate(study.plots):
        place = f"{study.origin}: sweep.plots.{number}"
        for key in (plot.x, *dict(dotted(plot.where))):
            if key not in study.keys:
                raise InputError(f"{place}: {key} is not varied. {suggest(key, study.keys)}")
        for name in plot.y:
            if not is_metric(name):
                raise InputError(
                    f"{place}.y: there is no figure {name!r}. {suggest(name, METRICS)}"
                )
        if plot.relative_to is not None and plot.relative_to not in sweep.cases:
            fix = suggest(plot.relative_to, sweep.cases) if sweep.cases else "Add [sweep.cases]"
            raise InputError(f"{place}.relative_to: there is no case {plot.relative_to!r}. {fix}")
        if not any(is_shown(plot, p.labels) for p in study.points if plot.x in p.labels):
            raise InputError(f"{place}.where: no point has these values. Type them as in vary")


def is_shown(plot: PlotConfig, labels: dict[str, Any]) -> bool:
    """Tell whether a point passes a panel's `where`."""
    return all(
        labels.get(key) in (wanted if isinstance(wanted, list) else [wanted])
        for key, wanted in dotted(plot.where)
    )
