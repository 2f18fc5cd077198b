"""A fixed assignment of files to helpers."""

from typing import NamedTuple

import numpy as np

WHOLE = -1


class Placement(NamedTuple):
    """One row for each copy. A helper's rows are in the order of its cache, front first."""

    helpers: np.ndarray
    files: np.ndarray
    packets: np.ndarray  # how many of the file's first packets are held, or WHOLE
