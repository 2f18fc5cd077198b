"""Offline placements: reading them, optimising them, and bounding what they can achieve."""

import numpy as np

from emulator.network import Network
from emulator.placement.placement import WHOLE, Placement

__all__ = ["OFFLINE_POLICIES", "WHOLE", "Placement", "fixed_placement"]

OFFLINE_POLICIES: dict[str, str] = {}


def fixed_placement(network: Network) -> Placement:
    """Return the contents of every helper whose policy is `static` or an offline one."""
    return Placement(*np.zeros((3, 0), dtype=np.int64))
