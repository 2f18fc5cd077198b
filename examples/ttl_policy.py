"""A policy with a clock: a file leaves the cache once nobody has asked for it for a while.

For an age that counts from when the file left the cloud, as in HTTP, set `catalog.max_age`.
"""

import emulator


@emulator.policy(ttl="60 s", state={"expiry": emulator.PerFile(0.0)})
def time_to_live(cache: emulator.Cache, request: emulator.CacheRequest) -> None:
    expiry = cache.state.expiry
    cache.admit()
    expiry[request.file] = request.time + cache.params.ttl
    cache.keep_until(expiry[request.file])  # a later request finds it stale, and misses
    # Files that nobody asks for again would keep their room. The rear one expires first.
    while len(cache) and expiry[cache.rear] < request.time:
        del expiry[cache.rear]
        cache.evict(cache.rear)


if __name__ == "__main__":
    for ttl in ("10 s", "1 min", "10 min"):
        settings = {
            "topology.sites": "one-cell",
            "cache.capacity": "100000 files",
            "cache.policy": time_to_live,
            "cache.params.ttl": ttl,
            "workload.rate": "10 /s",
            "workload.warmup": 100_000,
            "workload.requests": 200_000,
        }
        result = emulator.run(emulator.load_scenario(None, settings), engine="fast")
        held = result.helpers.files[0]
        print(f"{ttl:>6}: {result.summary['hit_ratio']:.1%} hits, with {held:,} files at the end")
