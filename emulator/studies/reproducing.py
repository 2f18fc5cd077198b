"""The papers' figures: the bundled studies, run together so that they share their runs."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from emulator.inputs.scenario import load
from emulator.runner import Progress, no_progress
from emulator.studies.execution import Finished, execute
from emulator.studies.store import RunStore
from emulator.studies.study import Point, Study, figure_files, load_study
from emulator.support.errors import InputError, suggest
from emulator.support.notebook import shows_progress
from emulator.support.output import write_file

_SUFFIXES = (".png", ".csv", "-runs.csv")
_DIGITS = 6
_QUICK_WARMUP = 500_000
_QUICK_REQUESTS = {"fast": 100_000, "agents": 1_000}
_QUICK_DRAWS = 200

_log = logging.getLogger("cellcache")


@dataclass(frozen=True, repr=False)
class Reproduced:
    """The picture of each figure, by name. Its tables lie beside it."""

    folder: Path
    figures: dict[str, Path]
    new_runs: int
    failures: list[str]

    def __repr__(self) -> str:
        return f"<{len(self.figures)} figures in {self.folder}>"


@shows_progress
def reproduce(
    figures: str | Iterable[str] | None = None,
    *,
    quick: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    progress: Progress | None = None,
) -> Reproduced:
    """Draw figures such as "jt-3", all those of a paper such as "jt", or by default every one.

    `quick` takes one short run at each point, which shows the shape but not the settled values.
    `out` is by default results/reproduce, or results/reproduce-quick. See `sweep` for the rest.
    """
    from emulator.studies.tables import failures

    show = progress or no_progress
    names = _figure_names([figures] if isinstance(figures, str) else list(figures or ()))
    folder = Path(out or "results/reproduce" + "-quick" * quick).expanduser()
    outputs = [name + suffix for name in names for suffix in _SUFFIXES]
    studies = [load_study(figure_files()[name]) for name in names]
    inputs = {path for study in studies for path in study.inputs}
    store = RunStore(folder, "figures.json", outputs, inputs, quick=quick)
    if quick and store.earlier.get("quick") is False:
        raise InputError(
            f"--out {folder}: it holds full-size figures, which --quick would replace. "
            "Name another folder"
        )
    if quick:
        studies = [replace(s, points=[_shortened(p, s) for p in s.points]) for s in studies]
    results, new_runs = execute(studies, store, jobs, scheduler, show)

    failed = []
    for done, (study, finished) in enumerate(zip(studies, results, strict=True)):
        show("drawing", done, len(studies))
        _write(study, finished, folder, quick)
        failed += [f"{study.name}: {line}" for line in failures(finished)]
    if failed:
        _log.warning("Runs failed at %s points. The first: %s", len(failed), failed[0])
    return Reproduced(folder, {name: folder / f"{name}.png" for name in names}, new_runs, failed)


def _figure_names(asked: list[str]) -> list[str]:
    known = list(figure_files())
    chosen = []
    for name in asked:
        matching = [k for k in known if name.lower() in (k, k.partition("-")[0])]
        if not matching:
            own = " For a study of your own, use `cellcache sweep`." * name.endswith(".toml")
            raise InputError(f"there is no figure {name!r}. {suggest(name, known)}{own}")
        chosen += matching
    return list(dict.fromkeys(chosen)) or known


def _shortened(point: Point, study: Study) -> Point:
    """Return a point with one short run. Lengths that lie along an axis stay as they are."""
    workload, mimo = point.scenario.workload, point.scenario.mimo
    lengths = {"workload.warmup": min(workload.warmup.requests, _QUICK_WARMUP)}
    if workload.requests and point.engine in _QUICK_REQUESTS:
        lengths["workload.requests"] = min(workload.requests, _QUICK_REQUESTS[point.engine])
    if mimo:
        lengths["mimo.draws"] = min(mimo.draws, _QUICK_DRAWS)
    if any(plot.x in lengths for plot in study.plots):
        lengths = {key: length for key, length in lengths.items() if key not in point.labels}
    labels = {key: lengths.get(key, value) for key, value in point.labels.items()}
    return replace(point, labels=labels, scenario=load(point.scenario, lengths), replications=1)


def _write(study: Study, finished: Finished, folder: Path, quick: bool) -> None:
    from emulator.studies import tables
    from emulator.studies.curves import Grid
    from emulator.studies.drawing import caption_of, figure_of
    from emulator.views.charts.to_matplotlib import to_png

    runs = tables.runs_table(study, finished)
    shown = dict.fromkeys(name for plot in study.plots for name in plot.y)
    if "overloaded" in runs and runs["overloaded"].any():
        shown["overloaded"] = None
    figures = [name for name in shown if name in runs]
    points = tables.points_table(runs, study.keys, figures)
    kept = runs[[*study.keys, "replication", *figures]]
    caption = caption_of(study) + " Quick: the runs are too short for caches to settle." * quick
    picture = to_png(figure_of(study.plots, Grid(runs)), caption, dpi=110)
    contents: list[str | bytes] = [picture, *(tables.to_csv(t, _DIGITS) for t in (points, kept))]
    for suffix, content in zip(_SUFFIXES, contents, strict=True):
        write_file(folder / (study.name + suffix), content)
