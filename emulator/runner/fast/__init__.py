"""The fast engine, for warm-ups, long runs and sweeps."""

from emulator.runner.fast.early_hits import EarlyHits
from emulator.runner.fast.engine import beyond_fast, fast_engine

__all__ = ["EarlyHits", "beyond_fast", "fast_engine"]
