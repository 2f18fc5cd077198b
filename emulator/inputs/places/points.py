"""Named positions."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from emulator.inputs.places.projection import LocalProjection
from emulator.support.warnings import Alert


class ListedSector(NamedTuple):
    """One of the rows of a site that has several."""

    name: str
    settings: dict[str, Any]


@dataclass(frozen=True)
class Points:
    """Sites or users, with their positions in metres."""

    names: list[str]
    xy: np.ndarray
    projection: LocalProjection | None = None  # if the positions came as longitude and latitude
    facts: dict[str, Any] = field(default_factory=dict)  # what `inspect` shows of their file
    warnings: list[Alert] = field(default_factory=list)
    settings: dict[str, list[Any]] = field(default_factory=dict)  # of the sites' radios, by key
    sectors: dict[int, list[ListedSector]] = field(default_factory=dict)  # by site

    def __len__(self) -> int:
        return len(self.names)


def first_at_each(positions: np.ndarray) -> np.ndarray:
    """Return, for each of some positions, the first row that has it."""
    as_numbers = np.ascontiguousarray(positions).view(complex).ravel()
    _, firsts, groups = np.unique(as_numbers, return_index=True, return_inverse=True)
    return np.asarray(firsts[groups])
