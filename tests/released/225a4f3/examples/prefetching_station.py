"""A station that prefetches the next file: here, the next segment of a video."""

import pandas as pd

import emulator
from emulator import messages


class Prefetcher(emulator.BaseStation):
    def on_done(self, done: messages.Done) -> None:
        super().on_done(done)
        if self.name == done.request.helpers[0]:  # the user's nearest
            video, segment = self.files.name(done.request.file).split("/")
            self.prefetch(self.files.number(f"{video}/{int(segment) + 1}"))


if __name__ == "__main__":
    # Each of 30 viewers watches a video of their own, and asks for a segment every 4 s.
    rows = [(n + 4 * k, f"viewer{n}", f"video{n}/{k}") for n in range(30) for k in range(20)]
    trace = pd.DataFrame(rows, columns=["time", "user", "file"]).sort_values("time")
    for name, agents in [("plain", {}), ("prefetching", {"station": Prefetcher})]:
        summary = emulator.replay(trace, None, {"cache.policy": "lru", "agents": agents}).summary
        mean = summary["delay_s"]["mean"] * 1000
        print(f"{name:>11}: {summary['hit_ratio']:.0%} hits, mean {mean:.0f} ms")
