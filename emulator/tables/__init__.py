"""Reading users' tabular files."""

import csv
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np

from emulator.support.errors import InputError


class Table:
    def __init__(self, path: Path, columns: dict[str, list[str]], lines: list[int]) -> None:
        self.path, self._columns, self._lines = path, columns, lines

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def __len__(self) -> int:
        return len(self._lines)

    def place(self, row: int) -> str:
        return f"{self.path}, line {self._lines[row]}"

    def text(self, name: str) -> list[str]:
        return self._columns[name]

    def numbers(self, name: str) -> np.ndarray:
        found = np.empty(len(self))
        for row, text in enumerate(self._columns[name]):
            try:
                found[row] = float(text)
            except ValueError:
                raise InputError(f"{self.place(row)}: {name}: {text!r} is not a number") from None
        return found


def read_table(
    path: str | Path, columns: Mapping[str, Sequence[str]], required: Collection[str] = ()
) -> Table:
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        rows = [(n, r) for n, r in enumerate(csv.reader(file), 1) if r and r[0][:1] != "#"]
    header = [name.strip().lower() for name in rows[0][1]]
    found = {
        name: [row[index].strip() for _, row in rows[1:]]
        for name, spellings in columns.items()
        for index, title in enumerate(header)
        if title in (name, *spellings)
    }
    for name in required:
        if name not in found:
            raise InputError(f"{path}: no column is named {name!r}. Add it")
    return Table(Path(path), found, [line for line, _ in rows[1:]])
