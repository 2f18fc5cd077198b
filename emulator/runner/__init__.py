"""From a scenario through the warm-up and an engine to a result."""

from emulator.runner.measure import Measurement, measure, measuring, optional_tables
from emulator.runner.warmup import Progress, Warmed, check, input_checksums, no_progress, warm_up

__all__ = [
    "Measurement",
    "Progress",
    "Warmed",
    "check",
    "input_checksums",
    "measure",
    "measuring",
    "no_progress",
    "optional_tables",
    "warm_up",
]
