"""Studies: a scenario run over a grid, on this machine or a cluster, and the papers' figures."""

from emulator.studies.reproducing import reproduce
from emulator.studies.sweeping import sweep

__all__ = ["reproduce", "sweep"]
