"""A finished sweep, read back from its folder."""

import json
import os
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING

from emulator.inputs.scenario import load
from emulator.results.folder import SWEEP, read_frame
from emulator.studies.execution import Finished
from emulator.studies.runs import PlannedRun
from emulator.studies.schema import PlotConfig
from emulator.studies.store import saved_outcome
from emulator.studies.study import Point, Study
from emulator.studies.sweeping import OUTPUTS, Swept
from emulator.support.errors import InputError
from emulator.support.warnings import caution, summarised

if TYPE_CHECKING:
    import pandas as pd


class SavedSweep:
    def __init__(self, folder: Path) -> None:
        """The folders of earlier versions lack the study's name and its panels."""
        self.folder = folder
        self.files = [folder / name for name in (SWEEP, "runs.parquet", "runs")]
        try:
            facts = json.loads((folder / SWEEP).read_bytes())
            self.name = str(facts.get("name", folder.resolve().name))
            self.plots = list(map(PlotConfig.model_validate, facts.get("plots", [])))
            self.runs: pd.DataFrame = read_frame(folder / "runs.parquet")
        except (OSError, ValueError, AttributeError, TypeError):
            raise InputError(
                f"{folder}: this sweep is unfinished or damaged. Run it again"
            ) from None

    @classmethod
    def find(cls, source: object) -> "SavedSweep | None":
        """Return the sweep that something is: its result, its folder or a file of that."""
        if isinstance(source, list | tuple) and len(source) == 1:
            source = source[0]
        if isinstance(source, Swept):
            return cls(source.folder)
        if not isinstance(source, str | os.PathLike):
            return None
        path = Path(source)
        folder = path.parent if path.name in (SWEEP, *OUTPUTS) else path
        return cls(folder) if (folder / SWEEP).is_file() else None

    def study(self) -> tuple[Study, Finished]:
        """Return the points and their runs, as far as the page needs them."""
        from emulator.studies.tables import varied_keys

        runs, keys = self.runs, varied_keys(self.runs)
        points: dict[int, Point] = {}
        finished: Finished = []
        tables = {}
        for row in runs.astype(object).where(runs.notna(), None).to_dict("records"):
            number, file = row["point"], self.folder / "runs" / f"{row['run']}.toml"
            if number not in points:
                try:
                    tables[number] = tomllib.loads(file.read_text(encoding="utf-8"))
                except (OSError, ValueError):
                    tables[number] = {}
                labels = {key: row[key] for key in keys if row[key] is not None}
                scenario = load(tables[number], check_files=False)
                points[number] = Point(labels, scenario, row["engine"], 0)
            run = PlannedRun(points[number], row["replication"], tables[number], {}, {})
            outcome = {"error": row["error"]} if row["error"] else saved_outcome(file, run.point)
            lost = caution("Its file in runs/ is gone, so its warnings are not known.")
            finished.append((run, outcome or summarised([lost])))
        listed = list(points.values())
        description = listed[0].scenario.description
        return Study(f"{self.name}.toml", description, listed, self.plots, []), finished
