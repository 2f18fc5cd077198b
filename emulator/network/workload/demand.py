"""Where requests come from: a popularity model, or a trace."""

import math
from bisect import bisect_left
from typing import Protocol

import numpy as np
import xxhash

from emulator.inputs.places.plausibility import check_against_sites
from emulator.inputs.scenario import Scenario
from emulator.inputs.scenario.schema.workload import MAX_REQUESTS
from emulator.inputs.traces import Rows
from emulator.network.playback import Playback
from emulator.network.topology import Topology
from emulator.network.topology.mobility import ANYONE, Mobility, Trajectories, skipping
from emulator.network.workload.arrivals import Intensity, count_arrivals
from emulator.network.workload.catalog import build_catalog
from emulator.network.workload.shot_noise import ShotNoise
from emulator.network.workload.zipf import Zipf
from emulator.support.errors import InputError

DEFAULT_REQUESTS = 50_000
MAX_REQUESTS_IN_DURATION = 10**10  # they are counted before the run
MAX_SETTLING = 10**8


class Dice(Protocol):
    """The random draws and the clock of one pass over the requests."""

    measuring: bool
    warmed_for: float  # seconds of synthetic warm-up that have passed

    def uniform(self, purpose: str, count: int) -> np.ndarray: ...

    def arrivals(self, count: int) -> np.ndarray:
        """Return the next arrival times of a rate-1 Poisson process that starts with the phase."""


class Synthetic:
    """Requests drawn from the catalogue: independently, or as shot noise."""

    trace, origin = None, 0.0

    def __init__(self, scenario: Scenario, mobility: Mobility | None) -> None:
        self._settings = settings = scenario.workload
        files = scenario.catalog.files
        self.catalog = build_catalog(scenario)
        self.warmup = settings.warmup.requests or round(settings.warmup.seconds * settings.rate)
        self.settling = _drawn_while_settling(scenario, self.warmup)
        self.warmup += self.settling
        self._intensity = Intensity(settings)
        # Nobody asks while there is nobody, or after the last trajectory has ended.
        end = min(settings.duration or math.inf, mobility.end if mobility else math.inf)
        gaps = mobility.gaps.clip(0, end) if mobility else np.zeros((0, 2))
        self._gaps = self._intensity.expected_by(gaps.ravel()).reshape(-1, 2)
        self.requests = settings.requests or (DEFAULT_REQUESTS if end == math.inf else MAX_REQUESTS)
        if end < math.inf:
            expected = self._intensity.expected_by(np.array([end]))[0] - np.diff(self._gaps).sum()
            self.requests = _drawn_in_duration(scenario, self.warmup, expected, self.requests)
        self.duration = end
        if settings.requests or end == math.inf:
            self.duration = min(end, float(self._time_of(np.array([float(self.requests)]))[0]))
        self._shot_noise = ShotNoise(scenario) if settings.kind == "shot-noise" else None
        exponents = {settings.zipf} | {s.zipf for s in settings.shifts if s.zipf is not None}
        self._zipfs = {} if self._shot_noise else {e: Zipf(files, e) for e in exponents}

    def rows(self, start: int, count: int, dice: Dice) -> Rows:
        settings = self._settings
        arrivals, uniform = dice.arrivals(count), dice.uniform("files", count)
        times = self._time_of(arrivals) if dice.measuring else arrivals / settings.rate
        if self._shot_noise:
            files = self._shot_noise.files(times + dice.warmed_for, uniform)
        else:
            files = self._zipfs[settings.zipf].ranks(uniform)
        if dice.measuring:
            self._apply_shifts(times, uniform, files)
        return Rows(files, times, None, None)

    def add_crowds(self, files: np.ndarray, times: np.ndarray, dice: Dice) -> None:
        """Give the arrivals of the flash crowds their file, which is the same in every region."""
        if dice.measuring and self._settings.flash_crowds:
            wanted = self._intensity.crowd_files(times, dice.uniform("crowds", len(files)))
            files[wanted >= 0] = wanted[wanted >= 0]

    def _time_of(self, arrivals: np.ndarray) -> np.ndarray:
        return self._intensity.time_of(
            skipping(self._gaps, arrivals) if len(self._gaps) else arrivals
        )

    def _apply_shifts(self, times: np.ndarray, uniform: np.ndarray, files: np.ndarray) -> None:
        exponent, top = self._settings.zipf, 1
        shifts = self._settings.shifts
        edges = [*np.searchsorted(times, [shift.at for shift in shifts]), len(times)]
        for shift, first, end in zip(shifts, edges, edges[1:], strict=False):
            exponent, top = exponent if shift.zipf is None else shift.zipf, shift.top or top
            ranks = self._zipfs[exponent].ranks(uniform[first:end])
            files[first:end] = (ranks + (top - 1)) % self.catalog.files


class Replayed:
    """Requests read from a trace."""

    def __init__(self, scenario: Scenario, topology: Topology, playback: Playback) -> None:
        self._settings = settings = scenario.workload
        self.trace = trace = playback.trace
        self.catalog = build_catalog(scenario, trace)
        self.warmup, self.origin, self._time_of = playback.warmup, playback.origin, playback.time_of
        if trace.rows.read(0, 1).times is None:
            self.settling = _drawn_while_settling(scenario, self.warmup)
            self.origin = self._time_of(self.warmup + self.settling)
        else:
            rest = range(self.warmup, trace.requests)
            self.settling = bisect_left(rest, self.origin, key=self._time_of)
        self.warmup += self.settling
        playback.check_remaining(self.warmup, f"workload.settle: {settings.settle:g} s", "it")
        remaining = trace.requests - self.warmup
        end = topology.mobility.end if topology.mobility else math.inf
        self.requests = self._measured(scenario, remaining, end)
        self.duration = self._time_of(self.warmup + self.requests - 1) - self.origin
        self.homes = None if trace.users is None else _homes(trace.users, topology)
        self._project = topology.sites.projection if trace.geographic else None
        if (positions := trace.rows.read(0, 1000).positions) is not None:
            sites = topology.sites
            check_against_sites(settings.path, "requests", positions, trace.geographic, sites)

    def _measured(self, scenario: Scenario, remaining: int, end: float) -> int:
        """Return how many of the requests after the warm-up are measured, by `end` at most."""
        settings = self._settings
        most = min(settings.requests or remaining, remaining)
        duration = min(settings.duration or math.inf, math.nextafter(end, math.inf))
        if duration == math.inf:
            return most
        if self.trace.rows.read(0, 1).times is None:
            expected = duration * settings.pace
            return _drawn_in_duration(scenario, self.warmup, expected, most)
        rest = range(self.warmup, self.warmup + most)
        if count := bisect_left(rest, duration, key=lambda n: self._time_of(n) - self.origin):
            return count
        raise InputError("workload.settle: the trace has no request in the time after it. Lower it")

    def rows(self, start: int, count: int, dice: Dice) -> Rows:
        files, times, users, positions = self.trace.rows.read(start, start + count)
        speedup = self._settings.speedup
        if times is None:
            times = dice.arrivals(count) / self._settings.pace
        elif speedup != 1 or self.origin:
            times = times / speedup - self.origin
        if users is not None and self.homes is not None:
            users = self.homes[users]
        if positions is not None and self._project:
            positions = self._project(positions)
        return Rows(files, times, users, positions)


def _drawn_while_settling(scenario: Scenario, warmup: int) -> int:
    expected = scenario.workload.settle * scenario.workload.pace
    if expected > MAX_SETTLING:
        raise InputError(
            f"workload.settle: about {expected:.2g} requests arrive in that time, and the limit is "
            "1e8. Shorten it. To fill the caches, use workload.warmup"
        )
    return count_arrivals(scenario.seed, warmup, expected, MAX_REQUESTS) if expected else 0


def _drawn_in_duration(
    scenario: Scenario, warmup: int, expected: float, most: int = MAX_REQUESTS
) -> int:
    """Return how many Poisson arrivals fall within `workload.duration`."""
    if min(expected, most) > MAX_REQUESTS_IN_DURATION:
        raise InputError(
            f"workload.duration: about {expected:.2g} requests arrive in that time, and the limit "
            "is 1e10. Shorten it, or set workload.requests"
        )
    if count := count_arrivals(scenario.seed, warmup, expected, most):
        return count
    if scenario.workload.duration is None:
        raise InputError("mobility.path: no request arrives while it lasts. Raise workload.rate")
    raise InputError("workload.duration: no request arrives in that time. Raise it, or the rate")


def _homes(clients: list[str], topology: Topology) -> np.ndarray:
    """Give each client of a trace a user: the listed one of its name, or one by a stable hash.

    Users who come and go are no home for a stranger, whose requests go to whoever is there.
    """
    users = topology.users.names
    listed = {name: number for number, name in enumerate(users)} if topology.listed_users else {}
    if isinstance(topology.mobility, Trajectories):
        return np.array([listed.get(client, ANYONE) for client in clients], np.int32)
    homes = [listed.get(c, xxhash.xxh3_64_intdigest(c.encode()) % len(users)) for c in clients]
    return np.array(homes, dtype=np.int32)
