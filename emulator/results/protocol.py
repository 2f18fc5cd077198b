"""The protocol's version, which rises when a correction changes results."""

from emulator.scenario import Scenario

PROTOCOL = 2  # a stored run that names none has version 1


def corrected_since(version: int | None, scenario: Scenario, engine: str) -> str | None:
    """Say why a stored run may come out differently today, if a correction bears on it."""
    if version == PROTOCOL:
        return None
    ready = (
        engine in ("agents", "fast")
        and scenario.delivery.rule == "fastest"
        and scenario.control.latency > 0
    )
    by_agents = engine == "agents"
    affected = {
        "lost messages, faults and timeouts": by_agents and scenario.timeout is not None,
        "HARQ": by_agents and scenario.harq is not None,
        'the rule "fastest" with a control latency': ready,
    }
    if features := [feature for feature, is_used in affected.items() if is_used]:
        return (
            "an earlier version of cellcache made this run, and the protocol has since been "
            f"corrected for {' and for '.join(features)}"
        )
    return None
