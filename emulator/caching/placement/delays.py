"""The objective: a file's expected delay on idle links, as a function of who holds it."""

import ctypes
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import sparse

from emulator.caching.placement.curve import Interpolant
from emulator.caching.placement.delay_kernels import (
    ROUNDING,
    DelayModel,
    delay_table,
    fill_gains,
    mean_delays,
)
from emulator.caching.placement.groups import Groups
from emulator.caching.placement.harq_cells import link_slots
from emulator.caching.placement.room import packets_of
from emulator.network.build import Network
from emulator.network.radio.idle_delay import LinkParameters

MAX_TABLED_HELPERS = 12
_MAX_KNOTS = 64
_LINKS_TO_FIT_ON = 2e8  # about a second of sums


class Delays:
    """Delays without the control messages. `holds` has a flag for each helper.

    With `misses`, a miss counts 1 and a hit 0, so that the expected delay is the miss ratio.
    `ready_s` is for `of` alone, since it makes the delay jump with the size.
    """

    def __init__(
        self, network: Network, groups: Groups, misses: bool = False, ready_s: float = 0.0
    ) -> None:
        scenario, self.helpers = network.scenario, len(network.sites)
        self._links = _miss_counter(network) if misses else network.links
        self._sites = network.topology.radios.sites[groups.helpers].astype(np.int32)
        self.sizes = np.unique(network.catalog.sizes)
        slots = (np.empty(0), np.empty(0))
        if self._links[0].slot:
            slots = link_slots(network, groups.snrs)
        peers = scenario.cooperation if self.helpers > 1 and not misses else None
        self._model = DelayModel(
            *groups,
            self._sites,
            *slots,
            combining=scenario.harq is not None and scenario.harq.kind != "type-1",
            peer_latency=peers.latency if peers else 0.0,
            peer_capacity=peers.capacity if peers else np.inf,
            ready_s=ready_s,
            links_at=ctypes.addressof(self._links),
        )
        self._groups = groups
        # Where a fetcher may join, a fixed latency makes the choice of senders depend on the size.
        latency = any(own.fetch_latency for own in self._links)
        stepped = self._links[0].slot and np.ptp(packets_of(network, self.sizes)) > 0
        self.concave = not stepped
        self.linear = self.concave and not (self._links[0].fetcher_joins and latency)

    def holds(self, holders: Iterable[int]) -> np.ndarray:
        flags = np.zeros(self.helpers, np.bool_)
        flags[list(holders)] = True
        return flags

    def of(self, states: np.ndarray, sizes: np.ndarray | float) -> np.ndarray:
        """Return the delay for each row of `states`, with one size for all or one for each."""
        return mean_delays(self._model, states, np.zeros(len(states)) + sizes)

    def gains(self, holds: np.ndarray, size: int) -> np.ndarray:
        """Return what a copy saves at each helper, whether or not it has one now."""
        if self.helpers <= MAX_TABLED_HELPERS:
            return self._tabled_gains.at(size, holds @ self._bits)
        return self._summed_gains(holds, size) if holds.any() else self.first_gains.at(size)

    def update_gains(
        self, gains: np.ndarray, holds: np.ndarray, size: int, changed: int
    ) -> np.ndarray:
        """Return the `gains` again, now that the flag of one helper has changed."""
        if self.helpers <= MAX_TABLED_HELPERS:
            return self.gains(holds, size)
        gains = gains.copy()
        starts, helpers = self._neighbours
        nearby = helpers[starts[changed] : starts[changed + 1]]
        fill_gains(self._model, self._covered, holds, float(size), nearby, gains)
        return gains

    @cached_property
    def first_gains(self) -> Interpolant:
        """What a file's only copy saves at each helper. It is convex in the size."""
        if self.helpers <= MAX_TABLED_HELPERS:
            return Interpolant(self.table.knots, self._tabled_gains.values[:, 0])
        work = 2 * (self._groups.counts**2).sum()
        return Interpolant.fit(
            lambda size: self._summed_gains(self.holds(()), size), self.sizes, self._knots(work)
        )

    @cached_property
    def table(self) -> Interpolant:
        """The delay in each of `all_states`. Between knots it is never above the true delay."""
        states = all_states(self.helpers)
        work = len(states) * len(self._groups.helpers)
        return Interpolant.fit(
            lambda size: delay_table(self._model, states, float(size)),
            self.sizes,
            self._knots(work),
        )

    def _knots(self, work: int) -> int:
        return 2 if self.linear else int(np.clip(_LINKS_TO_FIT_ON / work, 5, _MAX_KNOTS))

    def _summed_gains(self, holds: np.ndarray, size: int) -> np.ndarray:
        gains, everyone = np.zeros(self.helpers), np.arange(self.helpers)
        fill_gains(self._model, self._covered, holds, float(size), everyone, gains)
        return gains

    @cached_property
    def _bits(self) -> np.ndarray:
        return 1 << np.arange(self.helpers)

    @cached_property
    def _tabled_gains(self) -> Interpolant:
        states, delays = np.arange(1 << self.helpers)[:, None], self.table.values
        without = delays[:, states & ~self._bits]
        gains = without - delays[:, states | self._bits]
        return Interpolant(self.table.knots, np.where(abs(gains) > ROUNDING * without, gains, 0.0))

    @cached_property
    def _incidence(self) -> sparse.csr_array:
        """A row for each group, with a flag for each helper that covers it."""
        shares, starts, *_ = self._groups
        flags, shape = np.ones(len(self._sites), np.bool_), (len(shares), self.helpers)
        incidence = sparse.csr_array((flags, self._sites, starts), shape, copy=True)
        incidence.sum_duplicates()
        return incidence

    @cached_property
    def _covered(self) -> tuple[np.ndarray, np.ndarray]:
        return _lists(self._incidence.T)

    @cached_property
    def _neighbours(self) -> tuple[np.ndarray, np.ndarray]:
        return _lists(self._incidence.T @ self._incidence)


def all_states(helpers: int) -> np.ndarray:
    """Return every set of holders as a row of flags, which are the bits of the row's number."""
    return (np.arange(1 << helpers)[:, None] >> np.arange(helpers) & 1).astype(np.bool_)


def _lists(matrix: sparse.sparray) -> tuple[np.ndarray, np.ndarray]:
    rows = matrix.tocsr()
    return rows.indptr.astype(np.int64), rows.indices.astype(np.int64)


def _miss_counter(network: Network) -> "ctypes.Array[LinkParameters]":
    """Return links on which a fetch takes 1 s, and nothing else takes any time."""
    links = LinkParameters(joint=True, best_fetcher=True, bandwidth=np.inf, fetch_latency=1)
    links.has_sectors, helpers = network.links[0].has_sectors, len(network.helpers)
    return (LinkParameters * helpers)(*[links] * helpers)
