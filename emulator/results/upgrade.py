"""Bringing the events of protocol 1 up to today's columns.

That record names no roles, and says who sends and fetches only in the words of `detail`. This is
the one place that reads them.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any

import pyarrow as pa

from emulator.results.events import EVENTS
from emulator.results.folder import Result

_FROM_USER = {"INQUIRY", "SELECT", "DONE", "POLL", "PACKET_ACK", "PACKET_NACK"}
_TO_USER = {"ACK", "NACK", "FILE", "PACKET", "WAIT", "ERROR"}
_WITHIN_USER = {"REQUEST", "COMPLETE", "FAIL", "TIMEOUT"}
_REMEMBERED = 100_000

Row = dict[str, Any]


def upgraded(run: Result, pieces: Iterable[pa.Table]) -> Iterable[pa.Table]:
    """Yield pieces of a run's events, given in their order, with the columns of `EVENTS`."""
    old = None
    for piece in pieces:
        if "sender_role" in piece.column_names:
            yield piece
        else:
            old = old or _OldRecord(run)
            yield pa.Table.from_pylist(list(map(old.complete, piece.to_pylist())), EVENTS)


class _OldRecord:
    def __init__(self, run: Result) -> None:
        self._helpers = dict.fromkeys(run.helpers["helper"])
        self._users = set(run.users["user"])
        self._asked_by: dict[int | None, str] = {}  # of the latest requests
        self._senders_in = cache(self._parse_senders)

    def complete(self, row: Row) -> Row:
        row["sender_role"], row["receiver_role"] = self._roles(row)
        sender, detail = row["sender"], row["detail"] or ""
        match row["kind"]:
            case "SELECT":
                senders, _, fetcher = detail.partition("; fetcher ")
                row["senders"], row["fetcher"] = self._senders_in(senders), fetcher or None
            case "PACKET":
                row["senders"] = self._senders_in(detail) or [sender]
            case "QUEUE" | "START" if detail != "joins a fetch":
                row["link"] = f"radio:{sender}" if sender in self._helpers else sender
            case "GRANT":
                row["rate"] = float(detail.split()[0])
            case "COMPLETE":
                row["outcome"] = detail
            case "FAIL":
                row["outcome"], row["reason"] = "failed", detail
            case "ERROR":
                row["reason"] = detail
            case "DOWN":
                row["lose_cache"] = bool(detail)
        return row

    def _parse_senders(self, words: str) -> list[str]:
        """Read "senders bs1, bs2", in which a name may itself have a comma."""
        listed = f", {words.removeprefix('senders ')},"
        return [name for name in self._helpers if f", {name}," in listed]

    def _roles(self, row: Row) -> tuple[str, str]:
        """A user may bear a helper's name, and then the kind of the event tells them apart."""
        kind, sender, receiver, request = (
            row[k] for k in ("kind", "sender", "receiver", "request")
        )
        if kind == "REQUEST":
            self._asked_by[request] = sender
            self._asked_by.pop(request - _REMEMBERED, None)

        def may_be_user(name: str) -> bool:
            return name in self._users and self._asked_by.get(request, name) == name

        roles = self._role(sender), self._role(receiver)
        if kind in _WITHIN_USER and may_be_user(sender):
            return "user", "user"
        if roles == ("helper", "helper"):
            if kind in _FROM_USER and may_be_user(sender):
                return "user", "helper"
            if kind in _TO_USER and may_be_user(receiver):
                return "helper", "user"
        return roles

    def _role(self, name: str) -> str:
        if name in self._helpers:
            return "helper"
        if name in self._users:
            return "user"
        return (
            "backhaul" if name.startswith("backhaul:") else "cloud" if name == "cloud" else "other"
        )
