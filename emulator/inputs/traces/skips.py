"""The rows of a trace that do not become requests."""

from collections import Counter
from typing import Any

from emulator.inputs.tables import Source
from emulator.inputs.tables.source import Damage
from emulator.support.errors import InputError
from emulator.support.warnings import Alert, note, note_if_slight

LISTED_LINES = 20
_ENOUGH_TO_JUDGE = 100_000  # rows, after which a file that is mostly damaged is refused at once

_FIXES = {
    "method": "with another method (see trace.methods and trace.columns.method)",
    "status": "with another status (see trace.statuses and trace.columns.status)",
    "damaged": "damaged",
    "time_range": "outside trace.start and trace.end",
}


class Skips:
    """Counts skipped rows by cause, and refuses a file that has too little else."""

    def __init__(self, source: Source, tolerant: bool) -> None:
        self._source, self._tolerant = source, tolerant
        self.rows = 0  # all that were read
        self.by_cause: Counter[str] = Counter()
        self._damage: list[Damage] = []

    def add_damage(self, first: list[Damage], count: int) -> None:
        """Record `count` damaged lines, of which `first` are the earliest."""
        self._damage = sorted([*self._damage, *first])[:LISTED_LINES]
        self.by_cause["damaged"] += count
        if not self._tolerant:
            raise InputError(f'{self._first_damage()}, or set trace.damaged = "skip"')
        if self.rows >= _ENOUGH_TO_JUDGE:
            self._check_mostly_sound()

    def check(self, requests: int) -> None:
        """Judge the whole file."""
        self._check_mostly_sound()
        if not self.rows:
            raise InputError(f"{self._source.path}: the trace is empty. Add requests to it")
        if not requests:
            raise InputError(f"{self._source.path}: no request is left: {self._account()}")

    def facts(self) -> dict[str, Any]:
        return {
            "skipped": self.by_cause.total(),
            "skipped_by_cause": dict(+self.by_cause),
            "damaged_lines": [damage.line for damage in self._damage],
        }

    def warnings(self) -> list[Alert]:
        found, source = list[Alert](), self._source
        if self.by_cause["method"] or self.by_cause["status"]:
            found.append(note(f"{source.path}: {self._account()}"))
        if count := self.by_cause["damaged"]:
            others = ", ".join(str(damage.line) for damage in self._damage[1:6])
            more = f". Others: {others}{', ...' if count > 6 else ''}" if others else ""
            problem = self._first_damage().rpartition(". ")[0]
            text = f"{problem}. Skipped {count:,} damaged {source.counted_in}(s){more}"
            found.append(note_if_slight(text, count / self.rows))
        return found

    def _account(self) -> str:
        causes = ", ".join(f"{count:,} {_FIXES[why]}" for why, count in (+self.by_cause).items())
        return f"skipped {self.by_cause.total():,} of {self.rows:,} rows: {causes}"

    def _first_damage(self) -> str:
        return f"{self._source.place(self._damage[0].line)}: {self._damage[0].cause}"

    def _check_mostly_sound(self) -> None:
        if 2 * self.by_cause["damaged"] > self.rows:
            raise InputError(
                f"{self._source.path}: {self.by_cause['damaged']:,} of {self.rows:,} rows cannot "
                f"be read as {self._source.format}. Check trace.format and trace.columns. "
                f"The first is {self._first_damage()}"
            )
