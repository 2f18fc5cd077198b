"""From a scenario through the warm-up and an engine to a result."""

from emulator.runner.measure import measure, optional_tables
from emulator.runner.warmup import Progress, Warmed, check, input_checksums, no_progress, warm_up

__all__ = [
    "Progress",
    "Warmed",
    "check",
    "input_checksums",
    "measure",
    "no_progress",
    "optional_tables",
    "warm_up",
]
