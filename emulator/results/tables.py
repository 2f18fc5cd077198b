"""The tables of a run folder, other than the timeline and the events."""

from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property
from pathlib import Path
from types import TracebackType
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from emulator.caching.store import Store
from emulator.network.build import Network
from emulator.network.radio.antenna import OMNI, PATTERNS
from emulator.network.radio.indoor import OUTDOORS, WALLS
from emulator.network.topology.backhaul import CLOUD
from emulator.results.served import DEVICE, FAILED, OUTCOMES, PARTS, REASONS
from emulator.results.statistics import Histogram
from emulator.results.widening import joined, widened, widest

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
        table = joined(self._pieces)
        self._pieces, self._rows = [], 0
        if self._writing:
            self._writing.result()
        if self._writer is None:
            self._writer = self._open(table.schema)
        elif (schema := widest([self._writer.schema, table.schema])) != self._writer.schema:
            self._writer.close()
            self._rewrite(schema)
        table = widened(table, self._writer.schema)
        self._writing = self._thread.submit(self._writer.write_table, table)

    def _open(self, schema: pa.Schema) -> pq.ParquetWriter:
        text = [field.name for field in schema if field.type == pa.string()]
        numbers = [name for name in schema.names if name not in text]
        return pq.ParquetWriter(self._path, schema, use_dictionary=text, write_statistics=numbers)

    def _rewrite(self, schema: pa.Schema) -> None:
        """Write the rows so far again, because a Parquet file cannot gain a column."""
        narrow = self._path.replace(self._path.with_suffix(".narrow"))
        self._writer = self._open(schema)
        with pq.ParquetFile(narrow) as file:
            for group in range(file.num_row_groups):
                self._writer.write_table(widened(file.read_row_group(group), schema))
        narrow.unlink()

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


def source_names(network: Network) -> list[str | None]:
    """Return the name for each `Served.source`. FROM_CLOUD and the like count from the end."""
    return [*network.helpers, *(node.name for node in network.nodes), "device", None, CLOUD]


def throughput(sizes: np.ndarray, delays: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    """Return each request's bits over its whole delay, or NaN if the network did not bring them."""
    has_one = (outcomes != FAILED) & (outcomes != DEVICE) & (delays > 0)
    return np.divide(8.0 * sizes, delays, np.full(len(sizes), np.nan), where=has_one)


class RequestColumns:
    """Turns consecutive batches of `Served` rows, from request `first` on, into tables."""

    def __init__(self, network: Network, first: int = 0, with_sessions: bool = False) -> None:
        self._catalog, self._users = network.catalog, pa.array(network.topology.users.names)
        self._topology, self._workload, self._count = network.topology, network.workload, first
        mobility, trace = network.topology.mobility, network.workload.trace
        self._sources = pa.array(source_names(network), pa.string())
        self._has_sessions, self._with_sessions = network.scenario.has_sessions, with_sessions
        self._tracker = mobility and mobility.tracker()
        self._clients = pa.array(trace.users, pa.string()) if trace and trace.users else None

    def __call__(self, served: np.ndarray, numbers: np.ndarray | None = None) -> pa.Table:
        """With their `numbers`, the rows need not be consecutive."""

        def column(name: str) -> np.ndarray:
            return served[name].copy()  # the engines reuse their rows

        first, self._count = self._count, self._count + len(served)
        columns = {
            "request": np.arange(first, self._count) if numbers is None else numbers,
            "time_s": column("time"),
            "user": self._users.take(column("user")),
            "file": self._catalog.names(column("file")),
            "size_bytes": column("size"),
            "outcome": pa.array(OUTCOMES).take(column("outcome")),
            "holders": column("holders"),
            "transmitters": column("transmitters"),
            **{f"{part}_s": column(part) for part in ("delay", *PARTS)},
            "first_byte_s": pa.array(column("first_byte"), from_pandas=True),
            "retransmissions": column("retransmissions"),
            "reason": pa.array([None, *REASONS[1:]]).take(column("reason")),
            "sinr_db": pa.array(10 * np.log10(served["sinr"].clip(1e-30)), from_pandas=True),
            "throughput_bit_per_s": pa.array(
                throughput(served["size"], served["delay"], served["outcome"]), from_pandas=True
            ),
            "handovers": column("handovers"),
            **{
                name: self._sources.take(served[name] % len(self._sources))
                for name in ("helper", "source")
            },
        }
        arrivals = column("session") if self._has_sessions else columns["request"]
        columns |= self.origins(arrivals, column("user"), column("time"))
        if self._with_sessions:
            columns["session"] = pa.array(arrivals, mask=arrivals < 0)
            columns |= self._segments(column("file"))
        return pa.table(columns)

    def _segments(self, files: np.ndarray) -> dict[str, pa.Array]:
        segment, bitrate, is_other = files, files, np.ones(len(files), bool)
        if segments := self._catalog.segments:
            _, rung, segment = segments.locate(files)
            bitrate, is_other = np.take(segments.movie.bitrates, rung), ~segments.are_among(files)
        return {
            "segment": pa.array(segment, mask=is_other),
            "bitrate_bit_per_s": pa.array(bitrate.astype(float), mask=is_other),
        }

    def origins(
        self, arrivals: np.ndarray, users: np.ndarray, times: np.ndarray
    ) -> dict[str, pa.Array]:
        """Return where some requests were made, and by which of a trace's clients.

        `arrivals` has the one that led to each, or -1 for a request outside any session.
        """
        trace, projection = self._workload.trace, self._topology.sites.projection
        rows, degrees, is_stray = None, None, arrivals < 0
        if trace and not is_stray.all():
            first, start = arrivals[~is_stray].min(), self._workload.warmup
            rows = trace.rows.read(start + first, start + arrivals.max() + 1)
            arrivals = (arrivals - first).clip(0)
        if self._tracker:
            xy = self._tracker.places(users, times)
        elif rows and rows.positions is not None:
            degrees = rows.positions[arrivals]
            xy = projection(degrees) if projection else degrees
            if is_stray.any():
                xy, degrees = np.where(is_stray[:, None], self._topology.users.xy[users], xy), None
        else:
            xy, degrees = self._topology.users.xy[users], self._homes[users] if projection else None
        columns = dict(zip("xy", xy.T, strict=True))
        if projection:
            degrees = projection.degrees(xy) if degrees is None else degrees
            columns |= dict(zip(("lon", "lat"), degrees.T, strict=True))
        found = {
            name: pa.array(values.copy(), from_pandas=True) for name, values in columns.items()
        }
        if self._clients is not None:
            clients = rows.users[arrivals] if rows and rows.users is not None else arrivals
            found["client"] = self._clients.take(pa.array(clients, mask=is_stray))
        return found

    @cached_property
    def _homes(self) -> np.ndarray:
        """The users' longitudes and latitudes."""
        assert self._topology.sites.projection
        return self._topology.sites.projection.degrees(self._topology.users.xy)


def caches_table(network: Network, stores: list[Store]) -> pa.Table:
    """Return the final contents, without the files that have room but never arrived."""
    helpers, files, positions, packets, stale = [], [], [], [], []
    for helper, store in enumerate(stores):
        whole = store.contents()
        if store.pending_fills:
            whole = whole[~np.isin(whole, list(store.pending_fills))]
        files.append(np.concatenate([whole, np.array(list(store.parts), np.int64)]))
        stale.append(np.pad(store.stale_from(whole), (0, len(store.parts)), constant_values=np.inf))
        helpers.append(np.full(len(files[-1]), helper))
        positions.append(np.arange(len(files[-1])))
        packets.append(np.pad(np.array(list(store.parts.values()), np.int64), (len(whole), 0)))
    parts = np.concatenate(packets)
    columns = {
        "helper": pa.array([each.name for each in network.caches]).take(np.concatenate(helpers)),
        "file": network.catalog.names(np.concatenate(files)),
        "position": np.concatenate(positions),
    }
    if np.isfinite(times := np.concatenate(stale)).any():
        columns["expires_s"] = times
    return pa.table(
        columns | ({"packets": pa.array(parts, mask=parts == 0)} if parts.any() else {})
    )


def helpers_table(network: Network, stores: list[Store], tallies: np.ndarray) -> pa.Table:
    with np.errstate(invalid="ignore"):
        hit_ratio = tallies["held"] / tallies["heard"]
    topology, stores = network.topology, [stores[cache] for cache in network.helper_sites]
    radios, places = topology.radios, topology.sites.xy[topology.radios.sites]
    radii = topology.radio_map.ranges if topology.radius else radios.transmitters["radius"]
    columns = {
        "helper": network.helpers,
        "x_m": places[:, 0],
        "y_m": places[:, 1],
        "policy": [store.settings.policy for store in stores],
        "requests": tallies["heard"],
        "hits": tallies["held"],
        "hit_ratio": hit_ratio,
        "sent": tallies["sent"],
        "radio_s": tallies["radio_time"],
        "backhaul_bytes": tallies["backhaul_bytes"],
        "files": [store.core.files.count + len(store.parts) for store in stores],
        "evictions": [store.core.evictions for store in stores],
        "expired": [store.core.expired for store in stores],
        "tier": pa.array(radios.tiers, pa.string()),
        "band": pa.array(radios.bands).take(radios.transmitters["band"].copy()),
        "radius_m": pa.array(radii.copy(), from_pandas=True),
    }
    if radios.has_sectors or radios.has_antennas:
        antennas = radios.transmitters["antenna"]
        columns["site"] = pa.array(network.sites).take(radios.sites.copy())
        columns["antenna"] = pa.array(list(PATTERNS)).take(antennas["pattern"].copy())
        for angle in ("azimuth", "downtilt"):
            degrees = antennas[angle].copy()
            columns[f"{angle}_deg"] = pa.array(degrees, mask=antennas["pattern"] == OMNI)
    if network.scenario.backhaul.hubs:
        columns["hub"] = [network.route_of(helper)[0].towards for helper in range(len(stores))]
    if regions := network.workload.regions:
        columns["region"] = regions.of_sites[list(network.helper_sites)] + 1
    return pa.table(columns)


def nodes_table(network: Network, stores: list[Store], tallies: np.ndarray) -> pa.Table:
    stores = [stores[node.cache] for node in network.nodes]
    with np.errstate(invalid="ignore"):
        hit_ratio = tallies["hits"] / tallies["requests"]
    return pa.table(
        {
            "node": [node.name for node in network.nodes],
            "level": [node.level for node in network.nodes],
            "policy": [store.settings.policy for store in stores],
            "requests": tallies["requests"].copy(),
            "hits": tallies["hits"].copy(),
            "hit_ratio": hit_ratio,
            "bytes": tallies["bytes"].copy(),
            "hit_bytes": tallies["hit_bytes"].copy(),
            "files": [store.core.files.count for store in stores],
            "evictions": [store.core.evictions for store in stores],
            "expired": [store.core.expired for store in stores],
        }
    )


def links_table(network: Network, carried: Mapping[str, int]) -> pa.Table:
    """Return the bytes on each link of the backhaul: first the sites', then those above."""
    firsts = [route[0] for route in network.routes]
    links = list(dict.fromkeys([*firsts, *(link for route in network.routes for link in route)]))
    return pa.table(
        {
            "link": [link.name for link in links],
            "node": [link.node for link in links],
            "towards": [link.towards for link in links],
            "bytes": pa.array([carried.get(link.name, 0) for link in links], pa.int64()),
        }
    )


def users_table(network: Network) -> pa.Table:
    topology = network.topology
    x, y = topology.users.xy.T
    columns = {
        "user": topology.users.names,
        "x_m": x,
        "y_m": y,
        "helpers": topology.coverage.counts,
    }
    if network.scenario.radio.indoor:
        shelters = topology.radio_map.shelters
        outdoors = shelters["wall"] == OUTDOORS
        columns["wall"] = pa.array(WALLS).take(shelters["wall"].copy())
        columns["floor"] = pa.array(shelters["floor"].copy(), mask=outdoors)
    regions = network.workload.regions
    return pa.table(columns | ({"region": regions.of_users + 1} if regions else {}))


def tracks_table(network: Network, until: float) -> pa.Table | None:
    """Return the points between which the users went straight, unless they are too many."""
    topology = network.topology
    tracks = topology.mobility.tracks(until) if topology.mobility else None
    if tracks is None:
        return None
    x, y = tracks.places.T
    users = pa.array(topology.users.names).take(tracks.users)
    columns = {"user": users, "time_s": tracks.times, "x_m": x.copy(), "y_m": y.copy()}
    firsts = np.searchsorted(tracks.users, tracks.users)
    return pa.table(columns | {"stay": tracks.stays - tracks.stays[firsts] + 1})


def delays_table(histogram: Histogram) -> pa.Table:
    delays, counts = histogram.distribution()
    return pa.table({"delay_s": delays, "requests": counts})
