"""The runs of a study: what identifies each, and the checks that come before any of them."""

import copy
import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path

import xxhash

from emulator import runner
from emulator.caching.placement import check_placement
from emulator.inputs.scenario import inputs, to_table
from emulator.inputs.scenario.code import split_name
from emulator.inputs.scenario.files import Table, code_values, file_values
from emulator.network.build import Network, build_network
from emulator.network.radio.mimo import check_cluster
from emulator.results.recorder import choose_window
from emulator.studies.pickling import pack_code
from emulator.studies.study import Point, Study, error_at_point
from emulator.support.checksum import checksum
from emulator.support.errors import InputError

VERSION = version("cellcache")
# Keys that the first sweep folders lack. At its default, such a key leaves a run's id as it was.
_LATER_KEYS = [
    ("cooperation", "capacity", "unlimited"),
    ("cache", "when_room", "policy"),
    ("mimo", "regulariser", "fixed"),
    ("radio", "frequency", "3.5 GHz"),
    ("radio", "power", "30 dBm"),
    ("radio", "height", "10 m"),
    ("radio", "user_height", "1.5 m"),
    ("radio", "noise_figure", "9 dB"),
    ("radio", "line_of_sight", "random"),
    ("radio", "shadowing", True),
    ("radio", "interference", "none"),
    ("radio", "band", "a"),
    ("radio", "efficiency", "shannon"),
    ("radio", "link_timeout", "1 s"),
    ("backhaul", "forwarding", "whole"),
    ("backhaul", "hub_latency", "2 ms"),
    ("backhaul", "core_capacity", "unlimited"),
    ("backhaul", "copies", "everywhere"),
    ("catalog", "max_age", "unlimited"),
    ("workload", "scale", 1),
    ("workload", "settle", "0 s"),
    ("workload", "regions", 1),
    ("workload", "locality", 1.0),
    ("workload", "max_steps", 200_000),
    ("radio", "spatial_consistency", True),
    ("radio", "sectors", 1),
    ("radio", "elements", 1),
    ("radio", "downtilt", "0 deg"),
    ("radio", "azimuth", "0 deg"),
    ("radio", "indoor", 0.0),
    ("radio", "background_load", 0.0),
    ("topology", "wrap_around", False),
    ("mobility", "time_to_trigger", "160 ms"),
    ("mobility", "interruption", "0 s"),
]


@dataclass(frozen=True)
class PlannedRun:
    """One replication of one point."""

    point: Point
    replication: int
    table: Table  # the scenario, with this replication's seed
    files: dict[str, Path]  # the inputs, by key
    checksums: dict[str, str]

    @cached_property
    def id(self) -> str:
        """A hash of all that decides the result. Where the input files lie is no part of it."""
        places = {key: f"{self.checksums[key]}/{path.name}" for key, path in self.files.items()}
        table: Table = relocate(self.table, places) | {"description": ""}
        for section, key, default in _LATER_KEYS:
            if table.get(section, {}).get(key) == default:
                del table[section][key]
        # Of code, there may also be the modules that it imports, or no file at all.
        named = {name for name, *_ in (*file_values(table), *code_values(table))} & places.keys()
        others = [item for item in self.checksums.items() if item[0] not in named]
        text = json.dumps([VERSION, self.point.engine, table, *others], sort_keys=True)
        return xxhash.xxh3_128_hexdigest(text.encode())[:20]

    def job(self) -> str:
        """Return what a worker is sent, as JSON."""
        engine, checksums = self.point.engine, self.checksums
        job = {"version": VERSION, "engine": engine, "scenario": self.table, "inputs": checksums}
        return json.dumps(job | {"code": pack_code(self.table)})


def relocate(table: Table, places: dict[str, str]) -> Table:
    """Return a scenario in which the files of some keys lie elsewhere."""
    table = copy.deepcopy(table)
    for name, section, key, _ in file_values(table):
        if name in places:
            section[key] = places[name]
    for name, section, key in code_values(table):
        if name in places:
            section[key] = f"{places[name]}:{split_name(section[key])[1]}"
    return table


def runs_of(points: Iterable[Point]) -> list[PlannedRun]:
    """Return the runs, point by point."""
    checksum_once = cache(checksum)
    runs = []
    for point in points:
        table, files = to_table(point.scenario), inputs(point.scenario)
        checksums = runner.input_checksums(point.scenario, checksum_once)
        for replication in range(point.replications):
            seeded = table | {"seed": (point.scenario.seed + replication) % 2**63}
            runs.append(PlannedRun(point, replication, seeded, files, checksums))
    return runs


def check(study: Study, runs: Iterable[PlannedRun], progress: runner.Progress) -> None:
    """Raise whatever would refuse one of the runs, short of running it."""
    by_point = {id(run.point): run for run in runs}.values()
    built: dict[str, Network] = {}  # the last one only, since a trace can be large
    for done, run in enumerate(sorted(by_point, key=_network_of)):
        progress("checking", done, len(by_point))
        scenario, engine = run.point.scenario, run.point.engine
        try:
            runner.check(scenario, "fast" if engine == "fast" else "agents")
            if engine == "spectrum" and scenario.mimo is None:
                raise InputError('sweep.engine: "spectrum" needs a [mimo] table. Add one')
            if (key := _network_of(run)) not in built:
                built = {key: build_network(scenario)}
            network = replace(built[key], scenario=scenario)
            if scenario.mimo:
                check_cluster(scenario.mimo, len(network.helpers))
            choose_window(network)
            check_placement(network)
        except InputError as error:
            raise error_at_point(study.origin, run.point.labels, error) from None


def _network_of(run: PlannedRun) -> str:
    """Return a text that is the same for points which differ only in their caches."""
    return json.dumps(run.table | {"cache": None, "seed": run.point.scenario.seed}, sort_keys=True)
