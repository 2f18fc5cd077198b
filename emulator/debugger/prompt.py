"""The debugger's prompt. Each `do_` method is a command, and its docstring is its help."""

import cmd
import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from emulator.agents.links import Link
from emulator.debugger.completion import completions, line_editing
from emulator.debugger.conditions import kinds
from emulator.debugger.event_format import chain_lines, event_lines
from emulator.debugger.playback import Playback
from emulator.debugger.session import Debugger
from emulator.debugger.text import clock, columns, echo, plain, whole_number, wrap
from emulator.results.events import Event
from emulator.runner import Warmed
from emulator.support.errors import InputError, suggest
from emulator.support.readable import counted

COMMANDS = [
    "step", "next", "until", "continue", "back", "break", "watch", "delete", "show", "why",
    "help", "quit",
]  # fmt: skip
_SHORT = {"s": "step", "b": "break", "info": "show", "run": "continue", "exit": "quit", "?": "help"}
_REPEATED = ("step", "next", "back", "continue")  # by an empty line


class _Echoing(Debugger):
    """Prints events as they come, so that a long move holds none of them."""

    @property
    def playback(self) -> Playback:
        return self._playback

    def describe(self, point: int) -> str:
        return self._describe_point(point)

    def long_queues(self) -> list[Link]:
        """Return the links whose queues have stopped the run."""
        condition = self._points[self.stopped_by or 0].condition
        return condition.long_queues(self._focus, self._playback)

    def _report(self, event: Event, events: list[Event]) -> None:
        echo("\n".join(event_lines(event)))


class Prompt(cmd.Cmd):
    """Reads commands from a terminal, or from standard input, which it then echoes."""

    def __init__(self, warmed: Warmed) -> None:
        super().__init__()
        self._debugger = _Echoing(warmed)
        self._repeat = ""

    def run(self) -> None:
        network = self._debugger.playback.network
        arrival = "session" if self._debugger.playback.has_sessions else "request"
        sites = f" at {counted(len(network.sites), 'site')}" * network.topology.radios.has_sectors
        echo(
            f"{counted(len(network.helpers), 'helper')}{sites}, warmed by "
            f"{counted(network.workload.warmup, arrival)}; {network.workload.requests:,} to go. "
            "`help` lists the commands."
        )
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
            ends = getattr(self, f"do_{name}")(argument)
        except InputError as error:
            sys.stdout.flush()
            print("\n".join(wrap(str(error), "error: ")), file=sys.stderr)
            return False
        self._repeat = line if name in _REPEATED else ""
        return bool(ends)

    def do_step(self, argument: str) -> None:
        """step [N]: take one step, or N, and print their events

        A step wakes one agent, by its messages or by a timer, and takes in all that
        it does at once. An empty line repeats step, next, back and continue.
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
        """until TIME: go to a time, such as 90 s or 250 ms

        The time counts from the start of the measurement. A bare number is seconds.
        A time in the past is reached by replay.
        """
        self._debugger.until(argument)
        if not self._echo_stop_reason():
            echo(self._debugger.show())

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

    def do_break(self, argument: str) -> None:
        """break WHAT: stop at every event that fits

        break NACK              a kind of event (help kinds)
        break bs3               all that an agent sends, receives or does
        break file 17           all events about a file, or about a title's segments
        break request 42        all events of a request
        break session 3         all events of a session's requests
        break eviction          a file leaving a cache
        break lost              a message that does not arrive
        break miss              an outcome: hit, miss, partial, peer, device or failed
        break delay > 200 ms    a request that ends after more than this
        break queue > 5         the moment a link has over 5 transfers, sent or waiting
        break queue radio > 5   the same at any radio; also backhaul, peer or radio:bs3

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
        show ue17               a user: its walls, its links and its open requests
        show radio:bs3          a link's queue; also backhaul:bs3
        show probe              any other agent, with what your code keeps in it
        show links              the links that are busy
        show file 17            where a file is held, and what policies keep on it
        show request [N]        this request or another, as a sequence chart so far
        show session [N]        this session or another, and what it waits for
        show pending            the messages and timers still to come
        show breakpoints        the breakpoints and watchpoints

        Put helper, site, node, ue, link or agent before an ambiguous name. A long list
        is cut short unless the command ends with `all`.
        """
        echo(self._debugger.show(argument))

    def do_why(self, argument: str) -> None:
        """why [EVENT]: trace the causes of this event, or of an earlier one

        Each line causes the next, and shows the time since the one before.
        """
        number = whole_number(argument, "an event's number") if argument else None
        echo("\n".join(chain_lines(self._debugger.why(number))))

    def do_help(self, argument: str) -> None:
        """help [COMMAND]: list the commands, or explain one"""
        if argument == "kinds":
            echo("\n".join(wrap(" ".join(kinds()))))
        elif argument:
            echo(self._help(_command_named(argument)).replace(": ", "\n", 1))
        else:
            rows = [self._help(name).splitlines()[0].split(": ", 1) for name in COMMANDS]
            echo("\n".join(columns(rows, "<")))
            echo("A command may be shortened, as to s, n, c, b or q. Tab completes.")

    def do_quit(self, argument: str) -> bool:
        """quit: leave, as Ctrl-D does"""
        return True

    def _help(self, name: str) -> str:
        return inspect.getdoc(getattr(self, f"do_{name}")) or ""

    def _set_point(self, add: Callable[[str], int], argument: str) -> None:
        debugger = self._debugger
        echo(debugger.describe(add(argument)) if argument else debugger.show("break"))

    def _echo_stop_reason(self) -> bool:
        debugger = self._debugger
        if debugger.stopped_by:
            echo(f"Stopped. {debugger.describe(debugger.stopped_by)}")
            for queue in debugger.long_queues():
                echo(plain(f"{queue.name} now has {counted(len(queue.transfers), 'transfer')}."))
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
        return [name for name in (*COMMANDS, "kinds") if name.startswith(text)]

    def completedefault(self, text: str, line: str, start: int, end: int) -> list[str]:
        word, *before = line[:start].split()
        with suppress(InputError):
            word = _command_named(word)
        return completions(self._debugger.playback, word, before, text)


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
