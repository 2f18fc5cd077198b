"""Reports and exports of finished runs."""

import gzip
import logging
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from emulator.inputs.scenario import inputs
from emulator.results.folder import REPORT, RUN_FILES, Result
from emulator.support.errors import InputError, suggest
from emulator.support.output import check_file, new_file
from emulator.views import write_report
from emulator.views.geojson import is_geographic, write_geojson
from emulator.views.page import is_page
from emulator.views.paths import distinct_tails
from emulator.views.perfetto import write_trace
from emulator.views.plots.sessions import with_viewers
from emulator.views.run import Run
from emulator.views.spreadsheet import TABLES, write_csv

OneRun = Result | str | os.PathLike[str]
Runs = OneRun | Sequence[OneRun] | Mapping[str, OneRun]

MAX_RUNS = 12
FORMATS = {"perfetto": "trace.json", "csv": "requests.csv", "geojson": "map.geojson"}  # and a name
_MESSAGES_THAT_OPEN = 2_000_000  # about 700 MB of JSON
_log = logging.getLogger("cellcache")


def report_runs(
    runs: Runs, out: str | Path | None, request: int | None, session: int | None, force: bool
) -> Path:
    named = named_runs(runs)
    if request is not None:
        _check_request(named, request)
    if session is not None:
        check_session(named, session)
    if out is None and len(named) == 1:
        out, force = own_page(named[0].result.folder), True
    path = Path("comparison.html" if out is None else out)
    check_target(path, _files_of(named), force, REPORT)
    with new_file(path) as draft:
        results, names = [run.result for run in named], [run.name for run in named]
        write_report(results, draft, names, request, session)
    return path


def export_run(
    run: OneRun,
    out: Path,
    format: str,
    table: str | None,
    requests: range | str | None,
    force: bool,
) -> Path:
    (source,) = named_runs([run])
    wanted = None if requests is None else _span(requests, source)
    _check_export(source, format, table, wanted)
    check_target(out, _files_of([source]), force, FORMATS[format])
    with sink_for(out) as sink:
        if format == "csv":
            write_csv(source, table or "requests", wanted, sink)
            return out
        if format == "geojson":
            _warn_about_map(source)
            write_geojson(source, sink)
            return out
        if not source.has("events"):
            _log.warning("The trace has requests but no messages. For those, run with --events.")
        elif wanted is None and (count := source.summary["messages"]) > _MESSAGES_THAT_OPEN:
            _log.warning(
                f"{count:,} messages may be too many for Perfetto. Choose some with --requests."
            )
        write_trace(source, wanted, sink)
    return out


def own_page(folder: Path) -> Path:
    """Return the page in a folder, which may be written afresh."""
    path = folder / REPORT
    if path.exists() and not is_page(path):
        raise InputError(f"{path}: this is not a report of cellcache. Name a file with --out")
    return path


@contextmanager
def sink_for(out: Path) -> Iterator[BinaryIO]:
    opener: Any = partial(gzip.open, compresslevel=3) if out.suffix.lower() == ".gz" else open
    with new_file(out) as draft, opener(draft, "wb") as sink:
        yield sink


def _warn_about_map(run: Run) -> None:
    if not is_geographic(run):
        _log.warning(
            "The sites are in metres, so this file is too, and is not standard GeoJSON. QGIS can "
            "draw it on a plane, but a web map such as geojson.io cannot. For that, give the "
            "sites as longitude and latitude."
        )
    if run.places is None:
        _log.warning(
            "This run kept no requests with their places, so the file has only the sites. "
            "For delays and failures, run it again and set output.requests = true."
        )


def named_runs(runs: Runs) -> list[Run]:
    given: list[OneRun]
    if isinstance(runs, Mapping):
        given = list(runs.values())
    else:
        given = [runs] if isinstance(runs, Result | str | os.PathLike) else list(runs)
    if not given:
        raise InputError("there is no run to show. Name at least one")
    if len(given) > MAX_RUNS:
        raise InputError(
            f"{len(given)} runs are too many to tell apart. Name at most {MAX_RUNS}, or use a sweep"
        )
    results = [run if isinstance(run, Result) else Result.load(Path(run)) for run in given]
    names = list(map(str, runs)) if isinstance(runs, Mapping) else _names_of(results)
    return list(map(Run, results, names))


def _names_of(results: list[Result]) -> list[str]:
    """Name runs after their folders, with as much of the path as tells them apart."""
    names = distinct_tails([result.folder.parts for result in results])
    # A result that was given no folder has a temporary one.
    names = ["run" if re.fullmatch(r"cellcache-\w{8}", name) else name for name in names]
    return [f"{n} {place}" if names.count(n) > 1 else n for place, n in enumerate(names, 1)]


def _files_of(runs: list[Run]) -> list[Path]:
    read = [run.result.folder / name for run in runs for name in RUN_FILES]
    for run in runs:
        with suppress(InputError):  # a table can be exported without the scenario
            read += inputs(run.result.scenario).values()
    return read


def check_target(path: Path, read: list[Path], force: bool, example: str) -> None:
    check_file(path, read, force, example)
    if path.suffix.lower() in (".parquet", ".pdf", ".png", ".xls", ".xlsx", ".zip"):
        raise InputError(
            f"--out {path}: this would be no {path.suffix} file. Name it like {example}"
        )


def _check_request(runs: list[Run], request: int) -> None:
    recorded = [run for run in runs if run.has("events")]
    if not recorded:
        raise InputError("--request: it needs a run that kept its events. Run again with --events")
    count = max(run.summary["requests"] for run in recorded)
    if not 0 <= request < count:
        raise InputError(f"--request {request}: {_numbered(count, 'request')}")


def check_session(runs: list[Run], session: int) -> None:
    if not with_viewers(runs):
        raise InputError(
            "--session: it draws a viewer, so it needs a run with [video]. For a session of your "
            "own, use cellcache explain RUN --session N"
        )
    kept = [run for run in with_viewers(runs) if run.has("requests")]
    if not kept:
        raise InputError("--session: it needs the requests. Run again with output.requests = true")
    count = max(len(run.sessions) for run in kept)
    if not 0 <= session < count:
        raise InputError(f"--session {session}: {_numbered(count, 'session')}")


def _numbered(count: int, noun: str) -> str:
    return f"the {noun}s are numbered 0 to {count - 1}" if count else f"this run made no {noun}s"


def _span(requests: range | str, run: Run) -> range:
    count = run.summary["requests"]
    if isinstance(requests, range) and requests.step == 1:
        span = requests
    elif found := re.fullmatch(r"\s*(\d{1,18})\s*(?:[-–]\s*(\d{1,18})\s*)?", str(requests)):
        span = range(int(found[1]), int(found[2] or found[1]) + 1)
    else:
        raise InputError(f"--requests {requests}: write the first and the last, as in 100-200")
    if not span or not 0 <= span.start < count:
        known = _numbered(count, "request").capitalize()
        raise InputError(f"--requests {requests}: that names none. {known}")
    return span


def _check_export(run: Run, format: str, table: str | None, requests: range | None) -> None:
    if format not in FORMATS:
        raise InputError(f"--format: there is no format {format!r}. {suggest(format, FORMATS)}")
    if table is not None and table not in TABLES:
        raise InputError(f"--table: there is no table {table!r}. {suggest(table, TABLES)}")
    if format == "geojson":
        if table is not None or requests is not None:
            flag = "--requests" if table is None else "--table"
            raise InputError(
                f"{flag}: a map holds the whole run. Use --format csv, or remove {flag}"
            )
        return
    if table is not None and format != "csv":
        raise InputError(
            "--table: a trace holds the whole run. Use --format csv, or remove --table"
        )
    if requests is not None and table not in (None, "requests", "events"):
        raise InputError(
            f"--requests: the table {table} has no single requests. Remove one of them"
        )
    if table is None and not run.has("requests") and not (format != "csv" and run.has("events")):
        other = ", or export --table timeline" if format == "csv" else ""
        raise InputError(
            f"{run.result.folder}: this run kept no requests. "
            f"Run it again and set output.requests = true{other}"
        )
