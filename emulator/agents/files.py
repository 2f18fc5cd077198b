"""The catalogue, as an agent's code asks about it."""

from functools import cached_property

import numpy as np

from emulator.network.workload import Catalog


class Files:
    """Code knows a file by its number, from 0, and results show its name.

    A drawn file's name is its number plus 1. A trace's files keep their names, and are numbered in
    no useful order.
    """

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog

    def __len__(self) -> int:
        """How many there are."""
        return self._catalog.files

    def name(self, file: int) -> str:
        """Return a file's name."""
        return self._catalog.name(self._checked(file))

    def number(self, name: str) -> int | None:
        """Return the number of the file that has a name, or None if there is none."""
        if self._catalog.labels is not None:
            return self._numbers.get(str(name))
        number = int(self._catalog.numbers([str(name)])[0])
        return None if number < 0 else number

    def size(self, file: int) -> int:
        """Return a file's bytes."""
        return int(self._catalog.sizes_of(np.array(self._checked(file))))

    @cached_property
    def _numbers(self) -> dict[str, int]:
        names = self._catalog.names(np.arange(len(self))).to_pylist()
        return {name: number for number, name in enumerate(names)}

    def _checked(self, file: int) -> int:
        if not 0 <= file < len(self):
            raise IndexError(f"there is no file {file}. The numbers run from 0 to {len(self) - 1}")
        return file
