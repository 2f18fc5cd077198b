"""A delivery rule: of the holders, only the one with the shortest queue sends."""

import emulator


@emulator.delivery_rule()
def shortest_queue(offers, request) -> None:
    best = offers[0]
    for offer in offers:
        if (not offer.holds, offer.queue) < (not best.holds, best.queue):
            best = offer
    best.sends = True  # if nobody holds the file, it fetches


if __name__ == "__main__":
    for name, rule in [("cached-first", "cached-first"), ("shortest queue", shortest_queue)]:
        settings = {"delivery.rule": rule, "workload.rate": "30 /s", "workload.requests": 3000}
        settings |= {"cache.policy": "2lru-dd", "workload.warmup": 300_000}
        delay = emulator.run(emulator.load_scenario("comp-under-load", settings)).summary["delay_s"]
        print(f"{name:>14}: mean {delay['mean'] * 1000:.0f} ms, p99 {delay['p99'] * 1000:.0f} ms")
