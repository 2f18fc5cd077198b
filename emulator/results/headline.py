"""A run in a few lines, as the terminal and a notebook show it."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from emulator.inputs.scenario import Scenario
from emulator.inputs.scenario.schema.cache import CacheConfig
from emulator.results.levels import label_of
from emulator.results.served import PARTS
from emulator.support.readable import decibels, percent, seconds, size

_COUNTS = ("retransmissions", "handovers", "failed")


def title(summary: dict[str, Any]) -> str:
    helpers = f"{summary['helpers']:,} helper{'s' * (summary['helpers'] != 1)}"
    return "Incomplete: " * ("incomplete" in summary) + (
        f"{summary['requests']:,} requests over {seconds(summary['duration_s'])}, "
        f"{helpers}, {summary['density']:.3g} in range of a user"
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
        f"{label_of(level)} {percent(level['requests'] / summary['requests'])}"
        for level in summary["served_by"]
    )
    requests, sizes = percent(summary["offload_ratio"]), percent(summary["byte_offload_ratio"])
    offload = f"{requests} of requests and {sizes} of bytes came from some cache"
    return [("served by", ", ".join(shares)), ("offload", offload)]


def parts_of(scenario: Scenario) -> list[str]:
    """Return the parts that a delay can have."""
    return [part for part in PARTS if part != "transport" or scenario.transport]


def rows_of(scenario: Scenario, summary: dict[str, Any]) -> list[tuple[str, str]]:
    delay, parts, wall = summary["delay_s"], summary["parts_s"], summary["wall_s"]
    low, high = map(seconds, delay["ci95"])
    hits, byte_hits = percent(summary["hit_ratio"]), percent(summary["byte_hit_ratio"])
    rows = [
        ("caches", _caches(scenario)),
        *_own_code(scenario),
        ("mean delay", f"{seconds(delay['mean'])} (95% interval {low} to {high})"),
        ("tail", ", ".join(f"{key} {seconds(delay[key])}" for key in ("p50", "p90", "p99", "max"))),
        ("spent on", ", ".join(f"{part} {seconds(parts[part])}" for part in parts_of(scenario))),
        *([("first byte", f"mean {seconds(summary['first_byte_s'])}")] if scenario.streams else []),
        ("hits", f"{hits} of requests, {byte_hits} of bytes"),
    ]
    if "served_by" in summary:
        rows += _levels(summary)
    if summary.get("expired"):
        rows.append(("expired", f"{summary['expired']:,} stale copies were found and dropped"))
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
