"""Learn what the stations should hold, and compare that with three policies.

It needs the extra `gym`. The comparison is on requests that the training has not seen, and they
are the same for all four. Every copy crosses a shared backhaul, whoever decides to keep it.
"""

import gymnasium
import numpy as np

import emulator

NETWORK = {
    "catalog.files": 1000,
    "cache.capacity": "10 files",
    "cache.fill": "fetch",  # else a policy's copies would cost nothing
    "backhaul.capacity": "20 Mbit/s",
    "backhaul.sharing": "fair",
    "workload.warmup": 200_000,
}
TRAINING, TEST = {"workload.requests": 2000}, {"workload.requests": 12_000}


def decide(weights, seen):
    """The stations choose in turn. Each weighs a file's demand, against a fill and other copies."""
    keep, share = weights
    action, copies = np.zeros_like(seen["demand"]), 0
    for row, demand, held in zip(action, seen["demand"], seen["contents"], strict=True):
        worth = np.log1p(demand) + keep * held - share * copies
        row[np.argsort(-worth, kind="stable")[:10]] = 1
        copies = copies + row
    return action


def play(env, weights, seed):
    """Return the total reward of one episode."""
    seen, _ = env.reset(seed=seed)
    total, is_over = 0.0, False
    while not is_over:
        seen, reward, terminated, truncated, _ = env.step(decide(weights, seen))
        total, is_over = total + reward, terminated or truncated
    return total


def learn(env, rounds=5, tries=8):
    """The cross-entropy method: try some weights on one episode, and move towards the best."""
    rng, mean, spread = np.random.default_rng(0), np.zeros(2), np.ones(2)
    for episode in range(rounds):
        tried = rng.normal(mean, spread, (tries, 2))
        best = tried[np.argsort([-play(env, weights, episode) for weights in tried])[:3]]
        mean, spread = best.mean(axis=0), best.std(axis=0) + 0.1
    return mean


def make(length):
    settings = NETWORK | length | {"cache.policy": "lru"}  # which warms the caches up
    return gymnasium.make(
        "emulator.gym:Caching-v0",
        scenario="berlin",
        overrides=settings,
        interval="10 s",
        candidates=100,
    )


def show(name, result):
    summary = result.summary
    mean, backhaul = summary["delay_s"]["mean"] * 1000, summary["backhaul_bytes"] / 1e6
    print(f"{name:>9}: mean {mean:.1f} ms, {summary['hit_ratio']:.0%} hits, {backhaul:.0f} MB")


if __name__ == "__main__":
    learned = learn(make(TRAINING))
    print(f"It weighs a held copy by {learned[0]:.2f}, and each other copy by {-learned[1]:.2f}.")
    env = make(TEST)
    for name, weights in [("untrained", np.zeros(2)), ("learned", learned)]:
        play(env, weights, seed=100)
        show(name, env.unwrapped.run.finish())
    for policy in ("lru", "2lru-dd", "belady"):
        settings = NETWORK | TEST | {"cache.policy": policy, "workload.episode": 100}
        show(policy, emulator.run(emulator.load_scenario("berlin", settings)))
