"""A policy in plain Python, which may use any library: admit a file on its nth request."""

from collections import Counter

import emulator


class NthTime:
    """Each helper has an instance of its own, which is given `cache.params` as keywords."""

    def __init__(self, n: int = 3) -> None:
        self.n = n
        self.seen = Counter()

    def on_request(self, cache: emulator.Cache, request: emulator.CacheRequest) -> None:
        self.seen[request.file] += 1
        if request.file in cache:
            cache.move_to_front(request.file)
        elif self.seen[request.file] >= self.n and request.holders == 0:
            cache.admit()


if __name__ == "__main__":
    for n in (1, 3, 10):
        settings = {"cache.policy": NthTime, "cache.params.n": n, "workload.warmup": 50_000}
        summary = emulator.run(emulator.load_scenario("berlin", settings), engine="fast").summary
        print(f"n = {n:2}: {summary['hit_ratio']:.1%} hits")
