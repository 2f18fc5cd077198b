"""How long a whole command takes, against importing the libraries that cellcache stands on."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from harness import Figure, best_times, show

IMPORTS = "import numpy, simpy, pandas, pyarrow, numba, pydantic, matplotlib"


def python(*arguments: object, first_time: bool = False) -> Callable[[], None]:
    """Return a job that starts Python anew. The `first_time`, nothing has been compiled yet."""

    def job() -> None:
        with tempfile.TemporaryDirectory() as empty:
            environment = os.environ | ({"NUMBA_CACHE_DIR": empty} if first_time else {})
            line = [sys.executable, *map(str, arguments)]
            subprocess.run(line, env=environment, capture_output=True, check=True)

    return job


def first_and_later(folder: Path, *arguments: object) -> list[Callable[[], None]]:
    line = ["-m", "emulator", *arguments, "--out", folder / "run", "--force"]
    return [python(*line, first_time=True), python(*line)]


def replay(folder: Path, rows: int) -> list[Callable[[], None]]:
    trace = folder / f"{rows}.csv"
    lines = (f"{row},/file/{row * row % 101},1000000" for row in range(rows))
    trace.write_text("\n".join(["time,file,size", *lines]))
    return first_and_later(folder, "replay", trace)


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder, importing = Path(name), python("-c", IMPORTS)
        helping = python("-m", "emulator", "--help")
        imports, help_time, first, later = best_times(
            importing, helping, *replay(folder, 3), repeats=5
        )
        yield Figure("Importing the libraries", imports, "s")
        yield Figure("`cellcache --help`", help_time, "s", at_most=0.5)
        yield Figure("A replay of three rows", later / imports, "× the import")
        yield Figure("... the first time", first / imports, "× the import")
        first, later = best_times(*first_and_later(folder, "run", "berlin"))
        yield Figure("`cellcache run berlin`", later, "s", at_most=20)
        yield Figure("... the first time", first, "s")


if __name__ == "__main__":
    show(measure())
