"""A run in a few lines, as the terminal and a notebook show it."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from emulator.inputs.scenario import Scenario
from emulator.inputs.scenario.schema.cache import CacheConfig
from emulator.results.actions import EVICT, PREFETCH, SET, TAKE_OVER
from emulator.results.levels import DEVICES, label_of
from emulator.results.served import PARTS
from emulator.support.readable import counted, decibels, figure, percent, seconds, size, writer_of

_TAIL = ("p50", "p90", "p95", "p99", "max")  # the runs of earlier versions lack p95
_COUNTS = ("retransmissions", "handovers", "failed")
# What a viewer's session returns: what people call it, and the percentile at its bad end.
VIEWED = {
    "startup_s": ("start-up", "p90"),
    "stall_s": ("stall time", "p90"),
    "stalls": ("stalls", "p90"),
    "mean_bitrate_bit_per_s": ("bitrate", "p10"),
    "switches": ("switches", "p90"),
    "qoe": ("QoE", "p10"),
}
FAR_TAIL = {"p90": "p99", "p10": "p1"}
_OF_PLAYER = (*VIEWED, "watch_s", "gave_up")
_MOST_VALUES = 12
_ACTIONS = [
    (TAKE_OVER, "took over {}", "cache"),
    (PREFETCH, "prefetched {}", "file"),
    (EVICT, "evicted {}", "file"),
    (SET, "set {}", "value"),
]


def has_viewers(summary: dict[str, Any]) -> bool:
    """Tell whether the player ran. Even with [video], a UE's own session may do something else."""
    return "video" in summary and all(name in summary["sessions"] for name in _OF_PLAYER)


def own_values(summary: dict[str, Any]) -> list[str]:
    """Name the numbers and flags that users' sessions returned."""
    ours = ("count", "duration_s", "requests", "failed", *_OF_PLAYER * has_viewers(summary))
    return [name for name in summary.get("sessions", ()) if name not in ours]


def tells_of_sessions(summary: dict[str, Any]) -> bool:
    """Sessions that each make one request and return nothing would only repeat the requests."""
    count = summary.get("sessions", {}).get("count")
    if not (isinstance(count, int) and count):
        return False
    requests = summary["sessions"]["requests"]
    is_plain = requests["mean"] == requests["max"] == 1 and not own_values(summary)
    return has_viewers(summary) or not is_plain


def stations(summary: dict[str, Any]) -> str:
    """Count the helpers, or the sites and their sectors if any site has several."""
    helpers = summary["helpers"]
    sites = summary.get("sites", {}).get("sites", helpers)
    if sites == helpers:
        return counted(helpers, "helper")
    return f"{counted(sites, 'site')} with {helpers:,} sectors"


def title(summary: dict[str, Any]) -> str:
    return "Incomplete: " * ("incomplete" in summary) + (
        f"{summary['requests']:,} requests over {seconds(summary['duration_s'])}, "
        f"{stations(summary)}, {summary['density']:.3g} in range of a user"
    )


def _code(names: Iterable[str], params: Mapping[str, Any]) -> str:
    """Name some code without the folders of its files, and give its parameters."""
    short = ", ".join(Path(name).name for name in names)
    values = ", ".join(f"{key} = {value}" for key, value in params.items())
    return f"{short} ({values})" if values else short


def _cache(cache: CacheConfig) -> str:
    return f"{_code([cache.policy], cache.params)}, {cache.capacity}"


def _own_code(scenario: Scenario) -> Iterator[tuple[str, str]]:
    if ":" in scenario.delivery.rule:
        yield "rule", _code([scenario.delivery.rule], scenario.delivery.params)
    if classes := scenario.agents.classes.values():
        yield "agents", _code(classes, scenario.agents.params)


def _caches(scenario: Scenario) -> str:
    """Name the policy and the capacity, and those of a few tiers or helpers that differ."""
    usual = _cache(scenario.cache)
    texts = {table: _cache(cache) for table, cache in scenario.caches.items()}
    nodes = [f"nodes: {texts.pop('node_cache')}"] if scenario.node_cache else []
    others = [
        f"{table.partition('.')[2]}: {text}"
        for table, text in texts.items()
        if text != usual or table in scenario.node_keys
    ]
    more = [f"{len(others) - 3} more differ"] * (len(others) > 3)
    return "; ".join([usual, *nodes, *others[:3], *more])


def _levels(summary: dict[str, Any]) -> list[tuple[str, str]]:
    shares = (
        f"{label_of(level)} {percent(level['requests'] / (summary['requests'] or 1))}"
        for level in summary["served_by"]
    )
    requests, sizes = percent(summary["offload_ratio"]), percent(summary["byte_offload_ratio"])
    offload = f"{requests} of requests and {sizes} of bytes came from some cache"
    offload += " or the device itself" * (summary["served_by"][0]["level"] == DEVICES)
    return [("served by", ", ".join(shares)), ("offload", offload)]


def _spread(sessions: dict[str, Any], name: str, *tails: str) -> str:
    write, own = writer_of(name), sessions[name]
    if sessions["count"] == 1 or own["mean"] is None:
        return write(own["mean"])
    return ", ".join(f"{key} {write(own[key])}" for key in ("mean", *tails))


def _sessions(scenario: Scenario, summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    sessions = summary["sessions"]
    count, each = sessions["count"], figure(sessions["requests"]["mean"])
    if scenario.video and has_viewers(summary):
        share = sessions["gave_up"]["mean"]
        some = f"{round(share * count):,} ({percent(share)})" if share else "none"
        if "incomplete" in summary:  # those who were cut off have no values
            some = f"{percent(share)} of the finished ones"
        yield "viewers", f"{count:,}, of whom {some} gave up"
        yield "ABR rule", _code([scenario.video.abr], scenario.video.params)
        for name, (label, tail) in VIEWED.items():
            yield label, _spread(sessions, name, tail, FAR_TAIL[tail])
    else:
        yield "sessions", f"{count:,}, with a mean of {each} request{'s' * (each != '1')} each"
        yield "duration", _spread(sessions, "duration_s", "p90", "p99")
    names = own_values(summary)
    for name in names[:_MOST_VALUES]:  # indented, so that none passes for a row of ours
        yield f"  {name:.40}", _spread(sessions, name, "p10", "p90", "p99")
    if rest := names[_MOST_VALUES:]:
        yield "  ...", f"{len(rest):,} more in summary.json"


def actions_in_words(summary: dict[str, Any]) -> str:
    """Say what a run's controller did."""
    counts, until = summary["controller"]["actions"], summary["controller"]["replays_until_s"]
    texts = [
        form.format(counted(counts[key], noun)) for key, form, noun in _ACTIONS if key in counts
    ]
    if until is not None:
        texts.append(f"did more from {seconds(until)} on, which cannot be replayed")
    return ", ".join(texts) or "no action was recorded"


def parts_of(scenario: Scenario) -> list[str]:
    """Return the parts that a delay can have."""
    return [part for part in PARTS if part != "transport" or scenario.transport]


def rows_of(scenario: Scenario, summary: dict[str, Any]) -> list[tuple[str, str]]:
    delay, parts, wall = summary["delay_s"], summary["parts_s"], summary["wall_s"]
    low, high = map(seconds, delay["ci95"])
    hits, byte_hits = percent(summary["hit_ratio"]), percent(summary["byte_hit_ratio"])
    settle, target = scenario.workload.settle, scenario.output.target
    on_target = percent(summary.get("on_target_ratio"))
    rows = [
        ("caches", _caches(scenario)),
        *_own_code(scenario),
        *([("controller", actions_in_words(summary))] if "controller" in summary else []),
        *([("settled", f"for {seconds(settle)} before the measurement")] if settle else []),
        *(_sessions(scenario, summary) if tells_of_sessions(summary) else []),
        ("mean delay", f"{seconds(delay['mean'])} (95% interval {low} to {high})"),
        ("tail", ", ".join(f"{key} {seconds(delay[key])}" for key in _TAIL if key in delay)),
        *([("on target", f"{on_target} of requests, within {seconds(target)}")] if target else []),
        ("spent on", ", ".join(f"{part} {seconds(parts[part])}" for part in parts_of(scenario))),
        *([("first byte", f"mean {seconds(summary['first_byte_s'])}")] if scenario.streams else []),
        ("hits", f"{hits} of requests, {byte_hits} of bytes"),
    ]
    if "served_by" in summary:
        rows += _levels(summary)
    if summary.get("expired"):
        rows.append(("expired", f"{summary['expired']:,} stale copies were found and dropped"))
    if made := summary.get("prefetches"):
        wasted = f"{made['wasted']:,} wasted ({size(made['wasted_bytes'])})"
        rows.append(("prefetches", f"{made['count']:,}: {made['used']:,} used, {wasted}"))
    if summary.get("partial_ratio"):
        rows.append(("partial hits", f"{percent(summary['partial_ratio'])} of requests"))
    if "local_hit_ratio" in summary:
        local, remote = percent(summary["local_hit_ratio"]), percent(summary["global_hit_ratio"])
        rounds = percent(summary["jt_opportunity_ratio"])
        rows.append(
            ("cooperation", f"{local} local, {remote} from a peer; JT in {rounds} of rounds")
        )
    if mimo := summary.get("mimo"):
        primary = f"the primary picked up at most {decibels(mimo['max_interference'])}"
        rows.append(("spectrum", f"{mimo['sum_se']:.4g} bit/s/Hz while on the air; {primary}"))
    if sinr := summary.get("sinr_db"):
        rows.append(("SINR", ", ".join(f"{key} {level:.1f} dB" for key, level in sinr.items())))
    rows.append(("sent jointly", percent(summary["joint_ratio"])))
    rows.append(
        ("backhaul", size(summary["backhaul_bytes"]) + " from the cloud" * ("served_by" in summary))
    )
    rows += [(key, f"{summary[key]:,}") for key in _COUNTS if summary.get(key)]
    messages = f", {summary['messages']:,} messages" if summary["messages"] else ""
    rows.append(
        ("engine", f"{summary['engine']}{messages}, {sum(wall.values()):.1f} s of wall time")
    )
    return [*rows, ("fingerprint", summary["fingerprint"])]
