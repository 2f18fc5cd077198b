"""What the Tab key and the arrows do at the prompt."""

import re
import shlex
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from emulator.debugger.checking import field_names
from emulator.debugger.expressions import Parser
from emulator.debugger.names import Names
from emulator.debugger.playback import Playback
from emulator.debugger.scope import SampleScope, kinds, samples
from emulator.debugger.state_view import TOPICS, names_by_topic
from emulator.debugger.terms import KEYWORDS
from emulator.debugger.values import WIRING, Absent, Who, kept
from emulator.results.loads import LINK_KINDS
from emulator.results.served import OUTCOMES
from emulator.support.errors import InputError


def completions(
    playback: Playback, everyone: Names, command: str, before: list[str], text: str
) -> list[str]:
    """Return the words that begin with `text`, and may follow a command and the words `before`."""
    names = names_by_topic(playback)
    options: Iterable[str] = ["request"] * (command == "until")
    if command in ("break", "watch", "print"):
        named = set(kinds()).intersection(before)
        if found := _attributes(playback, everyone, named, text):
            return found
        after = {"queue": [*LINK_KINDS, *names["link"]], "outcome": OUTCOMES}
        after |= dict.fromkeys(["agent", "from", "to"], everyone)  # type: ignore[arg-type]
        terms = [*KEYWORDS, *OUTCOMES, *kinds()] * (command != "print")
        anywhere = [*terms, *field_names(named), *everyone]
        options = after.get(before[-1], anywhere) if before else anywhere
    elif command == "show":
        names["ue"] = [*names["ue"], *filter(everyone.is_client, everyone)]
        everything = [*TOPICS, *(name for known in names.values() for name in known)]
        options = names.get(before[0], []) if before else everything
    fitting = [name for name in options if name.startswith(text) and name.isprintable()]
    space = " " * (command != "print")
    return [shlex.quote(name) + space for name in dict.fromkeys(fitting)]


def _attributes(playback: Playback, names: Names, named: set[str], text: str) -> list[str]:
    """Complete the last name of a path such as `bs3.qu`, or `len(request.hel`."""
    if found := re.fullmatch(r"(.*\(|)(.+)\.(\w*)", text):
        own = [fields for kind, fields in samples() if not named or kind in named]
        scope = SampleScope(playback, names, {k: v for fields in own for k, v in fields.items()})
        with suppress(InputError):
            owner = Parser(found[2], names).expression().node.run(scope)
            owner = scope.state_of(owner) if type(owner) is Who else owner
            return [
                f"{found[1]}{found[2]}.{name}"
                for name in ([] if type(owner) is Absent else kept(owner))
                if name.startswith(found[3])
                and name.isidentifier()
                and (found[3].startswith("_") or not WIRING.match(name))
            ]
    return []


@contextmanager
def line_editing(complete: Callable[[str, int], Any]) -> Iterator[None]:
    """Switch on history and completion, where Python has them."""
    try:
        import readline
    except ImportError:
        yield
        return
    completer, delimiters = readline.get_completer(), readline.get_completer_delims()
    readline.set_completer(complete)
    readline.set_completer_delims(" ")  # a link's name has a colon
    is_libedit = "libedit" in (readline.__doc__ or "")
    readline.parse_and_bind("bind ^I rl_complete" if is_libedit else "tab: complete")
    try:
        yield
    finally:
        readline.set_completer(completer)
        readline.set_completer_delims(delimiters)
