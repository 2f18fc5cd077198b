"""What `break` and `watch` look out for."""

import itertools
import math
import re
import shlex
from collections import defaultdict, deque
from dataclasses import dataclass, field

from emulator.agents.event_buffer import Outline
from emulator.agents.links import Link
from emulator.agents.messages import KINDS
from emulator.debugger.playback import Playback
from emulator.debugger.queue_limit import QueueLimit, queue_limit
from emulator.debugger.sites import sectors_beside, sectors_of
from emulator.debugger.text import time_in, whole_number
from emulator.inputs.scenario.units import TIME
from emulator.network.build import Network
from emulator.results.events import NOTES
from emulator.results.served import OUTCOMES
from emulator.support.errors import InputError, suggest
from emulator.support.readable import seconds

KEYWORDS = [
    "agent", "file", "request", "session", "outcome", "delay", "queue", "eviction", "lost", "kind",
]  # fmt: skip
_SYNONYMS = {"helper": "agent", "ue": "agent", "user": "agent", "req": "request"}
_EXAMPLES = "NACK, bs3, file 17, request 42, miss, delay > 200 ms, queue > 5, eviction, or lost"
_ABOVE = (">", ">=", "above", "over")
_COMPARISONS = (*_ABOVE, "<", "<=", "=", "==")
_SIGN = re.compile(r"""(?P<quoted>'[^']*'|"[^"]*")|(?P<sign>[<>]=?|(?<=\boutcome)==?)""")
_ENDINGS = {"COMPLETE", "FAIL"}
_IN_A_CACHE = {"DECISION", "EVICT"}  # recorded at any one of a site's sectors


@dataclass
class Condition:
    """Terms of one sort are alternatives, and an event must satisfy every sort."""

    text: str = ""
    kinds: set[str] = field(default_factory=set)
    agents: set[str] = field(default_factory=set)
    at_their_sites: set[str] = field(default_factory=set)  # the helpers that share their caches
    files: set[int] = field(default_factory=set)
    requests: set[int] = field(default_factory=set)
    sessions: set[int] = field(default_factory=set)
    outcomes: set[str] = field(default_factory=set)
    queues: list[QueueLimit] = field(default_factory=list)
    delay: float | None = None
    lost: bool = False

    def matches(self, event: Outline, number: int, playback: Playback) -> bool:
        """Tell whether an event of the latest step fits."""
        return not (
            (self.kinds and event.kind not in self.kinds)
            or (self.requests and event.request not in self.requests)
            or (self.sessions and playback.session(event.request) not in self.sessions)
            or (self.files and event.file not in self.files)
            or (self.agents and not self._involves(event))
            or (self.lost and not event.lost)
            or (self.delay is not None and not (event.delay_s or 0) > self.delay)
            or (self.outcomes and event.kind not in _ENDINGS)
            or (self.outcomes and playback.event(number).outcome not in self.outcomes)
            or (self.queues and not (event.kind == "QUEUE" and self.long_queues(number, playback)))
        )

    def _involves(self, event: Outline) -> bool:
        if event.kind in _IN_A_CACHE and event.sender in self.at_their_sites:
            return True
        return event.sender in self.agents or event.receiver in self.agents

    def long_queues(self, event: int, playback: Playback) -> list[Link]:
        """Return the links whose queues an event of the latest step has taken over a limit."""
        found = (link for limit in self.queues for link in limit.exceeded_by(event, playback))
        return list(dict.fromkeys(found))


def kinds() -> list[str]:
    """Return every kind of event, with the messages that have been declared by now."""
    return [*KINDS, *NOTES]


def words_of(text: str) -> list[str]:
    """Split at spaces. Quotes keep a name together, and a backslash is an ordinary character."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
    try:
        return list(lexer)
    except ValueError:
        raise InputError(f"{text}: a quote is not closed") from None


def agent_names(playback: Playback) -> list[str]:
    """Return the names of the agents, and of the sites, which stand for their sectors."""
    network = playback.network
    fixed = dict.fromkeys([*network.sites, *playback.emulation.agents.by_name])
    return [*fixed, *network.topology.users.names]


def file_number(network: Network, name: str) -> int:
    """With a UE of the user's own, any other name may be one that a session comes to use."""
    try:
        number = int(network.catalog.numbers([name])[0])
    except ValueError:  # more digits than Python reads
        number = -1
    catalog = network.catalog
    if number < 0 and network.scenario.agents.ue:
        return catalog.own.number(name)
    if number < 0:
        known = (
            f"They run from 1 to {catalog.files}" if catalog.labels is None else "Check its name"
        )
        if catalog.segments:
            known += (
                f". A segment's name is like {catalog.name(catalog.files)}: title, bitrate, number"
            )
        raise InputError(f"there is no file {name!r}. {known}")
    return number


def segments_in(network: Network, file: int) -> range:
    """Return the numbers of all the segments of a title, and none for any other file."""
    segments = network.catalog.segments
    if segments is None or file >= network.catalog.files:
        return range(0)
    return range(segments.number(file, 0, 0), segments.number(file + 1, 0, 0))


def numbered(noun: str, word: object, total: float) -> int:
    number = whole_number(word, f"a {noun}'s number")
    if number >= total:
        known = f"They run from 0 to {total - 1}" if total else "This run made none"
        raise InputError(f"there is no {noun} {number}. {known}")
    return number


def request_number(word: object, network: Network) -> int:
    """There is no telling beforehand how many requests sessions will make."""
    total = math.inf if network.scenario.has_sessions else network.workload.requests
    return numbered("request", word, total)


def session_number(word: object, playback: Playback) -> int:
    if not playback.has_sessions:
        raise InputError("this run has no sessions, which come with [video] or your own `session`")
    return numbered("session", word, playback.network.workload.requests)


def parse_condition(text: str, playback: Playback) -> Condition:
    words = deque(words_of(_SIGN.sub(lambda m: m["quoted"] or f" {m['sign']} ", text).strip()))
    if not words:
        raise InputError(f"name what to look for, such as {_EXAMPLES}")
    condition, agents = Condition(), agent_names(playback)
    terms: dict[str, list[str]] = defaultdict(list)
    while words:
        if limit := _next_queue_limit(words, playback):
            condition.queues.append(limit)
            terms["queue"].append(str(limit))
        else:
            sort, value = _next_term(words, agents)
            terms[sort].append(_add(condition, sort, value, playback, agents))
    condition.text = ", ".join(" or ".join(alternatives) for alternatives in terms.values())
    _refuse_impossible(condition, playback)
    return condition


def _next_queue_limit(words: deque[str], playback: Playback) -> QueueLimit | None:
    """Take `queue [LINK] > N` off the words. Without a comparison, `queue` is the kind of event."""
    keyword, *after = itertools.islice(words, 3)
    if keyword.lower() != "queue" or not after or after[0].lower() == "delay":
        return None
    if after[0].isdigit() or (after[0].partition(":")[0] in ("radio", "peer") and not after[1:]):
        raise InputError("give the length like this: queue > 5, or queue radio:bs3 > 5")
    if set(after).isdisjoint(_COMPARISONS):
        return None
    words.popleft()
    links = "" if words[0] in _COMPARISONS else words.popleft()
    sign = words.popleft()
    if sign not in _ABOVE or not words:
        raise InputError("a queue is watched for growing too long. Write it like queue > 5")
    length = whole_number(words.popleft(), "a queue's length")
    return queue_limit(links, length - (sign == ">="), playback)


def _refuse_impossible(condition: Condition, playback: Playback) -> None:
    """Outcomes and delays come with a request's end, at its user, and lengths with a QUEUE."""
    is_ending = bool(condition.outcomes) or condition.delay is not None
    possible = _ENDINGS if is_ending else {"QUEUE"} if condition.queues else None
    users = playback.network.topology.users.names
    if is_ending and condition.queues:
        why = "a request does not end as it joins a queue. Make two breakpoints of it"
    elif possible and (condition.lost or (condition.kinds and not condition.kinds & possible)):
        why = f"only a {' or '.join(sorted(possible))} can fit. Leave out the other kinds, and lost"
    elif is_ending and condition.agents and condition.agents.isdisjoint(users):
        why = "a request ends at its user. Name a user, or no agent"
    else:
        return
    raise InputError(f"{condition.text}: this can never happen, since {why}")


def _next_term(words: deque[str], agents: list[str]) -> tuple[str, str]:
    """Take one term off the words, and return its sort and its value."""
    word = words.popleft()
    keyword = _SYNONYMS.get(word.lower(), word.lower())
    if word in kinds():  # so FILE is the message, and `file 17` is a file
        return "kind", word
    if keyword in ("eviction", "evictions"):
        return "kind", "EVICT"
    if keyword == "lost":
        return "lost", ""
    if words and words[0] in {"delay": _ABOVE, "outcome": ("=", "==")}.get(keyword, ()):
        words.popleft()
    if keyword in KEYWORDS and keyword != "queue" and words:
        value = words.popleft()
        if keyword == "delay" and value in _COMPARISONS:
            raise InputError("a delay is watched for being too long. Write it like delay > 200 ms")
        if keyword == "delay" and words and TIME.factor(words[0]):
            value += " " + words.popleft()
        return keyword, value
    if word in agents:
        return "agent", word
    if word.upper() in kinds():
        return "kind", word
    if keyword in OUTCOMES:
        return "outcome", word
    if keyword in KEYWORDS:
        raise InputError(f"{word} needs a value after it. Conditions look like {_EXAMPLES}")
    if word.isdigit():
        raise InputError(f"say what {word} is: request {word}, or file {word}")
    hint = suggest(word, [*agents[:10_000], *kinds(), *OUTCOMES, *KEYWORDS])
    raise InputError(
        f"{word!r} is no kind of event, outcome or agent. "
        + (hint if hint.endswith("?") else f"Conditions look like {_EXAMPLES}")
    )


def _add(condition: Condition, sort: str, value: str, playback: Playback, agents: list[str]) -> str:
    """Add a term to a condition, and return it as it was understood."""
    network = playback.network
    if sort == "kind":
        if value.upper() not in kinds():
            raise InputError(f"there is no kind {value!r}. {suggest(value, kinds())}")
        condition.kinds.add(value.upper())
        return value.upper()
    if sort == "outcome":
        if value.lower() not in OUTCOMES:
            raise InputError(f"there is no outcome {value!r}. {suggest(value, OUTCOMES)}")
        condition.outcomes.add(value.lower())
        return f"outcome {value.lower()}"
    if sort == "lost":
        condition.lost = True
        return "lost"
    if sort == "delay":
        condition.delay = time_in(value)
        return f"delay above {seconds(condition.delay)}"
    if sort == "agent":
        if value not in agents:
            raise InputError(f"there is no agent {value!r}. {suggest(value, agents[:10_000])}")
        sectors = sectors_of(network, value)
        condition.agents.update([value, *sectors])
        condition.at_their_sites.update(sectors_beside(network, value))
        if sectors:
            return f"any sector of {value}"
    elif sort == "file":
        file = file_number(network, value)
        condition.files.update([file, *segments_in(network, file)])
        if segments_in(network, file):
            return f"any segment of title {value}"
        if file >= network.catalog.end:
            return f"file {value} (not in the catalogue, so a session must name it)"
    elif sort == "session":
        condition.sessions.add(session_number(value, playback))
    else:
        condition.requests.add(request_number(value, network))
    return f"{sort} {value}"
