"""A fixed assignment of files to helpers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

WHOLE = -1


class Placement(NamedTuple):
    """One row for each copy. A helper's rows are in the order of its cache, front first."""

    helpers: np.ndarray
    files: np.ndarray
    packets: np.ndarray  # how many of the file's first packets are held, or WHOLE

    @classmethod
    def of(cls, helpers: ArrayLike, files: ArrayLike, packets: ArrayLike = WHOLE) -> "Placement":
        """Make a placement from its columns. A single value stands for a whole column."""
        return cls(*np.array(np.broadcast_arrays(helpers, files, packets), dtype=np.int64))

    def where(self, rows: np.ndarray) -> "Placement":
        return Placement(self.helpers[rows], self.files[rows], self.packets[rows])

    def join(self, other: "Placement") -> "Placement":
        """Return the rows of both, helper by helper."""
        rows = np.concatenate([self, other], axis=1)
        return Placement(*np.ascontiguousarray(rows[:, np.argsort(rows[0], kind="stable")]))

    def holders(self) -> dict[int, tuple[int, ...]]:
        """Return, for each file that is held whole somewhere, the helpers that hold it whole."""
        whole = self.packets == WHOLE
        found: dict[int, list[int]] = {}
        for helper, file in np.column_stack([self.helpers, self.files])[whole].tolist():
            found.setdefault(file, []).append(helper)
        return {file: tuple(helpers) for file, helpers in found.items()}


EMPTY = Placement.of([], [])
