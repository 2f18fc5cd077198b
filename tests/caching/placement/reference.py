"""The papers' objective and algorithms, user by user and as slowly as they are printed."""

import functools
import itertools
import math

import numpy as np

import emulator
from emulator.network.build import build_network
from tests.tools import write_csv

MIXED_SIZES = {  # the setting of Ricardo et al. (2021)
    "catalog.files": 10_000,
    "catalog.size": "1 GB",
    "catalog.size_spread": "9 GB",
    "workload.zipf": 0.8,
    "backhaul.latency": "10 ms",
    "backhaul.capacity": "100 Mbit/s",
    "delivery.rule": "fastest",
}


def optimize(settings, base=None, **options):
    return emulator.optimize(emulator.load_scenario(base, settings), **options)


def network_of(settings, base=None):
    return build_network(emulator.load_scenario(base, settings))


def random_case(folder, seed, helpers=3, files=4, uniform=False):
    """Return the settings of a small network. A `uniform` one is as in Ricardo et al. (2020)."""
    random = np.random.default_rng(seed)
    names = [f"bs{number}" for number in range(1, helpers + 1)]
    sites = zip(names, *random.uniform(0, 80 * helpers**0.5, (2, helpers)), strict=True)
    settings = {
        "seed": seed,
        "topology.sites": write_csv(folder / "sites.csv", "id,x,y", sites),
        "topology.radius": "90 m",
        "topology.users": 12,
        "catalog.files": files,
        "workload.zipf": random.uniform(0.1, 1.5),
        "control.latency": "2 ms",
        "backhaul.latency": f"{random.uniform(60, 120) if uniform else random.uniform(1, 40)} ms",
    }
    capacities = [f"{count} files" for count in random.integers(1, 3, helpers)]
    if not uniform:
        settings["delivery.rule"] = ["cached-first", "fastest", "single"][seed % 3]
        settings["delivery.fetcher"] = ["random", "best-snr"][seed % 2]
        if random.random() < 0.5:
            settings["radio.snr_at_1m"] = "45 dB"
        if random.random() < 0.6:
            settings |= {"catalog.size": "20 kB", "catalog.size_spread": "600 kB"}
            capacities = [f"{size} kB" for size in random.integers(100, 500, helpers)]
        if random.random() < 0.5:
            links = [(n, "cloud", f"{random.uniform(1, 20)} ms", "200 Mbit/s") for n in names]
            graph = write_csv(folder / "links.csv", "from,to,latency,capacity", links)
            settings |= {"backhaul.graph": graph, "backhaul.latency": "100 ms"}
    return settings | {f"helpers.{n}.capacity": c for n, c in zip(names, capacities, strict=True)}


class Reference:
    """A placement is a list with each helper's set of files, by number."""

    def __init__(self, settings):
        self.network = network = network_of(settings)
        self.scenario = scenario = network.scenario
        weights = np.arange(1, scenario.catalog.files + 1) ** -float(scenario.workload.zipf)
        self.popularity = weights / weights.sum()
        self.files, self.helpers = range(len(weights)), range(len(network.helpers))
        self.sizes = network.catalog.sizes_of(np.arange(len(weights))).tolist()
        self.capacities = [scenario.cache_of(name).capacity for name in network.helpers]
        self.users = [self._links_of(user) for user in network.topology.users.xy]
        self.file_delay = functools.cache(self._file_delay)

    def _links_of(self, user):
        radio, topology = self.scenario.radio, self.network.topology
        near = sorted((math.dist(user, site), h) for h, site in enumerate(topology.sites.xy))
        return {
            helper: radio.snr_at_1m / max(distance, 1) ** 2 if radio.snr_at_1m else radio.snr
            for distance, helper in near
            if distance <= topology.radius
        }

    def _user_delay(self, snrs, holders, size, ready):
        def air(snr):
            return 8 * size / (self.scenario.radio.bandwidth * math.log2(1 + snr))

        def fetch(helper):
            return sum(2 * up.latency + size / up.capacity for up in self.network.routes[helper])

        rule = self.scenario.delivery.rule
        held = [snr for helper, snr in snrs.items() if helper in holders]
        spares = [helper for helper in snrs if helper not in holders]
        direct = air(max(held) if rule == "single" else sum(held)) if held else math.inf
        if not spares or (held and rule != "fastest"):
            return direct
        if self.scenario.delivery.fetcher == "best-snr":
            spares = [max(spares, key=snrs.get)]
        fetched = [fetch(h) + air(sum(held) + snrs[h]) for h in spares]
        return np.mean([d + ready * bool(held) if d < direct else direct for d in fetched])

    def _file_delay(self, file, holders, ready=0.0):
        delays = [self._user_delay(snrs, holders, self.sizes[file], ready) for snrs in self.users]
        return self.popularity[file] * (np.mean(delays) + 3 * self.scenario.control.latency)

    def delay(self, caches, with_ready=False):
        """The optimisers leave READY out, and the delay that they report has it."""
        ready = self.scenario.control.latency * with_ready
        return sum(
            self.file_delay(file, frozenset(h for h in self.helpers if file in caches[h]), ready)
            for file in self.files
        )

    def miss_ratio(self, caches):
        return sum(
            self.popularity[file] / len(self.users)
            for file in self.files
            for snrs in self.users
            if not any(file in caches[helper] for helper in snrs)
        )

    def load(self, helper, files):
        counted = self.capacities[helper].unit == "files"
        return len(files) if counted else sum(self.sizes[file] for file in files)

    def fits(self, helper, files):
        return self.load(helper, files) <= self.capacities[helper].amount

    def caches(self, optimized):
        rows = optimized.placement
        return [{int(f) - 1 for f in rows.file[rows.helper == n]} for n in self.network.helpers]

    def least_delay(self):
        subsets = [set(s) for n in range(5) for s in itertools.combinations(self.files, n)]
        assert len(subsets) == 2 ** len(self.files)
        choices = [[s for s in subsets if self.fits(helper, s)] for helper in self.helpers]
        return min(map(self.delay, itertools.product(*choices)))

    def changed(self, caches, helper, files):
        return [files if h == helper else caches[h] for h in self.helpers]

    def greedy(self, policy):
        """Weigh every possible copy at every step."""
        cost = self.miss_ratio if policy == "greedy-hr" else self.delay
        caches = [set() for _ in self.helpers]
        while True:
            offers, now = [], cost(caches)
            for helper, file in itertools.product(self.helpers, self.files):
                more = caches[helper] | {file}
                has_room = self.load(helper, caches[helper]) < self.capacities[helper].amount
                if more != caches[helper] and (
                    has_room if policy == "iga" else self.fits(helper, more)
                ):
                    gain = round(now - cost(self.changed(caches, helper, more)), 14)
                    weight = self.load(helper, {file}) if policy in ("iga", "greedy-size") else 1
                    offers.append((-gain / weight, file, helper))
            if not offers or min(offers)[0] > 0:
                return caches
            _, file, helper = min(offers)
            caches[helper].add(file)

    def best_swap_saving(self, caches):
        swapped = [
            (helper, caches[helper] - {removed} | {added} - {None})
            for helper in self.helpers
            for removed in [None, *caches[helper]]
            for added in [None, *self.files]
        ]
        return self.delay(caches) - min(
            self.delay(self.changed(caches, helper, files))
            for helper, files in swapped
            if self.fits(helper, files)
        )
