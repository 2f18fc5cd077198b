"""Short runs that between them use every kind of event."""

_SHORT = {"workload.warmup": 5000, "workload.requests": 150, "catalog.files": 2000}
_FAULTS = {
    f"faults.{number}.{key}": f"{seconds} s"
    for number in range(3)
    for key, seconds in (("at", 1 + 2 * number), ("duration", 1))
}
_CROWD = {"workload.flash_crowds.0.at": "1 s", "workload.flash_crowds.0.file": 1500}
_FEW = {"workload.requests": 40}

CASES = {
    name: (base, _SHORT | settings)
    for name, base, settings in [
        ("berlin", "berlin", {}),
        ("outage", "outage", _FAULTS),
        ("crowd", "flash-crowd", _CROWD | {"cache.q": 0.5}),
        ("joined", "flash-crowd", _CROWD | {"backhaul.coalesce": True, "backhaul.sharing": "fifo"}),
        ("harq", "berlin-harq", _FEW | {"radio.sharing": "fifo", "backhaul.sharing": "fifo"}),
        ("harq-fair", "berlin-harq", _FEW | {"radio.sharing": "fair", "harq.max_attempts": 12}),
        ("fog-ran", "fog-ran", _FEW | {"catalog.files": 5}),
        ("c3re", "c3re", {"control.loss": 0.1}),
        ("mimo", "c3re", {"workload.requests": 15, "workload.rate": "100 /s", "mimo.slot": "5 ms"}),
        ("streamed", "outage", _FAULTS | _FEW | {"backhaul.forwarding": "streaming"}),
        ("tcp", "city", _FEW | {"helpers.bs9.policy": "none", "workload.rate": "900 /s"}),
        ("lossy", "berlin", {"control.loss": 0.1, "radio.sharing": "fifo"}),
        (
            "overload",
            "berlin",
            {"radio.sharing": "fifo", "workload.rate": "200 /s", "workload.max_in_flight": 30},
        ),
    ]
}
