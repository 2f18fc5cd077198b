"""Who asks: users, merged into groups that any placement serves alike."""

from typing import NamedTuple

import numpy as np

from emulator.network import Network
from emulator.radio.chain import RINGS, rings
from emulator.radio.snr import mean_snr, spread_snr
from emulator.support.randomness import stream
from emulator.topology import Coverage
from emulator.workload import Requests

MAX_POSITIONS = 20_000  # that are kept apart, where each has SNRs of its own
SPREAD_DRAWS = 8192


class Groups(NamedTuple):
    """Group g sends `shares[g]` of the requests, over links `starts[g]` up to `starts[g + 1]`.

    The nearest helper comes first. A link with an SNR of 0 leads to a cooperating peer.
    """

    shares: np.ndarray
    starts: np.ndarray
    helpers: np.ndarray
    snrs: np.ndarray

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.starts)

    def take(self, groups: np.ndarray, shares: np.ndarray) -> "Groups":
        starts, links = Coverage(self.starts, self.helpers, self.snrs).links_of(groups)
        return Groups(shares, starts, self.helpers[links], self.snrs[links])


def group_users(network: Network, as_rings: bool) -> Groups:
    """Return the groups of a network's users or, where it `fills_a_cell`, that cell's rings."""
    if network.workload.roaming:
        groups = _sample_requests(network)
    elif as_rings:
        groups = _spread(network, _rings(network))
    else:
        shares = _user_shares(network)
        asking = np.flatnonzero(shares)
        users = Groups(shares, *network.workload.coverage).take(asking, shares[asking])
        by_distance = network.scenario.radio.snr_at_1m is not None
        groups = _spread(network, _thin(users) if by_distance else _merge(network, users))
    return _add_peers(groups, len(network.helpers)) if network.scenario.cooperation else groups


def fills_a_cell(network: Network) -> bool:
    """Tell whether this is HQ's setting: HARQ, path loss, and one disc with users all over it."""
    scenario, topology = network.scenario, network.topology
    scattered = not topology.listed_users and len(topology.users) >= RINGS
    one_cell = len(topology.sites) == 1 and network.workload.trace is None
    return bool(scenario.harq and scenario.radio.snr_at_1m and scattered and one_cell)


def _rings(network: Network) -> Groups:
    distances, shares = rings(network.topology.radius)
    snrs = mean_snr(network.scenario.radio, distances)
    return Groups(shares, np.arange(RINGS + 1), np.zeros(RINGS, np.int32), snrs)


def _user_shares(network: Network) -> np.ndarray:
    workload, users = network.workload, len(network.topology.users)
    counts = np.ones(users)
    if workload.in_rounds:
        homes = network.topology.coverage.helpers
        counts /= np.bincount(homes)[homes]
    elif workload.trace is not None and workload.trace.users is not None:
        requests, counts = Requests(workload), np.zeros(users)
        for phase in (requests.warmup, requests.measured):
            for block in phase():
                counts += np.bincount(block.users, minlength=users)
    return counts / counts.sum()


def _sample_requests(network: Network) -> Groups:
    """Take evenly spaced requests of a trace in which each request has its own position."""
    workload = network.workload
    step = -(-(workload.warmup + workload.requests) // MAX_POSITIONS)
    requests, parts = Requests(workload), []
    for phase in (requests.warmup, requests.measured):
        for block in phase():
            locations = block.locations[-block.first % step :: step]
            parts.append(
                Groups(np.empty(0), *block.coverage).take(locations, np.ones(len(locations)))
            )
    counts = np.concatenate([part.counts for part in parts])
    groups = Groups(
        np.full(len(counts), 1 / len(counts)),
        np.concatenate([[0], np.cumsum(counts)]),
        np.concatenate([part.helpers for part in parts]),
        np.concatenate([part.snrs for part in parts]),
    )
    return _merge(network, groups) if np.ptp(groups.snrs) == 0 else groups


def _merge(network: Network, users: Groups) -> Groups:
    """Merge the users whom the same helpers cover, given that all SNRs are the same."""
    scenario = network.scenario
    # A sum of random 64-bit tags names a set of helpers, whatever its size.
    tags = stream(0, "tags").integers(2**64, size=len(network.helpers), dtype=np.uint64)
    links = tags[users.helpers]
    # Among equal SNRs the nearest helper counts as the best, which matters if backhauls differ.
    if scenario.harq or (scenario.delivery.fetcher == "best-snr" and scenario.backhaul.graph):
        places = np.arange(len(links)) - np.repeat(users.starts[:-1], users.counts)
        links *= (2 * places + 1).astype(np.uint64)
    keys = np.add.reduceat(links, users.starts[:-1])
    _, firsts, members = np.unique(keys, return_index=True, return_inverse=True)
    return users.take(firsts, np.bincount(members, users.shares))


def _thin(users: Groups) -> Groups:
    """Keep a systematic sample of the users, if there are too many to keep them all apart."""
    if len(users.shares) <= MAX_POSITIONS:
        return users
    marks = (np.arange(MAX_POSITIONS) + 0.5) / MAX_POSITIONS
    kept, counts = np.unique(np.searchsorted(np.cumsum(users.shares), marks), return_counts=True)
    return users.take(kept, counts / MAX_POSITIONS)


def _spread(network: Network, groups: Groups) -> Groups:
    """Split each group into quasi-random draws of its links' SNRs."""
    radio = network.scenario.radio
    if not radio.spread_key:
        return groups
    from scipy.stats import qmc

    draws = np.ceil(groups.shares * SPREAD_DRAWS).astype(np.int64)
    drawn = groups.take(
        np.repeat(np.arange(len(draws)), draws), np.repeat(groups.shares / draws, draws)
    )
    counts = drawn.counts
    sobol = qmc.Sobol(counts.max(), seed=stream(network.scenario.seed, "placement"))
    points = sobol.random_base2(len(counts).bit_length())[: len(counts)]
    uniform = points[np.arange(counts.max()) < counts[:, None]]
    return drawn._replace(snrs=spread_snr(radio, drawn.snrs, 2 * uniform - 1))


def _add_peers(groups: Groups, helpers: int) -> Groups:
    """Give each group, which has a single link, one to every other helper of the cluster."""
    snrs = np.zeros((len(groups.shares), helpers))
    snrs[:, 0] = groups.snrs
    peers = (groups.helpers[:, None] + np.arange(helpers, dtype=np.int32)) % helpers
    return Groups(groups.shares, groups.starts * helpers, peers.ravel(), snrs.ravel())
