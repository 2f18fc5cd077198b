"""The fast engine, for warm-ups, long runs and sweeps."""

from emulator.runner.fast.early_hits import EarlyHits
from emulator.runner.fast.engine import FastEngine, beyond_fast

__all__ = ["EarlyHits", "FastEngine", "beyond_fast"]
