"""Warnings to the user, each with how much it matters."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

_LEVELS = ("severe", "caution", "note")
_SLIGHT = 0.05


@dataclass(frozen=True)
class Alert:
    """A warning. Make one with `severe`, `caution` or `note`."""

    text: str
    level: str

    @property
    def label(self) -> str:
        return "note" if self.level == "note" else "warning"

    def prefixed(self, prefix: str) -> "Alert":
        return Alert(prefix + self.text, self.level)


def severe(text: str) -> Alert:
    """The result should not be used as it is."""
    return Alert(text, "severe")


def caution(text: str) -> Alert:
    """The result may not mean what it seems to."""
    return Alert(text, "caution")


def note(text: str) -> Alert:
    """A routine remark on how a file was read."""
    return Alert(text, "note")


def note_if_slight(text: str, share: float) -> Alert:
    """Return a warning about a share of the input, which is routine if that is small."""
    return note(text) if share <= _SLIGHT else caution(text)


def worst_first(warnings: Iterable[Alert]) -> list[Alert]:
    return sorted(warnings, key=lambda warning: _LEVELS.index(warning.level))


def summarised(warnings: Iterable[Alert]) -> dict[str, list[str]]:
    """Return a summary's keys for some warnings, which keep the order in which they arose."""
    listed = list(warnings)
    return {"warnings": [w.text for w in listed], "warning_levels": [w.level for w in listed]}


def warnings_in(summary: Mapping[str, Any]) -> list[Alert]:
    """Return the warnings of a summary, worst first."""
    texts, levels = summary["warnings"], summary.get("warning_levels", [])
    graded = list(map(Alert, texts, levels))
    # Earlier versions stored no levels. Of their warnings, only an overload is told apart.
    for text in texts[len(levels) :]:
        graded.append((severe if text.startswith("The network is overloaded") else caution)(text))
    return worst_first(graded)


def log_warnings(warnings: Iterable[Alert]) -> None:
    for warning in warnings:
        logging.getLogger("cellcache").warning(
            "%s", warning.text, extra={"alert_level": warning.level}
        )
