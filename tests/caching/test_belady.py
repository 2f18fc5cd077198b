import itertools

import numpy as np
import pytest

from emulator import InputError
from tests.tools import run

SMALL = {"cache.policy": "belady", "cache.capacity": "3 files"}


def fewest_misses(files, room):
    """Try every victim at every miss."""
    least = {frozenset(): 0}
    for file in files:
        options = [
            (cache | {file}, misses + (file not in cache))
            for held, misses in least.items()
            for cache in (
                [held] if file in held or len(held) < room else [held - {gone} for gone in held]
            )
        ]
        least = dict(sorted(options, key=lambda option: -option[1]))
    return min(least.values())


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_no_choice_of_victims_does_better(small, engine):
    files = np.random.default_rng(1).integers(0, 7, 200).tolist()
    result = run(small(list(enumerate(files))) | SMALL, engine=engine)
    assert (result.requests.outcome == "miss").sum() == fewest_misses(files, 3)
    warmed = run(small(list(enumerate(files))) | SMALL | {"workload.warmup": 80}, engine=engine)
    assert warmed.requests.outcome.tolist() == result.requests.outcome[80:].tolist()


def test_each_cache_foresees_its_own_users():
    chosen = SMALL | {"topology.strongest": 1, "catalog.files": 7, "workload.requests": 900}
    requests = run(chosen | {"workload.zipf": 0.3}, engine="fast").requests
    for _, own in itertools.islice(requests.groupby("helper"), 3):
        assert (own.outcome == "miss").sum() == fewest_misses(own.file, 3)


def test_a_future_too_long_to_remember_is_refused_at_once():
    with pytest.raises(InputError, match=r"cache\.policy: .* the limit is 1e9"):
        run(SMALL | {"workload.warmup": 10**10}, engine="fast")


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_a_class_may_know_the_future(small, engine):
    seen = []

    class Seer:
        knows_future = True

        def on_request(self, cache, request):
            seen.append(min(request.next_use, 99))

    run(small(list(enumerate("abaa"))) | {"cache.policy": Seer}, engine=engine)
    assert seen == [2, 99, 3, 99]
