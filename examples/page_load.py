"""A session of your own: a web page, and then its six images at once."""

import emulator
from emulator import messages


class Browser(emulator.UE):
    def session(self, request: messages.Request):
        page = yield from self.get(request.file)
        if not page.ok:
            return {"loaded": False}
        name = self.files.name(request.file)
        images = [self.get(f"{name}/{n}.png", size=30_000) for n in range(6)]
        loading = [self.env.process(image) for image in images]
        yield self.env.all_of(loading)
        return {"loaded": all(each.value.ok for each in loading), "first_paint_s": page.delay_s}


if __name__ == "__main__":
    # The warm-up runs no sessions, so it knows nothing of the images. Settling fills them in.
    settings = {
        "agents.ue": Browser,
        "catalog": {"files": 50, "size": "50 kB"},
        "workload": {"rate": "2 /s", "settle": "60 s", "duration": "60 s"},
        "topology.sites": "one-cell",
        "radio": {"bandwidth": "20 MHz", "sharing": "fair"},
        "transport": {},
        "cache.capacity": "20 MB",
    }
    for policy in ("none", "lru"):
        result = emulator.run(emulator.load_scenario(None, settings | {"cache.policy": policy}))
        loads, paints = result.sessions.duration_s * 1000, result.sessions.first_paint_s * 1000
        print(f"{policy:>4}: first paint {paints.mean():.0f} ms, page load {loads.mean():.0f} ms")
