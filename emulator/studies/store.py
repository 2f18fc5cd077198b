"""The folder of a sweep, in which each finished run is saved whole or not at all."""

import json
import os
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import tomli_w

from emulator.results.protocol import corrected_since
from emulator.studies.plan import Run
from emulator.studies.work import Outcome
from emulator.support.errors import InputError


def write_atomically(path: Path, content: str | bytes) -> None:
    unfinished = path.with_name(f".unfinished-{uuid.uuid4().hex}")
    try:
        with unfinished.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


class Store:
    """A command's folder. Its `marker` file lists what the command wrote, and so may replace."""

    def __init__(self, folder: Path, marker: str, outputs: Iterable[str], **facts: Any) -> None:
        self.folder = folder
        self._marker, self._outputs = folder / marker, list(outputs)
        if folder.exists() and not folder.is_dir():
            raise InputError(f"--out {folder}: this is a file. Name a folder")
        self.earlier = _read(self._marker)
        needed = [marker, *self._outputs, "runs"]
        ours = self.earlier.get("files", [])
        for name in ("summary.json", *needed):
            if name not in ours and (folder / name).exists():
                raise InputError(
                    f"--out {folder}: it holds {name}, which this command did not write. "
                    "Name another folder"
                )
        self._facts = {"format": 1, **facts, "files": sorted({*ours, *needed})}

    def open(self) -> None:
        """Claim the folder, and take away the outputs, which no longer match the study."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            write_atomically(self._marker, json.dumps(self._facts, indent=1) + "\n")
            (self.folder / "runs").mkdir(exist_ok=True)
            write_atomically(self.folder / "runs" / ".gitignore", "*\n")
        except OSError as error:
            raise InputError(f"--out {self.folder}: cannot write there: {error.strerror}") from None
        for name in self._outputs:
            (self.folder / name).unlink(missing_ok=True)

    def scenario_file(self, run: Run) -> Path:
        return self.folder / "runs" / f"{run.id}.toml"

    def saved(self, run: Run) -> Outcome | None:
        """Return the outcome of a run that has finished. A damaged file counts as none."""
        outcome = _read(self.scenario_file(run).with_suffix(".json"))
        if not {"figures", "fingerprint", "warnings", "wall_s"} <= set(outcome):
            return None
        if reason := corrected_since(outcome.get("protocol"), run.point.scenario, run.point.engine):
            outcome["warnings"].append(f"{reason}. To do it again, sweep into a new folder.")
        return outcome

    def save(self, run: Run, outcome: Outcome) -> None:
        """Keep a run's scenario, and its outcome unless it failed, so that it is tried again."""
        write_atomically(self.scenario_file(run), tomli_w.dumps(run.table))
        if "error" not in outcome:
            write_atomically(self.scenario_file(run).with_suffix(".json"), json.dumps(outcome))


def _read(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
