"""Each cell's mean slots, by the packets of a file that it caches (Stanojev and Simeone 2018).

A user belongs to the cell of its nearest helper. The chain knows only type I HARQ, so another
kind is replaced by the type I link that needs as many attempts on average.
"""

import numpy as np

from emulator.caching.placement.attempts import link_attempts
from emulator.caching.placement.curve import locate
from emulator.caching.placement.groups import Groups
from emulator.caching.placement.room import packets_of
from emulator.network.build import Network
from emulator.network.radio.markov_chain import mean_slots

MAX_CHAIN_PACKETS = 2000
_MAX_SNRS = 1024
_MAX_STATES = 2e9  # of the chain, over all SNRs and classes of files: some ten seconds
LONGEST_MISS = 500


class Cell:
    """One helper and the users who are nearest to it."""

    def __init__(self, network: Network, groups: Groups, helper: int) -> None:
        self._network, self._links = network, network.caches[helper].links
        self._known: dict[int, np.ndarray] = {}
        nearest = groups.starts[:-1]
        own = network.topology.radios.sites[groups.helpers[nearest]] == helper
        self.share = float(groups.shares[own].sum())
        # A helper that is nobody's nearest plans for the users of all cells.
        links, shares = nearest[own], groups.shares[own]
        if not own.any():
            links, shares = nearest, groups.shares
        snrs = groups.snrs[links]
        nodes = _nodes(snrs)
        below, above, upper = locate(np.log(nodes), np.log(snrs))
        weights = np.bincount(below, shares * (1 - upper), len(nodes))
        weights += np.bincount(above, shares * upper, len(nodes))
        self._weights, self._downlinks = weights / weights.sum(), _success(network, nodes)

    def classes(self, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return one size for each class of files with its own `slots`, and each file's class."""
        keys = sizes if self._links.fetch_seconds_per_byte else packets_of(self._network, sizes)
        _, firsts, classes = np.unique(keys, return_index=True, return_inverse=True)
        return sizes[firsts], classes

    def tractable(self) -> bool:
        """Tell whether the chain can be solved for every class of files in the catalogue."""
        packets = packets_of(self._network, self.classes(self._network.catalog.sizes)[0])
        states = (len(self._weights) * (packets + 1.0) ** 2 / 2 + 1e4).sum()
        return bool(packets.max() <= MAX_CHAIN_PACKETS and states <= _MAX_STATES)

    def slots(self, size: int) -> np.ndarray:
        """Return a file's mean slots over the cell (eq. 10), for 0 to all packets cached."""
        if size not in self._known:
            self._known[size] = self._solve(size)
        return self._known[size]

    def _solve(self, size: int) -> np.ndarray:
        links = self._links
        packets = int(packets_of(self._network, np.array([size]))[0])
        missing = size * np.linspace(1, 0, packets + 1)
        waits = (links.fetch_latency + missing * links.fetch_seconds_per_byte) / links.slot
        return self._weights @ mean_slots(
            packets, _fronthaul(self._network), self._downlinks, waits
        )


def link_slots(network: Network, snrs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each link's mean slots for a packet of a file that is cached, and of one that is not.

    The latter is exact for the catalogue's median file, unless that has very many packets.
    """
    nodes = _nodes(snrs[snrs > 0])
    downlinks, fronthaul = _success(network, nodes), _fronthaul(network)
    hit = miss = 1 / downlinks
    if fronthaul:
        packets = int(np.median(packets_of(network, network.catalog.sizes)))
        solved = min(packets, LONGEST_MISS)
        # The packets beyond those that are solved for pass at the rate of the slower link.
        rest = (packets - solved) * np.maximum(hit, 1 / fronthaul)
        miss = (mean_slots(solved, fronthaul, downlinks)[:, 0] + rest) / packets
    levels, known = np.log(np.maximum(snrs, nodes[0])), np.log(nodes)
    return np.interp(levels, known, hit), np.interp(levels, known, miss)


def _nodes(snrs: np.ndarray) -> np.ndarray:
    """Return the SNRs to solve the chain at: these, or a fine grid if they are very many."""
    distinct = np.unique(snrs)
    if len(distinct) <= _MAX_SNRS:
        return distinct
    return np.geomspace(distinct[0], distinct[-1], _MAX_SNRS)


def _success(network: Network, snrs: np.ndarray) -> np.ndarray:
    assert network.scenario.harq is not None
    return 1 / link_attempts(network.scenario.harq, snrs)


def _fronthaul(network: Network) -> float | None:
    fronthaul = network.scenario.fronthaul
    return float(_success(network, np.array([fronthaul.snr]))[0]) if fronthaul else None
