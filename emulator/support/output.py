"""The one way in which commands write: whole or not at all, and never over an input."""

import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from emulator.support import unfinished
from emulator.support.errors import InputError


class WriteError(OSError):
    """A write that failed on the way, as on a full disk. The command line exits with 1."""


def check_file(path: Path, inputs: Iterable[Path], force: bool, example: str) -> None:
    """Refuse a file that may not be written. `force` allows for one that exists."""
    if os.path.exists(path) and not path.is_file():  # noqa: PTH110 (Path.exists can raise)
        raise InputError(f"--out {path}: this is a folder or a device. Name a file, like {example}")
    if is_among(path, inputs):
        raise InputError(f"--out {path}: that is one of this command's inputs. Name another file")
    if os.path.lexists(path) and not force:
        raise InputError(f"--out {path}: the file exists. Name another, or add --force")
    _check_parents(path)


def check_folder(
    folder: Path, names: Iterable[str], ours: Collection[str], inputs: Collection[Path]
) -> None:
    """Refuse a folder unless each of `names` is free there, or `ours` and not an input."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"--out {folder}: this is a file. Name a folder")
    for name in names:
        if is_among(folder / name, inputs):
            problem = f"writing {name} there would change one of this command's inputs"
        elif name not in ours and os.path.lexists(folder / name):
            problem = f"it holds {name}, which this command did not write, or which was edited"
        else:
            continue
        raise InputError(f"--out {folder}: {problem}. Name another folder")
    _check_parents(folder)


def is_among(path: Path, inputs: Iterable[Path]) -> bool:
    """Tell whether a path is one of the inputs, by any name or link, or lies within one."""
    real = Path(os.path.realpath(path))
    return not (set(map(_identity, inputs)) - {None}).isdisjoint(
        map(_identity, [real, *real.parents])
    )


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Yield a file to write in, which becomes `path` only once it is complete."""
    target = Path(os.path.realpath(path))
    with _stage(target.parent, path) as stage:
        yield stage / "draft"
        with (stage / "draft").open("r+b") as file:  # Windows syncs no read-only file
            os.fsync(file.fileno())
        (stage / "draft").replace(target)


def write_file(path: Path, content: str | bytes) -> None:
    with new_file(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


@contextmanager
def new_files(folder: Path, stale: Iterable[str], marker: str) -> Iterator[Path]:
    """Yield a folder to write in. Once complete, its files take the place of the `stale` ones.

    `marker` goes first and comes last, so that a folder which has it is whole.
    """
    with _stage(folder, folder) as stage:
        yield stage
        written = sorted(stage.iterdir(), key=lambda path: path.name == marker)
        # On Windows, a file that another program has open cannot go. Then all of them stay.
        (aside := stage / ".stale").mkdir()
        with ExitStack() as undo:
            for name in sorted(stale, key=lambda name: name != marker):
                with suppress(FileNotFoundError):
                    undo.callback((folder / name).replace(aside / name).replace, folder / name)
            undo.pop_all()
        for path in written:
            path.replace(folder / path.name)


@contextmanager
def writing(place: Path, shown: Path) -> Iterator[None]:
    """Name `shown` in the error of a write within `place`, since most libraries name nothing."""
    try:
        yield
    except OSError as error:
        if not error.errno or not Path(str(error.filename or place)).is_relative_to(place):
            raise
        raise WriteError(f"{shown}: cannot be written: {os.strerror(error.errno)}") from None


@contextmanager
def _stage(folder: Path, shown: Path) -> Iterator[Path]:
    """Yield a hidden folder within `folder`, from which a file can be moved in one step."""
    unfinished.clear_up(folder.absolute())
    stage = folder / unfinished.new_name()
    made = [parent for parent in stage.parents if not os.path.lexists(parent)]
    try:
        try:
            stage.mkdir(parents=True)
        except OSError as error:
            raise InputError(f"--out {shown}: cannot write there: {error.strerror}") from None
        with writing(folder, shown):
            yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        for parent in made:
            with suppress(OSError):
                parent.rmdir()  # only if nothing came of it


def _check_parents(path: Path) -> None:
    for parent in path.parents:
        if os.path.isfile(parent):  # noqa: PTH113
            raise InputError(f"--out {path}: {parent} is a file, not a folder. Name another place")


def _identity(path: Path) -> tuple[int, int | Path] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_dev, found.st_ino or path.resolve()  # some drives on Windows number no files
