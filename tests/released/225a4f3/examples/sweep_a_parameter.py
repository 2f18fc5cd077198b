"""A sweep over a parameter of one's own policy, beside two baselines."""

import emulator


@emulator.policy(p=0.5)
def coin(cache: emulator.Cache, request: emulator.CacheRequest) -> None:
    if request.file in cache or cache.chance(cache.params.p):
        cache.admit()


if __name__ == "__main__":
    grids = [
        {"cache.policy": [coin], "cache.params.p": [0.01, 0.1, 0.5]},
        {"cache.policy": ["arc", "sieve"]},
    ]
    study = {"extends": "berlin", "workload": {"warmup": 200_000}}
    study["sweep"] = {"engine": "fast", "replications": 2, "vary": grids}
    points = emulator.sweep(study, out="results/coin").points
    print(points[["cache.policy", "cache.params.p", "hit_ratio", "delay_mean_s"]])
