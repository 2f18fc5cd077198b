"""The stream of requests that both engines serve, in blocks."""

import copy
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from emulator.inputs.places.site_index import SiteIndex
from emulator.inputs.scenario import Scenario
from emulator.network.playback import Playback
from emulator.network.radio.snr import spread_snr
from emulator.network.topology import Coverage, Topology
from emulator.network.topology.mobility import ANYONE, RandomWaypoint
from emulator.network.workload.arrivals import last_arrival
from emulator.network.workload.demand import Replayed, Synthetic
from emulator.network.workload.regions import Regions
from emulator.network.workload.zipf import zipf_popularity
from emulator.support.errors import InputError
from emulator.support.randomness import stream

# Small enough for a block's columns to stay in the processor's cache.
BLOCK = 1 << 14
_LINKS_PER_BLOCK = 1 << 20


class Block(NamedTuple):
    """Consecutive requests, with everything about them that is random already drawn."""

    first: int  # the number of the first request within its phase
    times: np.ndarray
    users: np.ndarray
    files: np.ndarray
    sizes: np.ndarray
    fetcher_draws: np.ndarray  # a uniform draw for the choice of a fetcher
    locations: np.ndarray  # each request's row of `coverage`
    coverage: Coverage

    def part(self, start: int, end: int) -> "Block":
        return self.take(slice(start, end))._replace(first=self.first + start)

    def take(self, rows: slice | np.ndarray) -> "Block":
        columns: list[Any] = [column[rows] for column in self[1:-1]]
        return Block._make([self.first, *columns, self.coverage])


class Workload:
    """A scenario's requests. Each `Requests` made from it passes over the very same ones."""

    def __init__(self, scenario: Scenario, topology: Topology, playback: Playback | None) -> None:
        self.scenario, self.topology = scenario, topology
        self.demand: Synthetic | Replayed
        if playback:
            self.demand = Replayed(scenario, topology, playback)
        else:
            self.demand = Synthetic(scenario, topology.mobility)
        self.catalog, self.trace = self.demand.catalog, self.demand.trace
        self.warmup, self.requests = self.demand.warmup, self.demand.requests
        self.settling = self.demand.settling  # the warm-up's last arrivals, which the agents serve
        self.regions = Regions(scenario, topology) if scenario.workload.regions > 1 else None
        self.duration = self.demand.duration  # of the measured phase; expected, if it is drawn
        self.has_places = bool(self.trace and self.trace.rows.read(0, 1).positions is not None)
        if self.has_places and topology.mobility:
            raise InputError(
                "mobility: the trace says where each request was made. Remove [mobility], or set "
                "the trace's columns of positions to false, as in trace.columns.x = false"
            )
        if isinstance(topology.mobility, RandomWaypoint):
            topology.mobility.check_length(self.duration + scenario.workload.settle, self.requests)
        self.roaming = self.has_places or bool(topology.mobility)  # each request has its place
        # With cooperation, synthetic requests come in rounds: one from each cell that has users.
        self.cells = np.unique(topology.coverage.helpers)
        self.in_rounds = bool(
            scenario.cooperation and len(self.cells) and not (self.trace or self.roaming)
        )

    @cached_property
    def end_of_warmup(self) -> float:
        """The time, on the warm-up's own clock, at which the measurement begins."""
        if self.trace and self.trace.rows.read(0, 1).times is not None:
            return 0.0  # a trace's own times are shifted as they are read
        last = last_arrival(self.scenario.seed, self.warmup) / self.scenario.workload.pace
        return last * (1 + 1e-12)  # for rounding

    def start(self) -> float:
        """Return when the warm-up begins, on the measurement's clock."""
        return -(self.end_of_warmup or self.demand.origin)

    def popularity(self) -> np.ndarray:
        """Return each file's share: by Zipf's law where that holds throughout, else as counted."""
        settings = self.scenario.workload
        if self.trace is not None:
            return self.trace.counts / self.trace.requests
        if settings.kind == "irm" and not (
            settings.shifts or settings.flash_crowds or self.regions
        ):
            return zipf_popularity(self.catalog.files, settings.zipf)
        requests, counts = Requests(self), np.zeros(self.catalog.files)
        for _ in requests.warmup():
            pass
        for block in requests.measured():
            np.add.at(counts, block.files, 1)
        return counts / self.requests


class Requests:
    """One pass over a workload: `warmup` and then `measured`, or `early` and then `live`.

    With an `episode`, the measured requests have draws of their own.
    """

    def __init__(self, workload: Workload, episode: int | None = None) -> None:
        self.workload, self.episode = workload, episode
        self.measuring = self._is_live = False
        self.warmed_for = 0.0
        self._taken = 0
        self._clock = 0.0
        seed = workload.scenario.seed
        purposes = ("arrivals", "files", "crowds", "askers", "fetchers", "snr", "places", "regions")
        self._streams = {purpose: stream(seed, purpose) for purpose in purposes}
        mobility, coverage = workload.topology.mobility, workload.topology.coverage
        self._mobility = mobility and mobility.tracker()
        if workload.in_rounds:
            order = np.argsort(coverage.helpers, kind="stable")
            self._by_cell = np.flatnonzero(coverage.counts)[order].astype(np.int32)
            self._cell_starts = np.searchsorted(coverage.helpers[order], [*workload.cells, np.inf])

    def copy(self) -> "Requests":
        """Return a pass that goes on from here without moving this one."""
        twin = copy.copy(self)
        twin._streams = copy.deepcopy(self._streams)
        return twin

    def warmup(self) -> Iterator[Block]:
        yield from self.early()
        yield from self._settling()

    def early(self, until: int | None = None) -> Iterator[Block]:
        """Go on with the part of the warm-up that needs no agents, on the warm-up's own clock."""
        workload = self.workload
        total = workload.warmup - workload.settling if until is None else until
        return self._blocks(self._taken, total, BLOCK)

    def live(self) -> Iterator[Block]:
        """Yield the rest, on the measurement's clock."""
        yield from self._settling()
        yield from self.measured()

    def _settling(self) -> Iterator[Block]:
        self._is_live = True
        return self._blocks(self._taken, self.workload.warmup, BLOCK)

    def measured(self, block: int = BLOCK) -> Iterator[Block]:
        self.measuring = self._is_live = True
        if self.episode is not None:  # how many arrivals a duration has is counted beforehand
            for purpose in self._streams.keys() - {"arrivals"}:
                self._streams[purpose] = stream(self.workload.scenario.seed, purpose, self.episode)
        self.warmed_for, self._clock = self._clock / self.workload.scenario.workload.rate, 0.0
        return self._blocks(0, self.workload.requests, block)

    def uniform(self, purpose: str, count: int) -> np.ndarray:
        return self._streams[purpose].random(count)

    def arrivals(self, count: int) -> np.ndarray:
        gaps = self._streams["arrivals"].standard_exponential(count)
        gaps[0] += self._clock
        times = np.cumsum(gaps, out=gaps)
        self._clock = float(times[-1])
        return times

    def _blocks(self, done: int, total: int, most: int) -> Iterator[Block]:
        workload = self.workload
        size = int(min(most, max(1, _LINKS_PER_BLOCK / max(workload.topology.density, 1))))
        # Blocks end where rounds end, so that a round can be judged at its start.
        round_size = len(workload.cells) if workload.in_rounds else 1
        size = max(size // round_size, 1) * round_size
        while done < total:
            count = min(size - self._taken % round_size, total - done)
            yield self._block(done, count)
            done += count

    def _block(self, first: int, count: int) -> Block:
        workload = self.workload
        files, times, users, positions = workload.demand.rows(self._taken, count, self)
        assert times is not None
        if self._is_live and not self.measuring:
            times = times - workload.end_of_warmup
        coverage, radio = workload.topology.coverage, workload.scenario.radio
        if self._mobility:
            users, positions = self._moving_users(times, users)
        elif users is None:
            users = self._draw_users(count)
        if regions := workload.regions:
            where = regions.of_users[users] if positions is None else regions.at(positions)
            files = regions.localised(files, where, self.uniform("regions", count))
        if isinstance(workload.demand, Synthetic):
            workload.demand.add_crowds(files, times, self)
        locations = users
        if positions is not None:
            locations, coverage = (
                np.arange(count, dtype=np.int32),
                self._coverage_at(positions, users),
            )
        if radio.spread_key:
            locations, coverage = np.arange(count, dtype=np.int32), coverage.take(locations)
            draws = self._streams["snr"].uniform(-1, 1, len(coverage.snrs))
            coverage = coverage._replace(snrs=spread_snr(radio, coverage.snrs, draws))
        no_choice = workload.topology.nearest_only or len(workload.topology.radios.names) == 1
        fetcher_draws = np.zeros(count) if no_choice else self.uniform("fetchers", count)
        self._taken += count
        return Block(
            first,
            times,
            users,
            files,
            workload.catalog.sizes_of(files),
            fetcher_draws,
            locations,
            coverage,
        )

    def _draw_users(self, count: int) -> np.ndarray:
        users = len(self.workload.topology.users)
        if users == 1:
            return np.zeros(count, np.int32)
        uniform = self.uniform("askers", count)
        if not self.workload.in_rounds:
            return (uniform * users).astype(np.int32)
        cells = len(self.workload.cells)
        starts, sizes = (
            np.tile(values, count // cells + 2)[self._taken % cells :][:count]
            for values in (self._cell_starts[:-1], np.diff(self._cell_starts))
        )
        return self._by_cell.take(starts + (uniform * sizes).astype(np.int64))

    def _moving_users(
        self, times: np.ndarray, users: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return who asks, and where.

        Where the warm-up has no place for a user, it meets that user at a random moment of the run.
        """
        mobility = self._mobility
        assert mobility
        named = np.full(len(times), ANYONE, np.int32) if users is None else users
        if not (self._is_live or mobility.on_the_traces_clock):
            return mobility.sample(self._streams["places"], named, self.workload.duration)
        drawn = mobility.askers(times, self.uniform("askers", len(times)))
        users = np.where(named == ANYONE, drawn, named)
        places = mobility.places(users, times)
        if not self._is_live and (away := np.isnan(places[:, 0])).any():
            met = mobility.sample(self._streams["places"], named, self.workload.duration)
            users[away], places[away] = (column[away] for column in met)
        return users, places

    def _coverage_at(self, positions: np.ndarray, users: np.ndarray) -> Coverage:
        topology = self.workload.topology
        coverage = topology.cover(positions, users)
        if topology.mobility or topology.radius is None or coverage.counts.all():
            return coverage
        index = SiteIndex(topology.sites.xy)
        if (covered := index.covers(positions, topology.ranges)).all():
            return coverage
        stray = int(covered.argmin())
        (gap,), (site,) = index.nearest(positions[[stray]])
        raise InputError(
            f"{self.workload.scenario.workload.path}: request {self._taken + stray + 1:,} in time "
            f"order was made {gap:,.0f} m from the nearest site, beyond the radius of "
            f"{topology.ranges[site]:,.0f} m. Raise topology.radius, or add sites"
        )
