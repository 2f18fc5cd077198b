"""A new message between stations: one that sees a file take off tells the others to fetch it."""

from collections import Counter

import emulator
from emulator import messages


class Trending(emulator.Message):
    """Recorded as TRENDING, and handled by `on_trending`."""

    file: int
    misses: int


class Gossip(emulator.BaseStation):
    params = {"misses": 3, "latency": "5 ms"}  # the defaults of agents.params

    def setup(self) -> None:
        self.misses = Counter()

    def on_done(self, done: messages.Done) -> None:
        super().on_done(done)
        if self.name in done.plan.fetchers:
            file = done.request.file
            self.misses[file] += 1
            if self.misses[file] == self.params.misses:
                others = [name for name in self.helpers if name != self.name]
                self.broadcast(others, Trending(file, self.misses[file]), self.params.latency)

    def on_trending(self, hint: Trending) -> None:
        self.prefetch(hint.file)


if __name__ == "__main__":
    crowd = {"at": "10 s", "duration": "60 s", "rate": "5 /s", "file": 50_000}
    settings = {"workload.flash_crowds": [crowd], "workload.duration": "80 s"}
    settings |= {"cache.when_room": "admit", "workload.warmup": 100_000}
    for name, agents in [("plain", {}), ("gossip", {"station": Gossip})]:
        scenario = emulator.load_scenario("berlin", settings | {"agents": agents})
        result = emulator.run(scenario, events=True)
        in_crowd = result.requests.query("file == '50000'")
        print(f"{name}: {(in_crowd.outcome == 'miss').sum()} of the crowd's {len(in_crowd)} missed")
    first_hint = result.events.query("kind == 'TRENDING'").iloc[0]
    print(emulator.explain(result, first_hint.request))
