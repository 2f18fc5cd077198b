"""What comes with the package."""

import gzip
from pathlib import Path

from emulator.caching.placement import OFFLINE_POLICIES
from emulator.caching.registry import online_policies
from emulator.inputs.scenario.layers import read_toml
from emulator.support.bundled import bundled


def available() -> dict[str, dict[str, str]]:
    """Return the bundled scenarios and inputs, and the policies, each with a line on it."""
    firsts = {policy: name for name, policy in reversed(online_policies().items())}
    online = {
        name: policy.summary if name == firsts[policy] else f"The same as {firsts[policy]}."
        for name, policy in online_policies().items()
    }
    return {
        "scenarios": {
            n: read_toml(p).get("description", "") for n, p in bundled("scenarios").items()
        },
        "topologies": {name: _comment(path) for name, path in bundled("topologies").items()},
        "traces": {name: _comment(path) for name, path in bundled("traces").items()},
        "trajectories": {name: _comment(path) for name, path in bundled("trajectories").items()},
        "policies": online | OFFLINE_POLICIES,
    }


def _comment(path: Path) -> str:
    """Return the comment with which a bundled table starts."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8") as file:
        return str(file.readline()).lstrip("#").strip()
