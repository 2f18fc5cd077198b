"""Writing a page or an export so that nothing is replaced by accident, or left half-written."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from emulator.support.errors import InputError
from emulator.views.run import Run
from emulator.views.spreadsheet import TABLES


@contextmanager
def replacing(path: Path, force: bool, runs: list[Run], example: str) -> Iterator[Path]:
    """Yield a file to write in, which becomes `path` only once it is complete."""
    try:
        target = _checked(path, force, runs, example)
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".unfinished-{os.urandom(6).hex()}")
        draft.touch()
    except OSError as error:
        raise InputError(f"--out {path}: cannot write there: {error.strerror}") from None
    try:
        yield draft
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _checked(path: Path, force: bool, runs: list[Run], example: str) -> Path:
    target = path.resolve()
    if path.exists() and not path.is_file():
        raise InputError(f"--out {path}: this is a folder or a device. Name a file, like {example}")
    own = ["summary.json", "scenario.toml", *(f"{table}.parquet" for table in TABLES)]
    if target.name in own and any(target.parent == run.result.folder for run in runs):
        raise InputError(f"--out {path}: that is one of the run's own files. Name another")
    if path.suffix.lower() in (".parquet", ".pdf", ".png", ".xls", ".xlsx", ".zip"):
        raise InputError(
            f"--out {path}: this would be no {path.suffix} file. Name it like {example}"
        )
    if path.exists() and not force:
        raise InputError(f"--out {path}: the file exists. Name another, or add --force")
    return target
