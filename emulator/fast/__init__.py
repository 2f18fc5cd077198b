"""The fast engine, for warm-ups, long runs and sweeps."""

from emulator.fast.engine import FastEngine, beyond_fast

__all__ = ["FastEngine", "beyond_fast"]
