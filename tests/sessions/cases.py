"""What the tests of sessions share."""

import emulator

# No cache, and a link whose rate is its bandwidth: the setting of Sabre's values.
SABRE = {
    "topology.sites": "one-cell",
    "topology.users": 1,
    "cache.policy": "none",
    "backhaul.latency": "50 ms",
    "radio.snr": "0 dB",
    "workload.requests": 1,
    "video": {},
}
FEW = {"topology.sites": "one-cell", "topology.users": 3, "catalog.files": 5}
FEW |= {"cache.policy": "lru", "workload.requests": 3, "workload.rate": "1 /s"}


def with_session(function):
    return {"agents.ue": type("Own", (emulator.UE,), {"session": function, "__module__": __name__})}


class Browser(emulator.UE):
    def session(self, request):
        page = yield from self.get(request.file)
        if page.ok:
            parts = [self.get(f"{request.file}/{i}.png", size=30_000) for i in range(6)]
            yield self.env.all_of([self.env.process(part) for part in parts])


class Surfer(emulator.UE):
    """Follows a few links at random, and keeps what it has seen."""

    def setup(self):
        self.kept = set()

    def session(self, request):
        for _ in range(self.rng.integers(4)):
            self.env.process(self.get(f"ad{self.rng.integers(3)}", size=9000))
            yield from self.get(self.rng.integers(len(self.files)))
            yield self.env.timeout(self.rng.exponential(0.1))

    def download(self, request):
        if request.file in self.kept:
            self.complete(request)
        else:
            yield from super().download(request)
            self.kept.add(request.file)
