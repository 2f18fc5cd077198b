"""Keeping a run in a folder, where it replaces an earlier run and nothing else."""

import shutil
import tempfile
import weakref
from collections.abc import Callable
from pathlib import Path

from emulator.inputs.scenario import Scenario, files_read, load
from emulator.results.folder import ALWAYS_WRITTEN, REPORT, SCENARIO, SUMMARY, Result, write_summary
from emulator.runner import optional_tables
from emulator.support import output
from emulator.support.errors import InputError

Fill = Callable[[Path], Result]  # runs, and writes all but the summary into a folder


class RunFolder:
    """The folder that a run is to be kept in. Making one refuses it, before any work is done."""

    def __init__(
        self, folder: Path, scenario: Scenario, engine: str, events: bool, force: bool
    ) -> None:
        self._folder = folder
        inputs, earlier = files_read(scenario), _earlier_run(folder)
        tables = [f"{name}.parquet" for name in optional_tables(scenario, engine, events)]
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

    def keep(self, fill: Fill) -> Result:
        with output.new_files(self._folder, self._stale, SUMMARY) as stage:
            summary = fill(stage).summary
            if self._repeated:
                (stage / SCENARIO).unlink()
            write_summary(stage, summary)
        return Result(self._folder.resolve(), summary)


def keep_in_scratch_folder(fill: Fill) -> Result:
    """Keep a run in a temporary folder for as long as its result is alive."""
    folder = Path(tempfile.mkdtemp(prefix="cellcache-"))
    try:
        with output.writing(folder, folder):
            result = fill(folder)
            write_summary(folder, result.summary)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(result, shutil.rmtree, folder, ignore_errors=True)
    return result


def _earlier_run(folder: Path) -> list[str]:
    """Return the files that a run wrote here, and that nobody has edited since."""
    from emulator.views.page import is_page

    try:
        names = Result.load(folder)._unedited_files()
    except (InputError, OSError):
        return []
    return names + [REPORT] * is_page(folder / REPORT)
