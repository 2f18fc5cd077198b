"""An agent of one's own that samples the radios' queues, into `result.samples`."""

from collections.abc import Iterator

import simpy

import emulator


class Probe(emulator.Agent):
    params = {"period": "100 ms"}  # the defaults of agents.params

    def run(self) -> Iterator[simpy.Event]:
        while True:  # it is stopped when the last request has ended
            yield self.env.timeout(self.params.period)
            queues = self.queues()
            for helper in self.helpers:
                self.sample(helper=helper, queue=queues[f"radio:{helper}"])


if __name__ == "__main__":
    settings = {"agents.extra.probe": Probe, "workload.rate": "25 /s", "workload.requests": 2000}
    settings |= {"cache.policy": "2lru-dd", "workload.warmup": 300_000}
    samples = emulator.run(emulator.load_scenario("comp-under-load", settings)).samples
    print(samples.groupby("helper", sort=False).queue.agg(["mean", "max"]).round(2))
