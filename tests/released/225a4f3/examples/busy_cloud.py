"""A cloud with a few servers, for which fetches queue. Handlers may wait on any SimPy event."""

from collections.abc import Iterator

import simpy

import emulator
from emulator import messages


class BusyCloud(emulator.Cloud):
    params = {"servers": 1, "service": "100 ms"}  # the defaults of agents.params

    def setup(self) -> None:
        self.servers = simpy.Resource(self.env, self.params.servers)

    def on_fetch(self, fetch: messages.Fetch) -> Iterator[simpy.Event]:
        with self.servers.request() as turn:
            yield turn
            yield self.env.timeout(self.rng.exponential(self.params.service))
        super().on_fetch(fetch)


if __name__ == "__main__":
    for servers in (1, 2, 4):
        settings = {"agents.cloud": BusyCloud, "agents.params.servers": servers}
        settings |= {"workload.rate": "15 /s", "workload.requests": 2000, "workload.warmup": 10_000}
        settings |= {"cache.policy": "lru", "workload.zipf": 1.1}
        delay = emulator.run(emulator.load_scenario("berlin", settings)).summary["delay_s"]
        print(f"{servers} servers: mean {delay['mean'] * 1000:.0f} ms, p99 {delay['p99']:.2f} s")
