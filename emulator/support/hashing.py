"""Random bits that follow from a key, for compiled code."""

import numpy as np

from emulator.support.jit.compiled import jitable

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@jitable
def splitmix(key: np.uint64, index: int) -> np.uint64:
    """Return the `index`-th output of SplitMix64 with a key as its seed."""
    value = key + np.uint64(index) * _GOLDEN
    value = (value ^ value >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return value ^ value >> np.uint64(31)


@jitable
def uniform_from(key: np.uint64, index: int) -> float:
    """Return the same as a draw from [0, 1)."""
    return float(splitmix(key, index) >> np.uint64(11)) / 2**53
