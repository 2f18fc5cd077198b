"""The files that sessions name themselves, as in `get("17/logo.png", size=30_000)`."""

from collections.abc import Iterable

import xxhash

from emulator.support.errors import InputError

FIRST = 2**52  # above any catalogue's numbers. With a hash added, a float still holds it
_YOUNG = 50_000  # names


class OwnFiles:
    """A file's number is a hash of its name, so a name can be forgotten and learnt again.

    The policies' counts of the file stay right meanwhile, and all runs agree on the number.
    """

    def __init__(self) -> None:
        self.forget_all()

    def forget_all(self) -> None:
        self._young: dict[int, tuple[str, int]] = {}  # each one's name and size
        self._old: dict[int, tuple[str, int]] = {}
        self._room = _YOUNG

    def __contains__(self, file: int) -> bool:
        return file in self._young or file in self._old

    def __getitem__(self, file: int) -> tuple[str, int]:
        """Return the name and the size. A policy's lists may still hold a forgotten file."""
        return self._young.get(file) or self._old.get(file) or (f"#{file}", 0)

    def number(self, name: str) -> int:
        file = FIRST + xxhash.xxh3_64_intdigest(name.encode(errors="replace")) % FIRST
        while file in self and self[file][0] != name:
            file += 1
        return file

    def add(self, name: str, size: int) -> int:
        file = self.number(name)
        if file in self and (known := self[file][1]) != size:
            raise InputError(
                f"the file {name!r} has two sizes: {known:,} bytes before, and {size:,} now. A "
                "cache holds one file under a name. Give it one size, or each version its own name"
            )
        self._young[file] = name, size
        return file

    @property
    def is_crowded(self) -> bool:
        return len(self._young) >= self._room

    def forget_all_but(self, in_use: Iterable[int]) -> None:
        """Those that were asked for since the last call are kept too."""
        kept = {file: self[file] for file in in_use if file in self}
        self._old, self._young, self._room = self._young | kept, {}, max(_YOUNG, len(kept))
