"""Users' code against the built-in code that does the same."""

from collections.abc import Callable, Iterator
from typing import Any

from harness import Figure, best_times, show

import emulator

REQUESTS = 1_000_000
NETWORKS = {
    "ten helpers": {"topology.density": 5.9},
    "one cell": {"topology.sites": "one-cell"},
}


@emulator.policy()
def lru(cache: Any, request: Any) -> None:
    if request.file in cache:
        cache.move_to_front(request.file)
    else:
        cache.admit()


class Lru:
    def on_request(self, cache: Any, request: Any) -> None:
        if request.file in cache:
            cache.move_to_front(request.file)
        else:
            cache.admit()


@emulator.delivery_rule()
def all_holders(offers: Any, request: Any) -> None:
    for offer in offers:
        offer.sends = offer.holds if request.holders else offer.candidate


def ratios(network: dict[str, Any], *variants: dict[str, Any]) -> list[float]:
    """Return the time of a whole run with each variant, over that of the built-in code."""
    fingerprints = set()

    def job(variant: dict[str, Any]) -> Callable[[], None]:
        settings = {"cache.policy": "lru", "workload.requests": REQUESTS} | network | variant
        scenario = emulator.load_scenario(None, settings)
        return lambda: fingerprints.add(
            emulator.run(scenario, engine="fast").summary["fingerprint"]
        )

    ours, *theirs = best_times(job({}), *map(job, variants), repeats=4)
    if len(fingerprints) > 1:
        raise RuntimeError(f"the runs differ: {fingerprints}")
    return [time / ours for time in theirs]


def measure() -> Iterator[Figure]:
    for name, network in NETWORKS.items():
        variants = {"cache.policy": lru}, {"cache.policy": Lru}, {"delivery.rule": all_holders}
        function, instance, rule = ratios(network, *variants)
        yield Figure(f"LRU as a user's function, {name}", function, "× the time", at_most=1.5)
        yield Figure("... as a class", instance, "× the time", at_most=60)
        yield Figure("`cached-first` as a user's rule", rule, "× the time")


if __name__ == "__main__":
    show(measure())
