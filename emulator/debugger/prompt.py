"""The debugger's prompt. Each `do_` method is a command, and its docstring is its help."""

import cmd
import inspect
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from emulator.agents.ending import waiters
from emulator.agents.messages import Message, request_of
from emulator.debugger.breakpoints import Hit, Lookout
from emulator.debugger.checking import field_names
from emulator.debugger.completion import completions, line_editing
from emulator.debugger.event_format import chain_lines, event_lines, event_text
from emulator.debugger.printing import value_lines
from emulator.debugger.scope import kind_named, kinds
from emulator.debugger.session import Debugger
from emulator.debugger.text import clock, columns, echo, plain, whole_number, wrap
from emulator.debugger.tracing import Handler, TracedPlayback
from emulator.debugger.values import own_scalars
from emulator.results.events import Event
from emulator.runner import Warmed
from emulator.support.errors import InputError, suggest
from emulator.support.readable import counted
from emulator.support.references import is_users

COMMANDS = [
    "step", "next", "until", "continue", "back", "reverse-continue", "break", "watch", "delete",
    "show", "print", "why", "help", "quit",
]  # fmt: skip
_SHORT = {
    "s": "step", "b": "break", "rc": "reverse-continue", "info": "show", "run": "continue",
    "exit": "quit", "?": "help",
}  # fmt: skip
_REPEATED = ("step", "next", "back", "continue", "reverse-continue")  # by an empty line
_EXPRESSIONS = """\
bs3.queue, ue17.downloads    an agent's attribute, your own included
bs1.seen[4], plan.senders[0] an item of a dict or a list, here of your own seen
queue, request.size          a field of the event (help NACK lists that kind's)
sender.load, receiver.up     an attribute of one of its agents
time                         the time in seconds
5, 200 ms, 1 MB, "text"      values; also True, None, bs3, miss and (1, 2)
== != < <= > >= in, not in   comparisons, joined by and, or and not
+ - * / // %                 arithmetic
len, min, max, sum, abs      functions; a dict also has .keys() and .values()

No other code is run. In `file == 17` and `17 in bs3.cache`, 17 is the file's
name. What your own code keeps has its number, which `show file 17` gives."""


class _Echoing(Debugger):
    """Prints events as they come, so that a long move holds none of them."""

    @property
    def playback(self) -> TracedPlayback:
        return self._playback

    def describe(self, number: int) -> str:
        point = self._points[number]
        holds = Lookout(self._playback, [point]).holds(point)
        return str(point) + "\nIt is true now, so it must become false first." * holds

    def stop_reason(self) -> list[str]:
        point = self._points[self.stopped_by or 0]
        return [f"Stopped. {point}"] + [
            plain(f"{queue.name} now has {counted(len(queue.transfers), 'transfer')}.")
            for queue in point.condition.long_queues(self._focus, self._playback)
        ]

    def surroundings(self) -> list[str]:
        """Say where the user's code waits for the present request, and what its agents hold."""
        playback, event, lines = self._playback, self.event, []
        agents = playback.emulation.agents
        concerned = [agents.named(each.owner) for each in self.handlers if is_users(each.file)]
        if event and not self.finished:
            if self.steps and not playback.recent[-1].subjects:
                which = f"#{event.event} {event.kind} {event_text(event)}"
                lines.append(f"This step has no event, so the present one is {which}")
            concerned.insert(0, playback.agent_of(event.sender, event.sender_role))
            for waiter in waiters(agents):
                if waiter.request.number == event.request:
                    lines.append(str(waiter))
                    concerned.append(waiter.agent)
        lines += filter(None, map(own_scalars, concerned))
        return [line for text in dict.fromkeys(lines) for line in wrap(text, "", "  ")]

    def _handler_line(self, handler: Handler) -> str:
        if handler.event is None:
            return plain(handler)
        about = [f"#{handler.event}"]
        if step := self._playback.step_of(handler.event):
            what = step.subjects[handler.event][0]
            request = request_of(what) if isinstance(what, Message) else what
            about += [f"req {request.number}"] * (request.number >= 0)
            if request.file >= 0:
                about.append(f"file {self._playback.network.catalog.name(request.file)}")
        return plain(f"{handler} ({', '.join(about)})")

    def printed(self, text: str) -> list[str]:
        expression = re.sub(r"(?<=[\w)\]])\s+all$", "", text)
        return value_lines(*self._evaluate(expression), whole=expression != text)

    def complete(self, command: str, before: list[str], text: str) -> list[str]:
        return completions(self._playback, self._names, command, before, text)

    def _report(self, events: list[Event], hits: list[Hit], is_whole: bool) -> list[Event]:
        lines = [line for event in events for line in event_lines(event)]
        if is_whole and self.steps:
            when = "" if events else f"{clock(self._playback.env.now):>11}  "
            lines += [f"{'':7}{when}{self._handler_line(handler)}" for handler in self.handlers]
        for hit in hits:
            if values := hit.values(self._playback):
                lines += wrap(f"{hit.point.title}: {values}", " " * 7)
        if lines:
            echo("\n".join(lines))
        return []


class Prompt(cmd.Cmd):
    """Reads commands from a terminal, or from standard input, which it then echoes."""

    def __init__(self, warmed: Warmed) -> None:
        super().__init__()
        self._debugger = _Echoing(warmed)
        self._repeat = ""

    def run(self, *first: str) -> None:
        """Carry out some commands, and then those that are typed."""
        network = self._debugger.playback.network
        arrival = "session" if self._debugger.playback.has_sessions else "request"
        sites = f" at {counted(len(network.sites), 'site')}" * network.topology.radios.has_sectors
        echo(
            f"{counted(len(network.helpers), 'helper')}{sites}, warmed by "
            f"{counted(network.workload.warmup, arrival)}; {network.workload.requests:,} to go. "
            "`help` lists the commands."
        )
        for line in first:
            echo(self._prompt() + plain(line))
            with suppress(KeyboardInterrupt):
                self.onecmd(line)
        if sys.stdin.isatty():
            self._interact()
            return
        for line in sys.stdin:
            line = line.strip("\ufeff \t\r\n")
            if line and not line.startswith("#"):
                echo(self._prompt() + plain(line))
                if self.onecmd(line):
                    return
                sys.stdout.flush()  # another program may be waiting for the answer

    def _interact(self) -> None:
        with line_editing(self.complete):
            while True:
                try:
                    if self.onecmd(input(self._prompt()).strip() or self._repeat):
                        return
                except KeyboardInterrupt:
                    echo(f"\nInterrupted at {clock(self._debugger.time)}. `quit` leaves.")
                except EOFError:
                    echo("quit")
                    return

    def _prompt(self) -> str:
        return f"(step {self._debugger.steps}) "

    def onecmd(self, line: str) -> bool:
        """Carry out a line, and tell whether it ends the session."""
        if not line or line.startswith("#"):
            return False
        word, argument = [*line.split(maxsplit=1), ""][:2]
        self._repeat = ""
        try:
            name = _command_named(word)
            ends = self._command(name)(argument)
        except InputError as error:
            sys.stdout.flush()
            print("\n".join(wrap(str(error), "error: ")), file=sys.stderr)
            return False
        self._repeat = line if name in _REPEATED else ""
        return bool(ends)

    def do_step(self, argument: str) -> None:
        """step [N]: take one step, or N, and print their events

        A step wakes one agent, by its messages or by a timer, and takes in all that
        it does at once. Below its events is the code that ran, with its file and line.
        An empty line repeats the last command that moved, but for until.
        """
        self._debugger.step(whole_number(argument or 1, "a number of steps"))
        self._echo_stop_reason()

    def do_next(self, argument: str) -> None:
        """next: go to the end of this request, and print its events

        The end is when the helpers have heard DONE and run their policies. If this
        request is over, the oldest open one is followed, or else the next to be made.
        """
        _refuse_argument(argument, "next")
        self._debugger.next()
        self._echo_stop_reason()

    def do_until(self, argument: str) -> None:
        """until WHEN: go to a time, such as 90 s, a request's end or an event

        until 250 ms            from the start of the measurement; by default seconds
        until request 42        to where it ends, or else to where it gets stuck
        until event 900         to the step of that event

        What is past is reached by replay.
        """
        self._debugger.until(argument)
        if not self._echo_stop_reason():
            is_time = not argument[0].isalpha()
            around = [] if is_time else self._debugger.surroundings()
            echo("\n".join([*around, self._debugger.show()]))

    def do_continue(self, argument: str) -> None:
        """continue: go on to a breakpoint or the end

        Ctrl-C stops it between two steps, and returns to the prompt.
        """
        _refuse_argument(argument, "continue")
        self._debugger.resume()
        self._echo_stop_reason()

    def do_back(self, argument: str) -> None:
        """back [N]: undo one step, or N

        The run is replayed from the warmed caches, so this is slower late in a run.
        """
        self._debugger.back(whole_number(argument or 1, "a number of steps"))
        if not self._debugger.steps:
            echo("This is the start of the run.")

    def do_reverse_continue(self, argument: str) -> None:
        """reverse-continue: go back to the last step that hit a breakpoint

        The breakpoint may have been set since. It is also called rc.
        """
        _refuse_argument(argument, "reverse-continue")
        self._debugger.reverse()
        self._echo_stop_reason()

    def do_break(self, argument: str) -> None:
        """break WHAT: stop at every event that fits

        break NACK              a kind of event (help kinds)
        break bs3               all that an agent sends, receives or does
        break from bs3 to cloud what one agent sends, or another receives, or both
        break client ann        the same for a trace's client, at its user
        break file 17           all events about a file, or about a title's segments
        break request 42        all events of a request
        break session 3         all events of a session's requests
        break eviction          a file leaving a cache
        break lost              a message that does not arrive
        break miss              an outcome: hit, miss, partial, peer, device or failed
        break delay > 200 ms    a request that ends after more than this
        break queue > 5         the moment a link has over 5 transfers, sent or waiting
        break queue radio > 5   the same at any radio; also backhaul, peer or radio:bs3
        break NACK load > 0.5   a test of the event's fields (help expressions)
        break bs3.queue > 5     the step after which this has become true
        break bs3.queue         each step that changes this

        Terms combine, as in `break eviction bs3` or `break hit delay > 0.1`. Quote a
        name with spaces, and write `agent NAME` if a name looks like a keyword. A
        site's name stands for all its sectors, in bs3 and in radio:bs3.
        """
        self._set_point(self._debugger.break_on, argument)

    def do_watch(self, argument: str) -> None:
        """watch WHAT: print every event that fits, and go on

        It takes the same terms as break (help break).
        """
        self._set_point(self._debugger.watch, argument)

    def do_delete(self, argument: str) -> None:
        """delete [N]: remove breakpoint or watchpoint N, or all of them"""
        self._debugger.delete(whole_number(argument, "a breakpoint's number") if argument else None)

    def do_show(self, argument: str) -> None:
        """show [WHAT]: look at a cache, policy, user, link, file, request or session

        show                    the time, the open requests, and what is down
        show bs3                a helper or a site: its cache in order, and its work
        show bs3-1              a sector: the same, with its site, azimuth and band
        show policy bs3         its policy's parameters and state
        show hub2               the same for a node of the backhaul that has a cache
        show ue17               a user or a trace's client: its links and open requests
        show radio:bs3          a link's queue; also backhaul:bs3
        show probe              any other agent, with what your code keeps in it
        show links              the links that are busy
        show file 17            where a file is held, and what policies keep on it
        show request [N]        this request or another, as a sequence chart so far
        show session [N]        this session or another, and what it waits for
        show event [N]          this event or another: its fields, and the code that ran
        show pending            messages and timers to come, and your code that waits
        show breakpoints        the breakpoints and watchpoints

        Put helper, site, node, ue, link or agent before an ambiguous name. A long list
        is cut short unless the command ends with `all`.
        """
        echo(self._debugger.show(argument))

    def do_print(self, argument: str) -> None:
        """print WHAT: print an agent's attribute, or a field of this event

        print bs3.queue         an attribute, your own included
        print bs3               all the attributes of an agent
        print request.size      a field of this event
        print len(bs1.cache)    any expression (help expressions)

        A long list is cut short unless the command ends with `all`.
        """
        echo("\n".join(self._debugger.printed(argument)))

    def do_why(self, argument: str) -> None:
        """why [EVENT]: trace the causes of this event, or of an earlier one

        Each event causes the next, and shows the time since the one before. If a
        handler of your own received it, that comes below.
        """
        number = whole_number(argument, "an event's number") if argument else None
        chain = self._debugger.why(number)
        echo("\n".join(chain_lines(chain, self._debugger.playback.users_handler)))

    def do_help(self, argument: str) -> None:
        """help [TOPIC]: explain a command, kinds, expressions, or a kind such as ACK"""
        if argument == "kinds":
            echo("\n".join(wrap(" ".join(kinds()))))
        elif argument == "expressions":
            echo(_EXPRESSIONS)
        elif argument not in COMMANDS and (kind := kind_named(argument)):
            echo(f"The fields of {kind}, for break, watch and print")
            echo("\n".join(wrap(" ".join(field_names({kind})), "  ")))
        elif argument:
            echo(self._help(_command_named(argument)).replace(": ", "\n", 1))
        else:
            rows = [self._help(name).splitlines()[0].split(": ", 1) for name in COMMANDS]
            echo("\n".join(columns(rows, "<")))
            echo("A command may be shortened, as to s, n, c, rc, b, p or q. Tab completes.")

    def do_quit(self, argument: str) -> bool:
        """quit: leave, as Ctrl-D does"""
        return True

    def _command(self, name: str) -> Any:
        return getattr(self, f"do_{name.replace('-', '_')}")

    def _help(self, name: str) -> str:
        return inspect.getdoc(self._command(name)) or ""

    def _set_point(self, add: Callable[[str], int], argument: str) -> None:
        debugger = self._debugger
        echo(debugger.describe(add(argument)) if argument else debugger.show("break"))

    def _echo_stop_reason(self) -> bool:
        debugger = self._debugger
        if debugger.stopped_by:
            echo("\n".join(debugger.stop_reason() + debugger.surroundings()))
        elif debugger.finished:
            emulation = debugger.playback.emulation
            link = emulation.stopped_by
            how = f"was stopped by overload at {link}" if link else "is over"
            made = counted(emulation.meter.issued, "request")
            echo("\n".join(wrap(f"The run {how}: {made}, fingerprint {debugger.fingerprint}.")))
        return bool(debugger.stopped_by or debugger.finished)

    def completenames(self, text: str, *_: Any) -> list[str]:
        return [f"{name} " for name in COMMANDS if name.startswith(text)]

    def complete_help(self, text: str, *_: Any) -> list[str]:
        return [
            name for name in (*COMMANDS, "kinds", "expressions", *kinds()) if name.startswith(text)
        ]

    def completedefault(self, text: str, line: str, start: int, end: int) -> list[str]:
        word, *before = line[:start].split()
        with suppress(InputError):
            word = _command_named(word)
        return self._debugger.complete(word, before, text)


def _command_named(word: str) -> str:
    word = _SHORT.get(word.lower(), word.lower())
    fitting = [name for name in COMMANDS if name.startswith(word)]
    if len(fitting) > 1:
        raise InputError(f"{word} could mean {' or '.join(fitting)}. Type more of it")
    if not fitting:
        raise InputError(f"there is no command {word!r}. {suggest(word, COMMANDS)}")
    return fitting[0]


def _refuse_argument(argument: str, name: str) -> None:
    if argument:
        raise InputError(f"{name} takes nothing after it. See `help {name}`")
