"""The top of a report: what was run, and its main results."""

from pathlib import Path
from typing import Any

from markupsafe import Markup

from emulator.results.headline import actions_in_words, has_viewers, stations, tells_of_sessions
from emulator.support.readable import counted, percent, seconds, size
from emulator.views.page import tiles
from emulator.views.run import Run


def subtitle(run: Run) -> str:
    summary = run.summary
    policies = ", ".join(sorted(set(map(run.file_names, set(run.helpers["policy"])))))
    if run.has("nodes"):
        at_nodes = run.columns("nodes", ["policy"])["policy"]
        names = ", ".join(sorted(set(map(run.file_names, set(at_nodes)))))
        scenario = run.result.scenario
        at_sites = [own for name, own in scenario.caches.items() if name not in scenario.node_keys]
        if not any(cache.can_hold for cache in at_sites):
            policies = "no cache at the helpers"
        policies += f"; {names} at {counted(len(at_nodes), 'node')}"
    if (video := run.result.scenario.video) and has_viewers(summary):
        policies += f" · ABR rule {run.file_names(video.abr)}"
    if "controller" in summary:
        policies += f" · a controller: {actions_in_words(summary)}"
    bands, share = len(run.sectors.bands), run.result.scenario.radio.indoor
    on_bands = f" on {bands} bands" * (bands > 1)
    indoors = f"{100 * share:.3g}% of users indoors · " * (share > 0)
    return (
        f"{_measured(run)} · "
        f"{stations(summary)}{on_bands}, {summary['density']:.3g} in range of a user · "
        f"{indoors}{policies} · {summary['engine']} engine"
    )


def _measured(run: Run) -> str:
    """With sessions, the warm-up and a trace are made of arrivals, and not of requests."""
    summary, workload = run.summary, run.result.scenario.workload
    source = f" of {Path(workload.path).name}" if workload.path else ""
    requests, count = counted(summary["requests"], "request"), summary["warmup_requests"]
    what, warmup = requests + source, f"{count:,}"
    if tells_of_sessions(summary):
        noun = "viewer" if has_viewers(summary) else "session"
        what = f"{counted(len(run.sessions), noun)}{source} with {requests}"
        warmup = counted(count, "arrival")
    before = f", after {warmup} of warm-up" if count else ""
    if workload.settle:
        before += f", {'including' if count else 'after'} {seconds(workload.settle)} of settling"
    return f"{what} over {seconds(summary['duration_s'])}{before}"


def headline(run: Run) -> Markup:
    summary, delay = run.summary, run.summary["delay_s"]
    failures = summary["failures"]
    metrics = [
        ("Mean delay", seconds(delay["mean"]), interval(delay, " at 95%", "no interval")),
        ("Median delay", seconds(delay["p50"]), f"p90 {seconds(delay['p90'])}"),
        ("p99 delay", seconds(delay["p99"]), f"max {seconds(delay['max'])}"),
        ("Hit ratio", percent(summary["hit_ratio"]), _hits(summary)),
        ("Sent jointly", percent(summary["joint_ratio"]), _joint(summary)),
        ("Backhaul", size(summary["backhaul_bytes"]), "from the cloud"),
    ]
    if failures:
        reason = max(failures, key=failures.get)
        metrics[4] = ("Failed", f"{summary['failed']:,}", "mostly " * (len(failures) > 1) + reason)
    if "p95" in delay:
        tail = f"p99 {seconds(delay['p99'])}, max {seconds(delay['max'])}"
        metrics[2] = ("p95 delay", seconds(delay["p95"]), tail)
    if (first_byte := summary.get("first_byte_s")) is not None:
        metrics.insert(3, ("First byte", seconds(first_byte), "mean, from the request"))
    if "on_target_ratio" in summary:
        within = f"of requests, within {seconds(run.result.scenario.output.target)}"
        metrics.insert(3, ("On target", percent(summary["on_target_ratio"]), within))
    if "served_by" in summary:
        in_bytes = f"{percent(summary['byte_offload_ratio'])} of bytes"
        metrics.insert(-2, ("Offload", percent(summary["offload_ratio"]), in_bytes))
    if expired := summary.get("expired"):
        metrics.append(("Expired", f"{expired:,}", "stale copies dropped"))
    if made := summary.get("prefetches"):
        used = f"{made['used']:,} used, {made['wasted']:,} wasted"
        metrics.append(("Prefetches", f"{made['count']:,}", used))
    if resent := summary["retransmissions"]:
        each = f"{resent / summary['requests']:,.1f} a request"
        metrics.append(("Retransmissions", f"{resent:,}", each))
    if sinr := summary.get("sinr_db"):
        metrics.append(("Median SINR", level(sinr["p50"]), f"5% below {level(sinr['p5'])}"))
    if (handovers := summary.get("handovers")) is not None and summary["requests"]:
        each = f"{handovers / summary['requests'] * 100:,.1f} in 100 requests"
        metrics.append(("Handovers", f"{handovers:,}", each))
    return tiles(metrics)


def level(decibels: float | None) -> str:
    return "n/a" if decibels is None else f"{decibels:.1f} dB"


def interval(delay: dict[str, Any], after: str = "", absent: str = "n/a") -> str:
    low, high = delay["ci95"]
    if low is not None and low <= 0 < high:  # it is cut off at zero, and so lopsided
        return f"0 to {seconds(high)}{after}"
    return absent if low is None else f"± {seconds((high - low) / 2)}{after}"


def _hits(summary: dict[str, Any]) -> str:
    if summary.get("partial_ratio"):
        return f"{percent(summary['partial_ratio'])} more in part"
    if "global_hit_ratio" in summary:
        return f"{percent(summary['global_hit_ratio'])} from a peer"
    return f"{percent(summary['byte_hit_ratio'])} of bytes"


def _joint(summary: dict[str, Any]) -> str:
    if "jt_opportunity_ratio" in summary:
        return f"possible in {percent(summary['jt_opportunity_ratio'])} of rounds"
    return "of all requests"
