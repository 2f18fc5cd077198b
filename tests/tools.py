"""Functions that many tests use."""

import subprocess
import sys
from pathlib import Path

import pytest

import emulator

ROOT = Path(__file__).resolve().parent.parent
# Requests this far apart practically never overlap.
SPARSE = {"workload.rate": "0.00001 /s"}


def shared_data(name):
    """Return a real input file, or skip the test where the folder of them is absent."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"needs the real data in ../shared/data/{name}")
    return path


def run(settings, base=None, **options):
    """Run a scenario with some keys changed, and keep its requests in either engine."""
    scenario = emulator.load_scenario(base, {"output.requests": True, **settings})
    return emulator.run(scenario, **options)


def command(*arguments, cwd=None, stdin=None):
    """Run the command line in a process of its own."""
    line = [sys.executable, "-m", "emulator", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, cwd=cwd, input=stdin, timeout=300)


def write_csv(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows), ""]))
    return str(path)


def within_interval(summary, expected):
    """Tell whether a mean delay is within twice the 95% half-width, about four standard errors."""
    delay = summary["delay_s"]
    return abs(delay["mean"] - expected) <= delay["ci95"][1] - delay["ci95"][0]


def assert_the_timeline_adds_up(result):
    summary, timeline = result.summary, result.timeline
    for key in ("requests", "failed", "backhaul_bytes", "expired"):
        assert timeline[key].sum() == summary[key], key
    assert (timeline.hit_ratio * timeline.requests).sum() == pytest.approx(summary["hits"])
    total = (timeline.mean_s * (timeline.requests - timeline.failed)).sum()
    assert total == pytest.approx((summary["delay_s"]["mean"] or 0) * summary["completed"])
    if summary["engine"] == "agents":
        lengths = (summary["duration_s"] - timeline.time_s).clip(upper=summary["window_s"])
        lengths.iloc[-1] = summary["duration_s"] - timeline.time_s.iloc[-1]  # it has all the rest
        on_air = timeline.filter(like="utilisation:radio:").sum(axis=1) @ lengths
        rounding = 1e-9 * summary["duration_s"] * summary["helpers"]
        assert on_air == pytest.approx(result.helpers.radio_s.sum(), abs=rounding + 1e-6)


def assert_the_levels_add_up(result):
    summary, requests = result.summary, result.requests
    served = requests[requests.outcome != "failed"]
    assert requests.source.count() == requests.helper.count() == len(served)
    offloaded = served[served.source != "cloud"]
    assert summary["offload_ratio"] == pytest.approx(len(offloaded) / len(requests))
    share = offloaded.size_bytes.sum() / requests.size_bytes.sum()
    assert summary["byte_offload_ratio"] == pytest.approx(share)
    from_nodes = offloaded[~offloaded.outcome.isin(["hit", "peer"])]
    assert set(from_nodes.source) <= set(result.nodes.node)
    if len(result.nodes):
        helpers, *nodes, cloud = levels = summary["served_by"]
        assert sum(level["requests"] for level in levels) + summary["failed"] == len(requests)
        assert sum(level["bytes"] for level in levels) == served.size_bytes.sum()
        assert (helpers["requests"], cloud["requests"]) == (
            summary["hits"],
            len(served) - len(offloaded),
        )
        for level in nodes:
            assert level["requests"] == from_nodes.source.isin(level["nodes"]).sum()
        for level in levels:
            assert result.timeline[f"served:{level['level']}"].sum() == level["requests"]
        unsent = summary["backhaul_bytes"] - result.links.query("towards == 'cloud'").bytes.sum()
        assert unsent == 0 or (unsent > 0 and (result.scenario.faults or result.scenario.transport))


def deep_graph(folder, sites):
    """Return a backhaul with bs2 behind bs1, the odd sites behind hub1, and all behind core."""
    ends = [("bs2", "bs1"), ("hub1", "core"), ("core", "cloud")]
    ends += [(f"bs{n}", "hub1" if n % 2 else "core") for n in range(1, sites + 1) if n != 2]
    rates = {"core": "15 Mbit/s", "hub1": "60 Mbit/s"}
    rows = [(*pair, f"{len(pair[1])} ms", rates.get(pair[0], "40 Mbit/s")) for pair in ends]
    return write_csv(folder / "deep.csv", "from,to,latency,capacity", rows)
