"""What `break` and `watch` look out for, and whether an event fits it."""

from dataclasses import dataclass, field

from emulator.agents.event_buffer import Outline
from emulator.agents.links import Link
from emulator.debugger.expressions import Expression, truth
from emulator.debugger.names import Names, client_of
from emulator.debugger.playback import Playback
from emulator.debugger.queue_limit import QueueLimit
from emulator.debugger.scope import EventScope
from emulator.debugger.tracing import TracedPlayback
from emulator.debugger.values import Absent

ENDINGS = {"COMPLETE", "FAIL"}
_IN_A_CACHE = {"DECISION", "EVICT"}  # recorded at any one of a site's sectors
_ENDS = {"agent": ("sender", "receiver"), "from": ("sender",), "to": ("receiver",)}


@dataclass
class Party:
    """Those who are named for one end of an event, or for either."""

    agents: set[str] = field(default_factory=set)
    at_their_sites: set[str] = field(default_factory=set)  # the helpers that share their caches
    clients: set[str] = field(default_factory=set)  # of a trace; several may share a user

    def is_at(self, end: str, event: Outline, number: int, playback: Playback) -> bool:
        name = getattr(event, end)
        return (
            name in self.agents
            or (event.kind in _IN_A_CACHE and name in self.at_their_sites)
            or (
                bool(self.clients)
                and client_of(playback, event.request) in self.clients
                and getattr(playback.event(number), f"{end}_role") == "user"
            )
        )


@dataclass
class Condition:
    """Terms of one sort are alternatives, and an event must satisfy every sort and every test.

    One that `is_on_state` has tests alone, and they look at no event.
    """

    names: Names
    text: str = ""
    kinds: set[str] = field(default_factory=set)
    parties: dict[str, Party] = field(default_factory=dict)  # by "agent", "from" and "to"
    files: set[int] = field(default_factory=set)
    requests: set[int] = field(default_factory=set)
    sessions: set[int] = field(default_factory=set)
    outcomes: set[str] = field(default_factory=set)
    queues: list[QueueLimit] = field(default_factory=list)
    delay: float | None = None
    lost: bool = False
    tests: list[Expression] = field(default_factory=list)
    is_on_state: bool = False
    # Why the tests have lacked a value each time so far; empty once they had one.
    never_tested: str | None = None

    @property
    def follows_a_value(self) -> bool:
        """Whether it is a bare value, such as `bs3.queue`, each change of which is a hit."""
        return self.is_on_state and len(self.tests) == 1 and not self.tests[0].node.is_test

    def matches(self, event: Outline, number: int, playback: TracedPlayback) -> bool:
        """Tell whether an event of the latest step fits."""
        return not (
            (self.kinds and event.kind not in self.kinds)
            or (self.requests and event.request not in self.requests)
            or (self.sessions and playback.session(event.request) not in self.sessions)
            or (self.files and event.file not in self.files)
            or (self.parties and not self._involves(event, number, playback))
            or (self.lost and not event.lost)
            or (self.delay is not None and not (event.delay_s or 0) > self.delay)
            or (self.outcomes and event.kind not in ENDINGS)
            or (self.outcomes and playback.event(number).outcome not in self.outcomes)
            or (self.queues and not (event.kind == "QUEUE" and self.long_queues(number, playback)))
            or (self.tests and not self._passes(EventScope(playback, self.names, number)))
        )

    def _involves(self, event: Outline, number: int, playback: Playback) -> bool:
        return all(
            any(party.is_at(end, event, number, playback) for end in _ENDS[sort])
            for sort, party in self.parties.items()
        )

    def _passes(self, scope: EventScope) -> bool:
        return self.all_true([truth(test.node, scope) for test in self.tests])

    def all_true(self, truths: list[bool | Absent]) -> bool:
        absent = next((each for each in truths if isinstance(each, Absent)), None)
        if self.never_tested != "":
            self.never_tested = absent.why if absent else ""
        return not absent and all(truths)

    def long_queues(self, event: int, playback: Playback) -> list[Link]:
        """Return the links whose queues an event of the latest step has taken over a limit."""
        found = (link for limit in self.queues for link in limit.exceeded_by(event, playback))
        return list(dict.fromkeys(found))
