"""Reports, plots and exports."""

from collections.abc import Sequence
from pathlib import Path

from emulator.results.folder import Result


def write_report(results: Sequence[Result], path: Path, names: Sequence[str]) -> None:
    path.write_text("")
