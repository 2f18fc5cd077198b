"""A station that fetches a viewer's next segments, at the bitrate that it has just sent."""

import emulator
from emulator import messages


class Prefetcher(emulator.BaseStation):
    params = {"ahead": 2}

    def on_done(self, done: messages.Done) -> None:
        super().on_done(done)
        if self.name == done.plan.senders[0]:
            rendition, _, segment = self.files.name(done.request.file).rpartition("/")  # 17/750k/3
            for step in range(1, self.params.ahead + 1):
                self.prefetch(self.files.number(f"{rendition}/{int(segment) + step}"))


if __name__ == "__main__":
    # Nearly everyone watches another title, and the origin is slow to answer.
    settings = {
        "video.length": "100 s",
        "workload": {"zipf": 0, "rate": "0.05 /s", "requests": 10},
        "topology.sites": "one-cell",
        "backhaul": {"latency": "2 s", "coalesce": True},
        "cache": {"policy": "lru", "capacity": "1 GB"},
    }
    for name, agents in [("plain", {}), ("prefetching", {"station": Prefetcher})]:
        summary = emulator.run(emulator.load_scenario(None, settings | {"agents": agents})).summary
        rate = summary["sessions"]["mean_bitrate_bit_per_s"]["mean"] / 1000
        fetched = summary["backhaul_bytes"] / 1e6
        print(f"{name:>11}: {summary['hit_ratio']:.0%} hits, {rate:.0f} kbit/s, {fetched:.0f} MB")
