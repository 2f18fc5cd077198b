"""Keeping a run in a folder, where it replaces an earlier run and nothing else."""

import itertools
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from emulator.inputs.scenario import Scenario, files_read, load
from emulator.results.folder import (
    ALWAYS_WRITTEN,
    INCOMPLETE,
    REPORT,
    SCENARIO,
    SUMMARY,
    Result,
    write_summary,
)
from emulator.runner import optional_tables
from emulator.support import output
from emulator.support.errors import InputError
from emulator.support.readable import counted
from emulator.support.warnings import caution, log_warnings

Summary = dict[str, Any]


class RunFolder:
    """The folder that a run is to be kept in. Making one refuses it, before any work is done.

    Within `staging`, write all but the summary to the folder that it yields, and then call `keep`.
    """

    result: Result

    def __init__(
        self,
        folder: Path,
        scenario: Scenario,
        engine: str,
        events: bool,
        force: bool,
        steps: bool = False,
    ) -> None:
        self.folder, self._force = folder, force
        inputs = self._inputs = files_read(scenario)
        earlier = _earlier_run(folder)
        kept = optional_tables(scenario, engine, events) + ["actions", "samples"] * steps
        tables = [f"{name}.parquet" for name in kept]
        # To repeat a run in its own folder, its scenario is read and can stay as it is.
        self._repeated = (
            SUMMARY in earlier
            and output.is_among(folder / SCENARIO, inputs)
            and load(folder / SCENARIO, check_files=False) == scenario
        )
        names = [name for name in ALWAYS_WRITTEN if not (self._repeated and name == SCENARIO)]
        output.check_folder(folder, [*names, REPORT, *tables], earlier, inputs)
        if earlier and not force:
            raise InputError(
                f"--out {folder}: it already holds a run. Name another, or add --force"
            )
        self._stale = [name for name in earlier if not output.is_among(folder / name, inputs)]

    @contextmanager
    def staging(self) -> Iterator[Path]:
        with output.new_files(self.folder, self._stale, SUMMARY) as self._stage:
            yield self._stage

    def keep(self, summary: Summary) -> None:
        if not self._force and (self.folder / SUMMARY).exists():
            siblings = (Path(f"{self.folder.resolve()}-{n}") for n in itertools.count(2))
            taken, self.folder = self.folder, next(itertools.filterfalse(os.path.lexists, siblings))
            self.result = self._move_to(self.folder, summary)
            log_warnings([caution(f"Another run has taken {taken}. This one is in {self.folder}.")])
            return
        if self._repeated:
            (self._stage / SCENARIO).unlink()
        write_summary(self._stage, summary)
        self.result = Result(self.folder.resolve(), summary)

    def keep_incomplete(self, summary: Summary, error: BaseException) -> None:
        """Move it to a folder of its own, where it replaces only an earlier incomplete run."""
        names = (f"{INCOMPLETE}-{n}" if n > 1 else INCOMPLETE for n in itertools.count(1))
        folder = next(filter(self._is_free, (self.folder / name for name in names)))
        error.incomplete = self._move_to(folder, summary)  # type: ignore[attr-defined]
        made = counted(summary["requests"], "request")
        log_warnings([caution(f"The run is incomplete. Its {made} so far are kept in {folder}.")])

    def _move_to(self, folder: Path, summary: Summary) -> Result:
        with output.new_files(folder, _earlier_run(folder), SUMMARY) as kept:
            for name in summary["outputs"]:
                shutil.move(self._stage / name, kept / name)
            write_summary(kept, summary)
        return Result(folder.resolve(), summary)

    def _is_free(self, folder: Path) -> bool:
        if not os.path.lexists(folder):
            return True
        own = _earlier_run(folder)
        is_ours = bool(own) and "incomplete" in Result.load(folder).summary
        return is_ours and all(
            path.name in own and not output.is_among(path, self._inputs)
            for path in folder.iterdir()
        )


class ScratchFolder:
    """The same for a temporary folder, which lasts for as long as its result is alive."""

    result: Result

    @contextmanager
    def staging(self) -> Iterator[Path]:
        self.result = Result(folder := Path(tempfile.mkdtemp(prefix="cellcache-")), {})
        remove = weakref.finalize(self.result, shutil.rmtree, folder, ignore_errors=True)
        try:
            with output.writing(folder, folder):
                yield folder
        finally:
            if not self.result.summary:
                remove()

    def keep(self, summary: Summary) -> None:
        write_summary(self.result.folder, summary)
        self.result.summary = summary

    def keep_incomplete(self, summary: Summary, error: BaseException) -> None:
        self.keep(summary)
        error.incomplete = self.result  # type: ignore[attr-defined]


def _earlier_run(folder: Path) -> list[str]:
    """Return the files that a run wrote here, and that nobody has edited since."""
    from emulator.views.page import is_page

    try:
        names = Result.load(folder)._unedited_files()
    except (InputError, OSError):
        return []
    return names + [REPORT] * is_page(folder / REPORT)
