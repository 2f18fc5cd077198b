"""Replaying large traces through one LRU cache, against libCacheSim on the same files."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import libcachesim
import numpy as np
import pyarrow as pa
import pyarrow.csv
from harness import Figure, best_times, run_command, show

import emulator
from emulator.workload.traces.oracle_general import RECORD

REQUESTS, FILES, ZIPF = 10_000_000, 1_000_000, 0.9
CAPACITY = 2**30  # bytes, about a twentieth of the catalogue
ONE_CACHE = {
    "topology.sites": "one-cell",
    "topology.users": 1,
    "cache.policy": "lru",
    "cache.capacity": f"{CAPACITY} B",
}


def write_traces(folder: Path, requests: int, files: int) -> tuple[Path, Path]:
    """Write one trace as oracleGeneral and as CSV: random 64-bit ids, log-normal sizes."""
    random = np.random.default_rng(1)
    weights = np.arange(1, files + 1) ** -ZIPF
    asked = random.choice(files, requests, p=weights / weights.sum())
    ids = random.integers(0, 2**63, files)
    records = np.zeros(requests, RECORD)
    records["time"] = np.arange(requests) // 100
    records["file"] = ids[asked]
    records["size"] = np.ceil(random.lognormal(9, 1.5, files))[asked]
    records["next_access"] = -1
    binary, text = folder / f"{requests}.oracleGeneral.bin", folder / f"{requests}.csv"
    records.tofile(binary)
    urls = pa.array([f"/video/{number:x}.mp4" for number in ids.tolist()]).take(asked)
    table = pa.table({"time": records["time"], "url": urls, "size": records["size"]})
    pyarrow.csv.write_csv(table, text, pyarrow.csv.WriteOptions(quoting_style="none"))
    return binary, text


def our_misses(trace: Path) -> int:
    summary = emulator.replay(trace, overrides=ONE_CACHE, engine="fast").summary
    return summary["requests"] - summary["hits"]


def their_misses(trace: Path) -> int:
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
    return round(libcachesim.LRU(CAPACITY).process_trace(reader)[0] * REQUESTS)


def race(name: str, trace: Path, at_least: float) -> Iterator[Figure]:
    ours, theirs = our_misses(trace), their_misses(trace)
    if ours != theirs:
        raise RuntimeError(f"{name}: {ours} misses, but libCacheSim has {theirs}")
    our_time, their_time = best_times(
        lambda: our_misses(trace), lambda: their_misses(trace), repeats=5
    )
    yield Figure(f"Replay of 10⁷ {name}, reading included", REQUESTS / our_time, "requests/s")
    yield Figure("... against libCacheSim", their_time / our_time, "×", at_least=at_least)


def peak_memory(trace: Path, folder: Path) -> float:
    settings = [f"--set={key}={value}" for key, value in ONE_CACHE.items()]
    out = ["--out", str(folder / "run"), "--force"]
    return run_command("replay", str(trace), "--engine", "fast", *settings, *out)[1]


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        binary, text = write_traces(folder, REQUESTS, FILES)
        yield from race("oracleGeneral requests", binary, at_least=3)
        yield from race("CSV rows with text ids", text, at_least=1)
        yield Figure("Peak memory, 10⁷ CSV rows over 10⁶ files", peak_memory(text, folder), "MB")
        # With few files, both lengths see nearly all of them, so only the rows differ.
        short, long = (
            peak_memory(write_traces(folder, rows, FILES // 10)[1], folder)
            for rows in (REQUESTS // 10, REQUESTS)
        )
        yield Figure("Peak memory, 10⁶ CSV rows over 10⁵ files", short, "MB")
        yield Figure("... with ten times the rows", long / short, "×", at_most=1.15)


if __name__ == "__main__":
    show(measure())
