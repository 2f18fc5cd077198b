"""Who asks: users, merged into groups that any placement serves alike."""

from typing import NamedTuple

import numpy as np

from emulator.network.build import Network
from emulator.network.radio.idle_delay import merit
from emulator.network.radio.markov_chain import RINGS, rings
from emulator.network.radio.snr import spread_snr
from emulator.network.topology import Coverage
from emulator.network.topology.coverage import links_of
from emulator.network.topology.mobility import ANYONE
from emulator.network.workload import Requests
from emulator.support.errors import InputError
from emulator.support.randomness import stream

MAX_POSITIONS = 20_000  # that are kept apart, where each has SNRs of its own
SPREAD_DRAWS = 8192


class Groups(NamedTuple):
    """Group g sends `shares[g]` of the requests, over links `starts[g]` up to `starts[g + 1]`.

    The nearest helper comes first. `snrs` are the links' signals, as `radio.sinr` has them, and a
    link with 0 leads to a cooperating peer.
    """

    shares: np.ndarray
    starts: np.ndarray
    helpers: np.ndarray
    snrs: np.ndarray

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.starts)

    def take(self, groups: np.ndarray, shares: np.ndarray) -> "Groups":
        starts, links = links_of(self.starts, groups)
        return Groups(shares, starts, self.helpers[links], self.snrs[links])


def group_users(network: Network, as_rings: bool) -> Groups:
    """Return the groups of a network's users or, if it `is_single_harq_cell`, of its rings."""
    scenario, topology = network.scenario, network.topology
    if scenario.harq and scenario.radio.interference == "full":
        raise InputError(
            "radio.interference: the expected delay under [harq] knows no fading interferers, so "
            "no placement can be optimised or weighed. Use an online policy, or remove one of them"
        )
    if topology.mobility:
        anyone, until = np.full(MAX_POSITIONS, ANYONE, np.int32), network.workload.duration
        who, places = topology.mobility.sample(stream(scenario.seed, "placement"), anyone, until)
        groups = _merge_or_thin(network, _covered(topology.cover(places, who), np.ones(len(who))))
    elif network.workload.roaming:
        groups = _spread(network, _sample_requests(network))
    elif as_rings:
        groups = _spread(network, _rings(network))
    else:
        users = _covered(topology.coverage, _user_weights(network))
        groups = _spread(network, _merge_or_thin(network, users))
    if network.links[0].best_link:
        groups = _best_links(network, groups)
    return _add_peers(groups, len(network.helpers)) if scenario.cooperation else groups


def _covered(coverage: Coverage, weights: np.ndarray) -> Groups:
    """Return a group for each place that asks and has a helper. The others' requests fail."""
    asking = np.flatnonzero(weights * coverage.counts)
    if not len(asking):
        raise InputError("topology: no user has coverage, so there is nothing to place files for")
    everyone = Groups(weights, coverage.starts, coverage.helpers, coverage.signals)
    return everyone.take(asking, weights[asking] / weights[asking].sum())


def _best_links(network: Network, groups: Groups) -> Groups:
    """Keep only the link that `strongest` takes."""
    links = zip(groups.helpers.tolist(), groups.snrs.tolist(), strict=True)
    rates = [merit(network.links[helper], snr)[0] for helper, snr in links]
    owners = np.repeat(np.arange(len(groups.shares)), groups.counts)
    best = np.lexsort((-groups.snrs, np.negative(rates), owners))[groups.starts[:-1]]
    return Groups(groups.shares, np.arange(len(best) + 1), groups.helpers[best], groups.snrs[best])


def _merge_or_thin(network: Network, users: Groups) -> Groups:
    differ = network.snr_follows_place or np.ptp(users.snrs)
    return _thin(users) if differ else _merge(network, users)


def is_single_harq_cell(network: Network) -> bool:
    """Tell whether this is the setting of Stanojev and Simeone (2018).

    That is HARQ, path loss, and one disc with users all over it.
    """
    scenario, topology = network.scenario, network.topology
    scattered = not topology.listed_users and len(topology.users) >= RINGS
    one_cell = len(topology.sites) == 1 and network.workload.trace is None
    has_law = network.snr_follows_place and topology.radio_map.is_plain
    return bool(scenario.harq and has_law and scattered and one_cell)


def _rings(network: Network) -> Groups:
    radio_map = network.topology.radio_map
    distances, shares = rings(radio_map.ranges[0])
    snrs = radio_map.typical_snrs(0, distances)
    return Groups(shares, np.arange(RINGS + 1), np.zeros(RINGS, np.int32), snrs)


def _user_weights(network: Network) -> np.ndarray:
    workload, users = network.workload, len(network.topology.users)
    counts = np.ones(users)
    if workload.in_rounds:
        coverage = network.topology.coverage
        counts[coverage.counts > 0] /= np.bincount(coverage.helpers)[coverage.helpers]
    elif workload.trace is not None and workload.trace.users is not None:
        requests, counts = Requests(workload), np.zeros(users)
        for phase in (requests.warmup, requests.measured):
            for block in phase():
                counts += np.bincount(block.users, minlength=users)
    return counts


def _sample_requests(network: Network) -> Groups:
    """Take evenly spaced requests of a trace in which each request has its own position."""
    workload = network.workload
    step = -(-(workload.warmup + workload.requests) // MAX_POSITIONS)
    requests, parts, askers = Requests(workload), [], []
    for phase in (requests.warmup, requests.measured):
        for block in phase():
            taken = slice(-block.first % step, None, step)
            parts.append(block.coverage.places[block.locations[taken]])
            askers.append(block.users[taken])
    places = np.concatenate(parts)
    groups = _covered(network.topology.cover(places, np.concatenate(askers)), np.ones(len(places)))
    return _merge(network, groups) if np.ptp(groups.snrs) == 0 else groups


def _merge(network: Network, users: Groups) -> Groups:
    """Merge the users whom the same helpers cover, given that all SNRs are the same."""
    scenario = network.scenario
    # A sum of random 64-bit tags names a set of helpers, whatever its size.
    tags = stream(0, "tags").integers(2**64, size=len(network.helpers), dtype=np.uint64)
    links = tags[users.helpers]
    # Among equal SNRs the nearest helper counts as the best, which matters if backhauls differ.
    by_order = scenario.delivery.fetcher == "best-snr" and scenario.backhaul.graph
    if scenario.harq or by_order or network.links[0].best_link:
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
