"""Placement files: a table of `helper`, `file` and optionally `packets`."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from emulator.caching.placement.placement import EMPTY, WHOLE, Placement
from emulator.caching.placement.room import capacity_of, key_of, overfills, packets_of, room_taken
from emulator.inputs.scenario import Scenario, files_read
from emulator.inputs.scenario.units import Capacity
from emulator.inputs.tables import Table, read_table
from emulator.network.build import Network
from emulator.support.errors import InputError, suggest
from emulator.support.output import check_file, new_file
from emulator.support.spreadsheet import escape, unescape
from emulator.support.warnings import caution

_COLUMNS = {"helper": ("site", "station"), "file": ("file_id",), "packets": ("packet",)}
_OTHER_FORMATS = {".gz", ".json", ".parquet", ".toml", ".tsv", ".xls", ".xlsx", ".zip", ".zst"}


def read_placement(network: Network, helpers: list[int], any_load: bool = False) -> Placement:
    """Return what these helpers' `cache.placement` files list for them.

    A cache may be overfilled as `iga` does it, by part of one file, with a warning. More than
    that is refused, unless `any_load` is set.
    """
    by_path: dict[str, list[int]] = {}
    for helper in helpers:
        path = network.caches[helper].settings.placement
        if path is None:
            raise InputError(
                f"{key_of(network, helper, 'policy')}: 'static' needs cache.placement. Name a "
                "table of helper and file, such as `cellcache optimize --out` writes"
            )
        by_path.setdefault(path, []).append(helper)
    placement = EMPTY
    for path, readers in by_path.items():
        listed = _read(network, path)
        own = listed.where(np.isin(listed.helpers, readers))
        if not any_load:
            _check_load(network, own, path)
        placement = placement.join(own)
    return placement


def check_target(path: Path, scenario: Scenario, force: bool) -> None:
    """Raise unless a placement may be written here, so that no optimising is wasted."""
    check_file(path, files_read(scenario), force, "placement.csv")
    if path.suffix.lower() in _OTHER_FORMATS:
        raise InputError(
            f"--out: a placement is written as CSV, not {path.suffix}. End its name in .csv"
        )


def write_placement(path: Path, columns: dict[str, list[Any]]) -> None:
    """Write a file that `read_placement` reads back."""
    columns = columns | {name: list(map(escape, columns[name])) for name in ("helper", "file")}
    with new_file(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(zip(*columns.values(), strict=True))


def _read(network: Network, path: str) -> Placement:
    table = read_table(path, _COLUMNS, required=("helper", "file"))
    helpers, files = _helpers(network, table), _files(network, table)
    _check_repeats(table, helpers, files)
    packets = _packets(network, table, files) if "packets" in table else np.full(len(files), WHOLE)
    kept = (files >= 0) & (packets != 0)
    return Placement.of(helpers[kept], files[kept], packets[kept])


def _helpers(network: Network, table: Table) -> np.ndarray:
    numbers = network.site_numbers
    names = [unescape(name) for name in table.text("helper")]
    for row, name in enumerate(names):
        if name not in numbers:
            raise InputError(
                f"{table.place(row)}: there is no helper {name!r}. {suggest(name, numbers)}"
            )
    return np.array([numbers[name] for name in names], dtype=np.int64)


def _files(network: Network, table: Table) -> np.ndarray:
    """Return each row's file, or -1 for one that a trace never asks for."""
    catalog, names = network.catalog, [unescape(name) for name in table.text("file")]
    files = catalog.numbers(names)
    if catalog.segments:  # no player asks for a title itself
        files[files < catalog.files] = -1
    unknown = np.flatnonzero(files < 0)
    if len(unknown) == 0:
        return files
    problem = f"{table.place(unknown[0])}: there is no file {names[unknown[0]]!r}"
    if segments := catalog.segments:
        example = catalog.name(segments.number(0, 0, 0))
        raise InputError(
            f"{problem} for a player. Name a title, a bitrate and a segment, as in {example!r}"
        )
    if network.workload.trace is None:
        raise InputError(
            f"{problem}. Files are named 1 to {catalog.files}; correct it, or raise catalog.files"
        )
    if len(unknown) == len(files):
        raise InputError(
            f"{problem} in the trace, nor any other that is listed. "
            f"Use the trace's own ids, such as {catalog.name(0)!r}"
        )
    # A placement that was made from one day's trace is commonly tried on the next day's.
    network.warn(
        caution(f"{problem} in the trace. Such rows are left out ({len(unknown):,} in all).")
    )
    return files


def _check_repeats(table: Table, helpers: np.ndarray, files: np.ndarray) -> None:
    seen: dict[tuple[int, int], int] = {}
    for row, copy in enumerate(zip(helpers.tolist(), files.tolist(), strict=True)):
        if copy[1] >= 0 and seen.setdefault(copy, row) != row:
            raise InputError(
                f"{table.place(row)}: this helper already has this file, from "
                f"{table.place(seen[copy])}. Remove one of the two"
            )


def _packets(network: Network, table: Table, files: np.ndarray) -> np.ndarray:
    """Return each row's packets, or WHOLE where the cell is empty or counts them all."""
    packets = np.full(len(files), WHOLE)
    rows = np.flatnonzero(
        np.array([text != "" for text in table.text("packets")], bool) & (files >= 0)
    )
    if len(rows) == 0:
        return packets
    if network.scenario.harq is None:
        raise InputError(
            f"{table.place(rows[0])}: packets need [harq]. Add it, or remove the column"
        )
    counts = table.take(rows).numbers("packets", whole=True)
    totals = packets_of(network, network.catalog.sizes_of(files[rows]))
    wrong = np.flatnonzero((counts < 0) | (counts > totals) | (counts % 1 != 0))
    if len(wrong):
        raise InputError(
            f"{table.place(rows[wrong[0]])}: packets: {counts[wrong[0]]:g} is not a whole number "
            f"from 0 to {totals[wrong[0]]}. Correct it, or leave it empty for the whole file"
        )
    packets[rows] = np.where(counts == totals, WHOLE, counts)
    return packets


def _check_load(network: Network, placement: Placement, path: str) -> None:
    overfilled = []
    for helper in np.unique(placement.helpers).tolist():
        rows, capacity = placement.helpers == helper, capacity_of(network, helper)
        taken = room_taken(network, capacity.unit, placement.files[rows], placement.packets[rows])
        if not overfills(taken, capacity):
            continue
        by_one_file = taken.sum() - taken.max() < capacity.amount
        if capacity.unit == "files" or (placement.packets[rows] != WHOLE).any() or not by_one_file:
            load = Capacity(int(np.ceil(taken.sum())), capacity.unit)
            raise InputError(
                f"{path}: {network.sites[helper]!r} is given {load}, but holds {capacity}. "
                f"Remove rows, or raise {key_of(network, helper, 'capacity')}"
            )
        overfilled.append(network.sites[helper])
    if overfilled:
        network.warn(
            caution(
                f"{path} overfills {len(overfilled)} cache(s), the first being {overfilled[0]!r}, "
                "each by less than one file. It is used as it is."
            )
        )
