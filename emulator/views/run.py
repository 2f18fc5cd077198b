"""A run, as the views see it."""

import tomllib
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from emulator.results.folder import SCENARIO, SUMMARY, Result
from emulator.support.errors import InputError
from emulator.views.paths import FileNames
from emulator.views.places import Places, read_places
from emulator.views.reader import Reader
from emulator.views.sectors import Sectors
from emulator.views.timeline import Timeline

_METRICS = ("requests", "failed", "delay_s", "parts_s", "duration_s", "window_s", "radius_m")


class Episode(NamedTuple):
    """Something that the scenario does to the network at a set time."""

    kind: str  # "fault", "crowd" or "shift"
    label: str
    start: float
    end: float
    target: str = ""


class Run(Reader):
    """A result, with the name that it goes by in a page or a legend."""

    def __init__(self, result: Result, name: str) -> None:
        super().__init__(result)
        self.name, self.summary = name, result.summary
        if not all(key in self.summary for key in _METRICS):
            raise InputError(f"{result.folder / SUMMARY}: the file is damaged. Run it again")

    @cached_property
    def scenario_text(self) -> str:
        self.result.scenario  # noqa: B018 (refuses a file that is missing or damaged)
        return (self.result.folder / SCENARIO).read_text(encoding="utf-8-sig")

    @cached_property
    def settings(self) -> dict[str, Any]:
        return tomllib.loads(self.scenario_text)

    @cached_property
    def file_names(self) -> FileNames:
        return FileNames(self.settings)

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self)

    @cached_property
    def helpers(self) -> dict[str, np.ndarray]:
        return self.columns("helpers")

    @cached_property
    def sectors(self) -> Sectors:
        return Sectors(self.helpers)

    @cached_property
    def sites(self) -> np.ndarray:
        """Where each helper is. A site with sectors is there several times."""
        return np.column_stack([self.helpers["x_m"], self.helpers["y_m"]])

    @cached_property
    def radii(self) -> np.ndarray:
        """How far each helper reaches, and NaN where that is not a matter of distance."""
        return self.helpers.get("radius_m", np.full(len(self.sites), self.summary["radius_m"]))

    @cached_property
    def places(self) -> Places | None:
        return read_places(self)

    @cached_property
    def sessions(self) -> pa.Table:
        with self.opened("sessions") as file:
            return file.read()

    def some_users(self, most: int) -> dict[str, np.ndarray]:
        """Return the positions, and any regions and floors, of the users or of an even sample."""
        users = self.columns("users", ["x_m", "y_m", "region", "floor"])
        step = -(-len(users["x_m"]) // most)
        return {name: column[::step] for name, column in users.items()}

    def user_positions(self, most: int) -> np.ndarray:
        users = self.some_users(most)
        return np.column_stack([users["x_m"], users["y_m"]])

    @cached_property
    def episodes(self) -> list[Episode]:
        """The faults, crowds and changes of popularity that began during the run."""
        scenario, end = self.result.scenario, self.summary["duration_s"]
        found = []
        for fault in scenario.faults:
            label = f"{self.sectors.site_of(fault.target)} down"  # a site fails as a whole
            until = fault.at + (fault.duration or np.inf)
            found.append(Episode("fault", label, fault.at, until, fault.target))
        for crowd in scenario.workload.flash_crowds:
            found.append(Episode("crowd", "flash crowd", crowd.at, crowd.at + crowd.duration))
        for shift in scenario.workload.shifts:
            found.append(Episode("shift", "popularity shifts", shift.at, shift.at))
        return sorted((e for e in found if e.start <= end), key=lambda episode: episode.start)
