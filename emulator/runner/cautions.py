"""Warnings about a finished run: things that make its figures mean less than they seem to."""

from collections.abc import Iterator
from typing import Any

from emulator.radio.mimo import broken_promises
from emulator.runner.warmup import Warmed

_FULL = 0.9  # files of different sizes never fill a cache to the byte


def cautions(warmed: Warmed, used_before: list[int], summary: dict[str, Any]) -> Iterator[str]:
    filling = sum(
        before < _FULL * store.state.files.capacity and before < store.state.files.used
        for store, before in zip(warmed.stores, used_before, strict=True)
    )
    if filling:
        yield (
            f"{filling} of {len(used_before)} caches were still filling when the measurement "
            "began. For the steady state, raise workload.warmup."
        )
    if overload := summary["overload"]:
        yield _overload(overload, warmed, summary)
    if mimo := warmed.network.scenario.mimo:
        yield from broken_promises(mimo, summary["mimo"]["infeasible_ratio"], "time on the air")
    if summary["failed"]:
        reasons = "; ".join(f"{count:,}: {reason}" for reason, count in summary["failures"].items())
        yield f"{summary['failed']:,} requests failed and are not in the delays ({reasons})."


def _overload(overload: dict[str, Any], warmed: Warmed, summary: dict[str, Any]) -> str:
    link = overload["link"]
    if overload["stopped"]:
        limit = warmed.network.scenario.workload.max_in_flight
        return (
            f"The network is overloaded, above all at {link}. The run stopped after "
            f"{summary['requests']:,} requests, with {limit:,} in flight. Lower the load, or raise "
            "workload.max_in_flight."
        )
    return (
        f"The network is overloaded at {link}: its queue reached {overload['peak_queue']:,.0f} "
        f"transfers at {overload['peak_time_s']:,.0f} s. These are not a steady state's delays."
    )
