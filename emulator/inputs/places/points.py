"""Named positions."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emulator.inputs.places.projection import LocalProjection
from emulator.support.warnings import Alert


@dataclass(frozen=True)
class Points:
    """Sites or users, with their positions in metres."""

    names: list[str]
    xy: np.ndarray
    projection: LocalProjection | None = None  # if the positions came as longitude and latitude
    facts: dict[str, Any] = field(default_factory=dict)  # what `inspect` shows of their file
    warnings: list[Alert] = field(default_factory=list)
    settings: dict[str, list[Any]] = field(default_factory=dict)  # of the sites' radios, by key

    def __len__(self) -> int:
        return len(self.names)
