"""The folder of a sweep, in which each finished run is saved whole or not at all."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import tomli_w

from emulator.results.protocol import corrected_since
from emulator.studies.runs import PlannedRun
from emulator.studies.study import Point
from emulator.studies.worker import Outcome
from emulator.support.output import check_folder, write_file


class RunStore:
    """A command's folder. Its `marker` file lists what the command wrote, and so may replace."""

    def __init__(
        self, folder: Path, marker: str, outputs: list[str], inputs: set[Path], **facts: Any
    ) -> None:
        self.folder = folder
        self._marker, self._outputs, self._inputs = folder / marker, outputs, inputs
        self.earlier = _read(self._marker)
        needed, ours = [marker, *outputs, "runs"], self.earlier.get("files", [])
        check_folder(folder, ["summary.json", *needed], ours, inputs)
        self._facts = {"format": 1, **facts, "files": sorted({*ours, *needed})}

    def open(self, runs: Iterable[PlannedRun]) -> None:
        """Claim the folder for new runs, and take away the outputs, which no longer match."""
        names = [f"runs/{run.id}.toml" for run in runs]
        present = [name for name in names if (self.folder / name).exists()]
        check_folder(self.folder, present, present, self._inputs)
        write_file(self._marker, json.dumps(self._facts, indent=1) + "\n")
        write_file(self.folder / "runs" / ".gitignore", "*\n")
        for name in self._outputs:
            (self.folder / name).unlink(missing_ok=True)

    def scenario_file(self, run: PlannedRun) -> Path:
        return self.folder / "runs" / f"{run.id}.toml"

    def saved(self, run: PlannedRun) -> Outcome | None:
        return saved_outcome(self.scenario_file(run), run.point)

    def save(self, run: PlannedRun, outcome: Outcome) -> None:
        """Keep a run's scenario, and its outcome unless it failed, so that it is tried again."""
        write_file(self.scenario_file(run), tomli_w.dumps(run.table))
        if "error" not in outcome:
            write_file(self.scenario_file(run).with_suffix(".json"), json.dumps(outcome))


def saved_outcome(scenario_file: Path, point: Point) -> Outcome | None:
    """Return the outcome of a run that has finished. A damaged file counts as none."""
    outcome = _read(scenario_file.with_suffix(".json"))
    if not {"figures", "fingerprint", "warnings", "wall_s"} <= set(outcome):
        return None
    if reason := corrected_since(outcome.get("protocol"), point.scenario, point.engine):
        outcome["warnings"].append(f"{reason}. To do it again, sweep into a new folder.")
    return outcome


def _read(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
