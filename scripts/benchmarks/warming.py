"""How close a warmed run of viewers comes to one that the agents have played from the start."""

from collections.abc import Iterator
from typing import Any

from harness import Figure, show

import emulator
from emulator.network.build import build_network

CASES: dict[str, dict[str, Any]] = {
    "`city-video`": {},
    "... with a thin core": {"backhaul.core_capacity": "150 Mbit/s"},
}


def described(result: emulator.Result) -> str:
    sessions = result.sessions
    rate, stall = sessions.mean_bitrate_bit_per_s.mean() / 1e6, sessions.stall_s.mean()
    switches, wall = sessions.switches.mean(), sum(result.summary["wall_s"].values())
    return (
        f"% hits, {rate:.2f} Mbit/s, {switches:.1f} switches, {stall:.2f} s stalled; {wall:.0f} s"
    )


def measure() -> Iterator[Figure]:
    for what, case in CASES.items():
        scenario = emulator.load_scenario("city-video", case)
        workload = build_network(scenario).workload
        # All but the last measure the very same arrivals.
        starts = {
            f"{what}, agents alone": (0, workload.end_of_warmup + 1e-6),
            "... warmed and settled": (scenario.workload.warmup.requests, scenario.workload.settle),
            "... only warmed": (workload.warmup, 0),
            "... only settled": (0, scenario.workload.settle),
        }
        for how, (warmup, settle) in starts.items():
            start = {"workload.warmup": warmup, "workload.settle": f"{settle} s"}
            result = emulator.run(emulator.load_scenario(scenario, start))
            yield Figure(how, 100 * result.summary["hit_ratio"], described(result))


if __name__ == "__main__":
    show(measure())
