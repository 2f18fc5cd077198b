"""Replaying large traces through one LRU cache, against libCacheSim on the same files."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import libcachesim
import numpy as np
import pyarrow as pa
import pyarrow.csv
from harness import Figure, best_times, on_one_core, run_command, show

import emulator
from emulator.inputs.traces.oracle_general import RECORD

REQUESTS, FILES = 10_000_000, 1_000_000


class Case(NamedTuple):
    """A trace's popularity and sizes, and the cache that it is played through."""

    zipf: float
    capacity: int  # bytes
    size: int | None = None  # of every file; if None, sizes are log-normal

    @property
    def one_cache(self) -> dict[str, Any]:
        network = {"topology.sites": "one-cell", "topology.users": 1}
        return network | {"cache.policy": "lru", "cache.capacity": f"{self.capacity} B"}


LARGE_CACHE = Case(0.9, 2**30)  # about a twentieth of the catalogue
SMALL_CACHE = Case(1.2, 100 * 10**6, 10**6)  # the files and the caches of `berlin`


def write_traces(
    folder: Path, case: Case, requests: int = REQUESTS, files: int = FILES
) -> tuple[Path, Path]:
    """Write one trace, with random 64-bit ids, as oracleGeneral and as CSV."""
    random = np.random.default_rng(1)
    weights = np.arange(1, files + 1) ** -case.zipf
    asked = random.choice(files, requests, p=weights / weights.sum())
    ids = random.integers(0, 2**63, files)
    records = np.zeros(requests, RECORD)
    records["time"] = np.arange(requests) // 100
    records["file"] = ids[asked]
    records["size"] = case.size or np.ceil(random.lognormal(9, 1.5, files))[asked]
    records["next_access"] = -1
    binary, text = folder / f"{requests}.oracleGeneral.bin", folder / f"{requests}.csv"
    records.tofile(binary)
    urls = pa.array([f"/video/{number:x}.mp4" for number in ids.tolist()]).take(asked)
    table = pa.table({"time": records["time"], "url": urls, "size": records["size"]})
    pyarrow.csv.write_csv(table, text, pyarrow.csv.WriteOptions(quoting_style="none"))
    return binary, text


def our_misses(trace: Path, case: Case) -> int:
    summary = emulator.replay(trace, overrides=case.one_cache, engine="fast").summary
    return summary["requests"] - summary["hits"]


def their_misses(trace: Path, case: Case) -> int:
    if trace.suffix == ".csv":
        layout = libcachesim.ReaderInitParam(
            has_header=True,
            has_header_set=True,
            delimiter=",",
            obj_id_is_num=False,
            obj_id_is_num_set=True,
        )
        layout.time_field, layout.obj_id_field, layout.obj_size_field = 1, 2, 3
        reader = libcachesim.TraceReader(str(trace), libcachesim.TraceType.CSV_TRACE, layout)
    else:
        reader = libcachesim.TraceReader(str(trace), libcachesim.TraceType.ORACLE_GENERAL_TRACE)
    return round(libcachesim.LRU(case.capacity).process_trace(reader)[0] * REQUESTS)


def race(name: str, trace: Path, case: Case, at_least: float) -> Iterator[Figure]:
    ours, theirs = partial(our_misses, trace, case), partial(their_misses, trace, case)
    if ours() != theirs():
        raise RuntimeError(f"{name}: {ours()} misses, but libCacheSim has {theirs()}")
    two_cores, one_core, their_time = best_times(ours, on_one_core(ours), theirs, repeats=7)
    yield Figure(name, REQUESTS / two_cores / 1e6, "million requests/s")
    yield Figure("... against libCacheSim", their_time / two_cores, "× as fast", at_least=at_least)
    yield Figure("... and on one core", their_time / one_core, "× as fast")


def peak_memory(trace: Path, folder: Path) -> float:
    settings = [f"--set={key}={value}" for key, value in LARGE_CACHE.one_cache.items()]
    out = ["--out", str(folder / "run"), "--force"]
    return run_command("replay", str(trace), "--engine", "fast", *settings, *out)[1]


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        binary = write_traces(folder, SMALL_CACHE)[0]
        yield from race("oracleGeneral, Zipf 1.2, a cache of 100 files", binary, SMALL_CACHE, 1.5)
        binary, text = write_traces(folder, LARGE_CACHE)
        yield from race("oracleGeneral, Zipf 0.9, a cache of 1 GiB", binary, LARGE_CACHE, 1.5)
        yield from race("The same as CSV, with text ids", text, LARGE_CACHE, 1)
        yield Figure("Peak memory, 10⁷ CSV rows over 10⁶ files", peak_memory(text, folder), "MB")
        # With few files, both lengths see nearly all of them, so only the rows differ.
        short, long = (
            peak_memory(write_traces(folder, LARGE_CACHE, rows, FILES // 10)[1], folder)
            for rows in (REQUESTS // 10, REQUESTS)
        )
        yield Figure("Peak memory, 10⁶ CSV rows over 10⁵ files", short, "MB")
        yield Figure("... with ten times the rows", long / short, "×", at_most=1.15)


if __name__ == "__main__":
    show(measure())
