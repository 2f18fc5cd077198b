"""What a controller had done about a request's file, for `explain`."""

from collections.abc import Collection
from typing import Any

import pyarrow.compute as pc

from emulator.debugger.sites import SiteNames
from emulator.debugger.stored import rows_of
from emulator.debugger.text import clock, wrap
from emulator.results.actions import EVICT, TAKE_OVER, actions_in
from emulator.results.folder import Result


def controller_lines(
    row: dict[str, Any], involved: Collection[str], run: Result, sites: SiteNames
) -> list[str]:
    """Give its last action on the file at each cache that the request reached, before its end."""
    if not run.summary.get("controller", {}).get("actions"):
        return []
    concerns = (pc.field("file") == row["file"]) | (pc.field("action") == TAKE_OVER)
    in_time = pc.field("time_s") <= row["time_s"] + row["delay_s"]
    reached = {sites.get(name, name) for name in involved}
    taken, latest = dict[str, None](), {}
    for action in actions_in(rows_of(run._path("actions"), concerns & in_time)):
        if (cache := sites.get(name := str(action.agent), name)) in reached:
            if action.action == TAKE_OVER:
                taken[cache] = None
            else:
                verb = "evicted" if action.action == EVICT else "prefetched"
                latest[cache] = action.time_s, verb
    lines = ["The controller"]
    if taken:
        lines += wrap(f"It had switched off the policy at {', '.join(taken)}.", "  ")
    for time, verb in sorted(set(latest.values())):
        where = ", ".join(cache for cache, own in latest.items() if own == (time, verb))
        lines += wrap(f"At {clock(time)} it {verb} this file at {where}.", "  ")
    return lines + ["  It had done nothing with this file at these caches."] * (not latest)
