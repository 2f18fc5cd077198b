"""The tables of a run folder, other than the timeline and the events."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from types import TracebackType
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from emulator.caching.store import Store
from emulator.network import Network
from emulator.results.served import OUTCOMES, REASONS
from emulator.results.statistics import Histogram

_ROWS_PER_GROUP = 1 << 15


class TableWriter:
    """Writes a Parquet file piece by piece. A thread encodes one row group while the next fills."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._writer: pq.ParquetWriter | None = None
        self._pieces: list[pa.Table] = []
        self._rows = 0
        self._thread = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None

    def write(self, table: pa.Table) -> None:
        self._pieces.append(table)
        self._rows += len(table)
        if self._rows >= _ROWS_PER_GROUP:
            self._flush()

    def _flush(self) -> None:
        table = pa.concat_tables(self._pieces)
        self._pieces, self._rows = [], 0
        if self._writer is None:
            text = [field.name for field in table.schema if field.type == pa.string()]
            numbers = [name for name in table.schema.names if name not in text]
            self._writer = pq.ParquetWriter(
                self._path, table.schema, use_dictionary=text, write_statistics=numbers
            )
        if self._writing:
            self._writing.result()
        self._writing = self._thread.submit(self._writer.write_table, table)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        with self._thread:
            if self._pieces and error is None:
                self._flush()
        if self._writer and self._writing:
            self._writer.close()
            self._writing.result()


class RequestColumns:
    """Turns consecutive batches of `Served` rows into pieces of `requests.parquet`."""

    def __init__(self, network: Network) -> None:
        self._catalog, self._users = network.catalog, pa.array(network.topology.users.names)
        self._count = 0

    def __call__(self, served: np.ndarray) -> pa.Table:
        def column(name: str) -> np.ndarray:
            return served[name].copy()  # the engines reuse their rows

        first, self._count = self._count, self._count + len(served)
        columns = {
            "request": np.arange(first, self._count),
            "time_s": column("time"),
            "user": self._users.take(column("user")),
            "file": self._catalog.names(column("file")),
            "size_bytes": column("size"),
            "outcome": pa.array(OUTCOMES).take(column("outcome")),
            "holders": column("holders"),
            "transmitters": column("transmitters"),
            **{
                f"{part}_s": column(part)
                for part in ("delay", "control", "queue", "fetch", "radio")
            },
            "retransmissions": column("retransmissions"),
            "reason": pa.array([None, *REASONS[1:]]).take(column("reason")),
        }
        return pa.table(columns)


def caches_table(
    network: Network, stores: list[Store], pending_fills: Sequence[set[int]]
) -> pa.Table:
    """Return the final contents, without the files that have room but never arrived."""
    helpers, files, positions, packets = [], [], [], []
    for helper, store in enumerate(stores):
        whole = store.contents()
        if pending_fills and pending_fills[helper]:
            whole = whole[~np.isin(whole, list(pending_fills[helper]))]
        files.append(np.concatenate([whole, np.array(list(store.parts), np.int64)]))
        helpers.append(np.full(len(files[-1]), helper))
        positions.append(np.arange(len(files[-1])))
        packets.append(np.pad(np.array(list(store.parts.values()), np.int64), (len(whole), 0)))
    parts = np.concatenate(packets)
    columns = {
        "helper": pa.array(network.helpers).take(np.concatenate(helpers)),
        "file": network.catalog.names(np.concatenate(files)),
        "position": np.concatenate(positions),
    }
    return pa.table(
        columns | ({"packets": pa.array(parts, mask=parts == 0)} if parts.any() else {})
    )


def helpers_table(network: Network, stores: list[Store], tallies: np.ndarray) -> pa.Table:
    with np.errstate(invalid="ignore"):
        hit_ratio = tallies["held"] / tallies["heard"]
    columns = {
        "helper": network.helpers,
        "x_m": network.topology.sites.xy[:, 0],
        "y_m": network.topology.sites.xy[:, 1],
        "policy": [network.scenario.cache_of(name).policy for name in network.helpers],
        "requests": tallies["heard"],
        "hits": tallies["held"],
        "hit_ratio": hit_ratio,
        "sent": tallies["sent"],
        "radio_s": tallies["radio_time"],
        "backhaul_bytes": tallies["backhaul_bytes"],
        "files": [store.core.files.count + len(store.parts) for store in stores],
        "evictions": [store.core.evictions for store in stores],
    }
    return pa.table(columns)


def users_table(network: Network) -> pa.Table:
    topology = network.topology
    x, y = topology.users.xy.T
    return pa.table(
        {"user": topology.users.names, "x_m": x, "y_m": y, "helpers": topology.coverage.counts}
    )


def delays_table(histogram: Histogram) -> pa.Table:
    delays, counts = histogram.distribution()
    return pa.table({"delay_s": delays, "requests": counts})
