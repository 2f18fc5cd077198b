"""Telling what kind of agent stands at each end of an event, which records only their names."""

from typing import NamedTuple

from emulator.topology.backhaul import CLOUD
from emulator.views.run import Run

ROLES = ("user", "helper", "other", "backhaul", "cloud")  # from the edge inwards
_FROM_USER = {"INQUIRY", "SELECT", "DONE", "POLL", "PACKET_ACK", "PACKET_NACK"}
_TO_USER = {"ACK", "NACK", "FILE", "PACKET", "WAIT", "ERROR"}
_WITHIN_USER = {"REQUEST", "COMPLETE", "FAIL", "TIMEOUT"}
_REMEMBERED = 100_000


class Party(NamedTuple):
    role: str
    name: str


class Cast:
    """A user may bear a helper's name, as when both files number their rows from 1.

    Then the kind of the event tells them apart.
    """

    def __init__(self, run: Run) -> None:
        self._helpers = set(run.helpers["helper"])
        self._users = set(run.columns("users", ["user"])["user"])
        self._namesakes = self._helpers & self._users
        self._asked_by: dict[int | None, str] = {}  # of the latest requests

    def ends(
        self, kind: str, sender: str, receiver: str, request: int | None
    ) -> tuple[Party, Party]:
        """Return the sender and the receiver of an event. Give the events in their order."""
        source, target = self._party(sender), self._party(receiver)
        if not self._namesakes:
            return source, target
        if kind == "REQUEST":
            self._asked_by[request] = sender
            self._asked_by.pop((request or 0) - _REMEMBERED, None)
        user = self._asked_by.get(request)
        if kind in _WITHIN_USER and sender in self._namesakes and user in (sender, None):
            return Party("user", sender), Party("user", sender)
        if source.role == target.role == "helper":
            if kind in _FROM_USER and sender in self._namesakes and user in (sender, None):
                source = Party("user", sender)
            elif kind in _TO_USER and receiver in self._namesakes and user in (receiver, None):
                target = Party("user", receiver)
        return source, target

    def _party(self, name: str) -> Party:
        if name in self._helpers:
            return Party("helper", name)
        if name in self._users:
            return Party("user", name)
        if name.startswith("backhaul:"):
            return Party("backhaul", name)
        return Party("cloud" if name == CLOUD else "other", name)
