"""Reading a condition: terms such as `NACK` and `from bs3`, and tests such as `load > 0.5`."""

import itertools
import re
from collections import defaultdict

from emulator.debugger.checking import check_tests, field_names
from emulator.debugger.conditions import ENDINGS, Condition, Party
from emulator.debugger.expressions import COMPARISON, Parser
from emulator.debugger.names import (
    MOST_SUGGESTED,
    Names,
    file_number,
    request_number,
    segments_in,
    session_number,
)
from emulator.debugger.playback import Playback
from emulator.debugger.queue_limit import queue_limit
from emulator.debugger.scope import kind_named, kinds
from emulator.debugger.sites import sectors_beside, sectors_of
from emulator.debugger.text import time_in, whole_number, words_of
from emulator.inputs.scenario.units import TIME
from emulator.results.served import OUTCOMES
from emulator.support.errors import InputError, suggest
from emulator.support.readable import seconds

KEYWORDS = [
    "agent", "from", "to", "file", "request", "session", "outcome", "delay", "queue", "eviction",
    "lost", "kind", "client",
]  # fmt: skip
_SYNONYMS = {
    **dict.fromkeys(["helper", "ue", "user"], "agent"),
    "req": "request",
    "evictions": "eviction",
}
_EXAMPLES = "NACK, from bs3, file 17, miss, delay > 200 ms, ACK load > 0.5, or bs3.queue > 5"
_WORD = r"""(?:'[^']*'|"[^"]*"|[^\s'"<>])+"""
_ABOVE = r">=?|(?:above|over)(?!\S)"
# A sign that goes on to a value. Without one, it may be a file's name.
_OPERATOR = rf"[<>]|(?:{COMPARISON})\s+\S|[=!]=\S|[-+*%]\s+\d"
_JOINERS = r"(?:and|or|if|where)(?=\s+\S)"


def parse_condition(text: str, playback: Playback, names: Names) -> Condition:
    """`queue > 5` and `delay > 1 s` are terms, unless the kinds that are named make them fields."""
    words_of(text)  # which finds a quote that is not closed
    reader = _Reader(text, playback, names, {"queue", "delay"})
    try:
        reader.read()
    except InputError:
        if reader.fields_meant() == {"queue", "delay"}:
            raise
    if reader.fields_meant() != {"queue", "delay"}:
        reader = _Reader(text, playback, names, reader.fields_meant())
        reader.read()
    condition = reader.condition
    _refuse_impossible(condition)
    if condition.tests:
        check_tests(condition, playback, has_terms=reader.has_terms)
    return condition


def _refuse_impossible(condition: Condition) -> None:
    """Outcomes and delays come with a request's end, at its user, and lengths with a QUEUE."""
    is_ending = bool(condition.outcomes) or condition.delay is not None
    possible = ENDINGS if is_ending else {"QUEUE"} if condition.queues else None
    has_users = all(
        party.clients or any(map(condition.names.is_user, party.agents))
        for party in condition.parties.values()
    )
    if is_ending and condition.queues:
        why = "a request does not end as it joins a queue. Make two breakpoints of it"
    elif possible and (condition.lost or (condition.kinds and not condition.kinds & possible)):
        why = f"only a {' or '.join(sorted(possible))} can fit. Leave out the other kinds, and lost"
    elif is_ending and not has_users:
        why = "a request ends at its user. Name a user, or no agent"
    else:
        if possible:
            condition.kinds = condition.kinds & possible or set(possible)
        return
    raise InputError(f"{condition.text}: this can never happen, since {why}")


class _Reader(Parser):
    def __init__(self, text: str, playback: Playback, names: Names, fields: set[str]) -> None:
        super().__init__(text.strip(), names)
        self.condition, self.has_terms = Condition(names), False
        self._playback, self._fields, self._kinds = playback, fields, kinds()

    def fields_meant(self) -> set[str]:
        named = self.condition.kinds
        own = {"queue": {"QUEUE"}, "delay": ENDINGS}
        return {word for word, kinds in own.items() if named and named.isdisjoint(kinds)}

    def read(self) -> None:
        if not self.text:
            raise InputError(f"name what to look for, such as {_EXAMPLES}")
        understood: dict[str, list[str]] = defaultdict(list)
        previous = ""
        while self.peek(r"\S"):
            is_name = (found := self.peek(_WORD)) and self._is_agent(found[1])
            joiner = self.take(_JOINERS) if previous and not is_name else ""
            if sort := self._sort():
                words, self.has_terms = self._term(sort), True
            else:
                self.condition.tests.append(test := self.expression(lambda: bool(self._sort())))
                sort = words = test.node.text
            sort = {"eviction": "kind", "client": "agent"}.get(sort, sort)
            if joiner == "or" and sort != previous:
                raise InputError(
                    "`or` joins two terms of one sort, or two comparisons. Make two breakpoints"
                )
            if joiner == "and" and sort in understood:
                raise InputError(
                    f"{understood[sort][-1]} and {words} are of one sort, and so alternatives. "
                    "Write `or`, or for two agents `from` and `to`"
                )
            understood[previous := sort].append(words)
        self.condition.text = ", ".join(map(" or ".join, understood.values()))

    def _is_agent(self, word: str) -> bool:
        """A trace's clients may bear any name, so a keyword goes before them."""
        return word in self._names and not self._names.is_client(word)

    def _kind_before_field(self) -> str:
        """Return the `Hint.` of `Hint.hops > 2`, which is read as `Hint hops > 2`."""
        found = self.peek(r"([A-Z]\w*)\.(?=[^\W\d])")
        word = self.peek(_WORD)
        is_name = found and word and (found[2] in self._names or word[1] in self._names)
        return found[1] if found and not is_name and kind_named(found[2]) else ""

    def _sort(self) -> str | None:
        """Return the sort of the term that comes next, or None if that is an expression."""
        start = self.place
        try:
            if self.peek(r"(?i:outcome)\s*==?"):
                return "outcome"
            if self._kind_before_field():
                return "kind"
            raw = self.take(_WORD)
            return self._sort_of(_unquoted(raw), raw) if raw else None
        finally:
            self.place = start

    def _sort_of(self, word: str, raw: str) -> str | None:
        keyword = _SYNONYMS.get(word.lower(), word.lower())
        if keyword == "queue" and keyword not in self._fields and self._is_queue_limit():
            return keyword
        if keyword == "delay" and keyword not in self._fields and self.peek(_ABOVE):
            return keyword
        if self.peek(_OPERATOR) and not self._is_a_name_next(keyword):
            return None
        if word in self._kinds:  # so FILE is the message, and `file 17` is a file
            return "kind"
        if keyword in ("eviction", "lost"):
            return keyword
        is_taken = keyword in ("from", "to", "client") and (
            self._is_agent(word) or kind_named(word)
        )
        if keyword in KEYWORDS and keyword != "queue" and self.peek(r"\S") and not is_taken:
            return keyword
        if self._is_agent(word):
            return "agent"
        if word.upper() in self._kinds:
            return "kind"
        if keyword in OUTCOMES:
            return "outcome"
        if word in self._names:
            return "agent"
        if kind_named(word):
            return "kind"
        if keyword == "prefetch":
            raise InputError(
                "a prefetch, like a fill, is a FETCH without a request. Write FETCH request < 0"
            )
        if keyword in KEYWORDS:
            raise InputError(f"{word} needs a value after it. Conditions look like {_EXAMPLES}")
        if word[:1].isdigit() and self.peek(rf"\w+\s*(?:{COMPARISON})"):  # as in 20 ms < delay
            return None
        if word.isdigit():
            raise InputError(f"say what {word} is: request {word}, or file {word}")
        if re.search(r"\.[^\W\d]|[(\[=]|^-|^not$|^time$", raw) or word in field_names():
            return None
        known = [*itertools.islice(self._names, MOST_SUGGESTED), *self._kinds, *OUTCOMES, *KEYWORDS]
        hint = suggest(word, [*field_names(), *known])
        raise InputError(
            f"{word!r} is no kind of event, outcome, agent or field. "
            + (hint if hint.endswith("?") else f"Conditions look like {_EXAMPLES}")
        )

    def _is_a_name_next(self, keyword: str) -> bool:
        """An agent or a file may be called `in`, or anything else that looks like an operator."""
        name, catalog = (
            (found[1] if (found := self.peek(_WORD)) else ""),
            self._playback.network.catalog,
        )
        return name in self._names or (keyword == "file" and catalog.number(name) >= 0)

    def _is_queue_limit(self) -> bool:
        """Tell `queue [LINK] > N` from the kind of event, and from a QUEUE with a test."""
        if self.peek(r"\d+(?!\S)|(?:radio|peer)(?::\S*)?$"):
            raise InputError("give the length like this: queue > 5, or queue radio:bs3 > 5")
        link = self.peek(rf"({_WORD})\s*(?:[<>]|(?:above|over|==?)(?!\S))")
        if link is None:
            return bool(self.peek(rf"{_ABOVE}|[<=]")) and not self._is_a_name_next("")
        is_path = re.search(r"^\w+\.\D|\(", link[2]) and link[2] not in self._names
        return not (is_path or link[2].lower() == "delay" or link[2] in field_names())

    def _value(self, keyword: str) -> str:
        if not (raw := self.take(_WORD)):
            raise InputError(f"{keyword} needs a value after it. Conditions look like {_EXAMPLES}")
        return _unquoted(raw)

    def _term(self, sort: str) -> str:
        """Add the next term to the condition, and return it as it was understood."""
        condition, network = self.condition, self._playback.network
        if dotted := self._kind_before_field():
            word = self.take(re.escape(dotted))[:-1]
        else:
            word = self.take(r"(?i:outcome)(?=\s*==?)") or self._value(sort)
        if sort == "queue":
            return self._queue_limit()
        if sort == "lost":
            condition.lost = True
            return "lost"
        if sort == "delay":
            self.take(_ABOVE)
            value = self._value(sort)
            if (unit := self.peek(_WORD)) and TIME.factor(unit[1]):
                value += f" {self._value(sort)}"
            condition.delay = time_in(value)
            return f"delay above {seconds(condition.delay)}"
        if sort == "outcome":
            self.take("==?")
        has_value = _SYNONYMS.get(word.lower(), word.lower()) == sort and self.peek(r"\S")
        value = "EVICT" if sort == "eviction" else self._value(sort) if has_value else word
        if sort in ("kind", "eviction"):
            if not (kind := kind_named(value)):
                raise InputError(f"there is no kind {value!r}. {suggest(value, self._kinds)}")
            condition.kinds.add(kind)
            return kind
        if sort == "outcome":
            if value.lower() not in OUTCOMES:
                raise InputError(f"there is no outcome {value!r}. {suggest(value, OUTCOMES)}")
            condition.outcomes.add(value.lower())
            return f"outcome {value.lower()}"
        if sort == "file":
            file = file_number(network, value)
            condition.files.update([file, *segments_in(network, file)])
            if segments_in(network, file):
                return f"any segment of title {value}"
            if file >= network.catalog.end:
                return f"file {value} (not in the catalogue, so a session must name it)"
        elif sort == "session":
            condition.sessions.add(session_number(value, self._playback))
        elif sort == "request":
            condition.requests.add(request_number(value, network))
        else:
            return self._party(sort, value)
        return f"{sort} {value}"

    def _party(self, sort: str, name: str) -> str:
        is_client, sort = sort == "client", "agent" if sort == "client" else sort
        if name == "client" and name not in self._names:  # as in `from client ann`
            is_client, name = True, self._value(name)
        (self._names.check_client if is_client else self._names.check)(name)
        party, network = self.condition.parties.setdefault(sort, Party()), self._playback.network
        direction = f"{sort} " * (sort != "agent")
        if is_client or self._names.is_client(name):
            party.clients.add(name)
            return f"{direction}client {name}"
        sectors = sectors_of(network, name)
        party.agents.update([name, *sectors])
        party.at_their_sites.update(sectors_beside(network, name))
        return f"{direction}any sector of {name}" if sectors else f"{sort} {name}"

    def _queue_limit(self) -> str:
        links = "" if self.peek(rf"{_ABOVE}|[<=]") else self._value("queue")
        if not (sign := self.take(_ABOVE)) or not self.peek(_WORD):
            raise InputError("a queue is watched for growing too long. Write it like queue > 5")
        length = whole_number(self._value("queue"), "a queue's length")
        limit = queue_limit(links, length - (sign == ">="), self._playback)
        self.condition.queues.append(limit)
        return str(limit)


def _unquoted(word: str) -> str:
    return re.sub(r"""'([^']*)'|"([^"]*)\"""", lambda found: found[1] or found[2] or "", word)
