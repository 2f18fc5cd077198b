"""The catalogue, as an agent's code asks about it."""

from emulator.network.workload import Catalog
from emulator.support.jit.arguments import checked


class Files:
    """Code knows a file by its number, from 0, and results show its name.

    A drawn file's name is its number plus 1. A trace's files keep their names, and are numbered in
    no useful order. So are a video's segments, which have names such as `17/750k/3`, and the files
    that sessions have named.
    """

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog

    def __len__(self) -> int:
        """How many the arrivals ask for. With [video], those are the titles."""
        return self._catalog.files

    def __contains__(self, file: int | str) -> bool:
        """Whether there is a file of this number or name."""
        return self.number(file) is not None if isinstance(file, str) else file in self._catalog

    def name(self, file: int) -> str:
        """Return a file's name."""
        return self._catalog.name(self._checked(file))

    def number(self, name: str) -> int | None:
        """Return the number of the file that has a name, or None if there is none."""
        if (number := self._catalog.number(str(name))) < 0:
            number = self._catalog.own.number(str(name))
        return number if number in self._catalog else None

    def size(self, file: int | str) -> int:
        """Return a file's bytes, by its number or its name."""
        if isinstance(file, str):
            if (number := self.number(file)) is None:
                raise KeyError(f"there is no file {file!r}")
            file = number
        return self._catalog.size(self._checked(file))

    def find(self, file: int | str | None) -> int | None:
        # For the built-in agents, which take a number or a name.
        if isinstance(file, str):
            return self.number(file)
        number = file if file is None or type(file) is int else checked("file", int, file)
        return number if number is not None and number in self._catalog else None

    def _checked(self, file: int) -> int:
        if file not in self._catalog:
            last = self._catalog.end - 1
            raise IndexError(f"there is no file {file}. The numbers run from 0 to {last}")
        return file
