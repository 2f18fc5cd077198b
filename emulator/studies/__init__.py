"""Studies: sweeps on this machine or a cluster, plans for storage, and the papers' figures."""

from emulator.studies.planning.planning import plan
from emulator.studies.reproducing import reproduce
from emulator.studies.sweeping import sweep

__all__ = ["plan", "reproduce", "sweep"]
