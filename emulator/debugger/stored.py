"""Reading a finished run, and making again what it did not keep."""

import tempfile
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from emulator import runner
from emulator.inputs.scenario import Scenario, code_names, inputs, load
from emulator.results.actions import actions_in
from emulator.results.folder import Result, reading
from emulator.results.protocol import corrected_since
from emulator.support.errors import InputError
from emulator.support.output import writing

MOST_REQUESTS_REMADE = 20_000_000  # their table takes about 1 GB of temporary space
UNSEEN = "Its controller may have changed a list or another object in place, which is not recorded"


def unchanged_scenario(run: Result) -> Scenario:
    """Return a run's scenario, if every file that it reads is still what the run read."""
    scenario = run.scenario
    advice = "so the run cannot be replayed. Restore it, or run the scenario again"
    for key, path in inputs(scenario).items():
        if not path.exists():
            raise InputError(f"{path}: this file ({key}) is gone, {advice}")
    checksums = runner.input_checksums(scenario)
    sources = code_names(scenario) | inputs(scenario)
    for key, checksum in checksums.items():
        if checksum != run.summary["inputs"].get(key, checksum):
            raise InputError(
                f"{sources[key]}: this file ({key}) has changed since the run, {advice}"
            )
    runner.check(scenario, run.summary["engine"])
    return scenario


def as_controlled(warmed: runner.Warmed, run: Result) -> runner.Warmed:
    """Return a run's warmed caches, with what its controller went on to do, if it had one."""
    if not run.summary.get("controller", {}).get("actions"):
        return warmed
    with reading(path := run._path("actions")):
        return replace(warmed, script=actions_in(pq.read_table(path)))


class Outdated(InputError):
    """A run cannot be replayed, because the protocol has been corrected since."""


def correction(run: Result) -> str | None:
    return corrected_since(run.summary.get("protocol"), run.scenario, run.summary["engine"])


def not_reproduced(run: Result, how: str) -> InputError:
    if run.summary.get("incomplete"):
        return InputError(f"{run.folder}: this run is incomplete, and a replay differs: {how}")
    if reason := correction(run):
        return Outdated(
            f"{run.folder}: a replay does not reproduce this run: {reason}. Run it again"
        )
    if "controller" in run.summary and run.scenario.agents.classes:
        return InputError(
            f"{run.folder}: a replay does not reproduce this run: {how}. {UNSEEN}, or your code "
            "has changed or has randomness of its own. Start it with events=True to need no replay"
        )
    return InputError(
        f"{run.folder}: a replay does not reproduce this run: {how}. Its scenario.toml, your code "
        "or the installed versions have changed, or that code has randomness or state of its own. "
        "Run it again, with --events to need no replay"
    )


def rows_of(path: Path, wanted: pc.Expression) -> pa.Table:
    with reading(path):
        return pq.read_table(path, filters=wanted)


class StoredRun:
    """A run's tables as files, and its warmed caches if a replay needs them."""

    def __init__(self, run: Result, progress: runner.Progress) -> None:
        self.run, self.progress = run, progress

    @cached_property
    def warmed(self) -> runner.Warmed:
        scenario = load(unchanged_scenario(self.run), {"output.requests": True})
        return as_controlled(runner.warm_up(scenario, self.progress), self.run)

    @cached_property
    def requests(self) -> Path:
        """The table of requests, made again and checked by the fingerprint if it was not kept."""
        run = self.run
        if run._has("requests"):
            return run._path("requests")
        if run.summary["requests"] > MOST_REQUESTS_REMADE:
            raise InputError(
                f"{run.folder}: this run kept no requests, and over {MOST_REQUESTS_REMADE:,} are "
                "not replayed. Run it again with --set output.requests=true"
            )
        warmed = self.warmed.copy()
        self._scratch = tempfile.TemporaryDirectory(prefix="cellcache-")
        folder = Path(self._scratch.name)
        with writing(folder, folder):
            again = runner.measure(warmed, folder, run.summary["engine"], False, self.progress)
        if again["fingerprint"] != run.summary["fingerprint"]:
            raise not_reproduced(run, "the fingerprints differ")
        return folder / "requests.parquet"

    def __enter__(self) -> "StoredRun":
        return self

    def __exit__(self, *_: object) -> None:
        if hasattr(self, "_scratch"):
            self._scratch.cleanup()
