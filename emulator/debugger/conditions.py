"""What `break` and `watch` look out for."""

import re
import shlex
from collections import defaultdict, deque
from dataclasses import dataclass, field

from emulator.agents.event_buffer import Outline
from emulator.agents.messages import KINDS
from emulator.debugger.playback import Playback
from emulator.debugger.text import time_in, whole_number
from emulator.network import Network
from emulator.results.events import NOTES
from emulator.scenario.units import TIME
from emulator.support.errors import InputError, suggest
from emulator.support.readable import seconds

KEYWORDS = ["agent", "file", "request", "delay", "eviction", "lost", "kind"]
_SYNONYMS = {"helper": "agent", "ue": "agent", "user": "agent", "req": "request"}
_EXAMPLES = "NACK, bs3, file 17, request 42, eviction, lost, or delay > 200 ms"


@dataclass
class Condition:
    """Terms of one sort are alternatives, and an event must satisfy every sort."""

    text: str = ""
    kinds: set[str] = field(default_factory=set)
    agents: set[str] = field(default_factory=set)
    files: set[int] = field(default_factory=set)
    requests: set[int] = field(default_factory=set)
    delay: float | None = None
    lost: bool = False

    def matches(self, event: Outline) -> bool:
        return not (
            (self.kinds and event.kind not in self.kinds)
            or (self.requests and event.request not in self.requests)
            or (self.files and event.file not in self.files)
            or (self.agents and self.agents.isdisjoint((event.sender, event.receiver)))
            or (self.lost and not event.lost)
            or (self.delay is not None and not (event.delay_s or 0) > self.delay)
        )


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
    return [*playback.emulation.agents.by_name, *playback.network.topology.users.names]


def file_number(network: Network, name: str) -> int:
    try:
        number = int(network.catalog.numbers([name])[0])
    except ValueError:  # more digits than Python reads
        number = -1
    if number < 0:
        catalog = network.catalog
        known = (
            f"They run from 1 to {catalog.files}" if catalog.labels is None else "Check its name"
        )
        raise InputError(f"there is no file {name!r}. {known}")
    return number


def request_number(word: object, requests: int) -> int:
    number = whole_number(word, "a request's number")
    if number >= requests:
        raise InputError(f"there is no request {number}. They run from 0 to {requests - 1}")
    return number


def parse_condition(text: str, playback: Playback) -> Condition:
    words = deque(words_of(re.sub(r"\bdelay\s*(>=?|above\b|over\b)", "delay ", text)))
    if not words:
        raise InputError(f"name what to look for, such as {_EXAMPLES}")
    condition, agents = Condition(), agent_names(playback)
    terms: dict[str, list[str]] = defaultdict(list)
    while words:
        sort, value = _next_term(words, agents)
        terms[sort].append(_add(condition, sort, value, playback.network, agents))
    condition.text = ", ".join(" or ".join(alternatives) for alternatives in terms.values())
    return condition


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
    if keyword in KEYWORDS and words:
        value = words.popleft()
        if keyword == "delay" and words and TIME.factor(words[0]):
            value += " " + words.popleft()
        return keyword, value
    if word in agents:
        return "agent", word
    if word.upper() in kinds():
        return "kind", word
    if keyword in KEYWORDS:
        raise InputError(f"{word} needs a value after it. Conditions look like {_EXAMPLES}")
    if word.isdigit():
        raise InputError(f"say what {word} is: request {word}, or file {word}")
    hint = suggest(word, [*agents[:10_000], *kinds(), *KEYWORDS])
    raise InputError(
        f"{word!r} is no kind of event and no agent. "
        + (hint if hint.endswith("?") else f"Conditions look like {_EXAMPLES}")
    )


def _add(condition: Condition, sort: str, value: str, network: Network, agents: list[str]) -> str:
    """Add a term to a condition, and return it as it was understood."""
    if sort == "kind":
        if value.upper() not in kinds():
            raise InputError(f"there is no kind {value!r}. {suggest(value, kinds())}")
        condition.kinds.add(value.upper())
        return value.upper()
    if sort == "lost":
        condition.lost = True
        return "lost"
    if sort == "delay":
        condition.delay = time_in(value)
        return f"delay above {seconds(condition.delay)}"
    if sort == "agent":
        if value not in agents:
            raise InputError(f"there is no agent {value!r}. {suggest(value, agents[:10_000])}")
        condition.agents.add(value)
    elif sort == "file":
        condition.files.add(file_number(network, value))
    else:
        condition.requests.add(request_number(value, network.workload.requests))
    return f"{sort} {value}"
