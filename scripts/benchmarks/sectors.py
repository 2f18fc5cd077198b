"""What three sectors cost on all of Berlin's sites, which are read from ../shared/data."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness import Figure, run_command, show
from radio import RADIO, errors, slowdown

SITES = Path(__file__).resolve().parents[3] / "shared" / "data" / "berlin-bnetza-2017.csv.gz"
BERLIN: dict[str, Any] = RADIO | {
    "topology.sites": str(SITES),
    "topology.users": 100_000,
    "radio.model": "uma",
    "radio.power": "46 dBm",
    "radio.height": "25 m",
    "radio.bandwidth": "20 MHz",
    "radio.indoor": 0.8,
    "delivery.rule": "strongest",
    "workload.rate": "2000 /s",
}
SECTORS = {"radio.sectors": 3, "radio.elements": 10, "radio.downtilt": "12 deg"}


def measure() -> Iterator[Figure]:
    yield from errors(BERLIN | SECTORS)
    for mode in ("none", "full", "active"):
        usual = BERLIN | {"radio.interference": mode}
        yield slowdown(
            f"A request with sectors against without, `{mode}`", usual, usual | SECTORS, 2
        )
    with tempfile.TemporaryDirectory() as folder:
        keys = [f"--set={key}={value}" for key, value in (usual | SECTORS).items()]
        keys.append("--set=workload.warmup=1000000")
        summary, memory = run_command("run", "berlin", *keys, f"--out={folder}/run")
    what = f"Setting up {summary['helpers']:,} sectors and their users, under `active`"
    yield Figure(what, summary["wall_s"]["setup"], "s")
    yield Figure(
        "... peak memory of the whole run, its report included", memory, "MB", at_most=2000
    )


if __name__ == "__main__":
    show(measure() if SITES.exists() else [])
