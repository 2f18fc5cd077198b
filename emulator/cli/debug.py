"""cellcache debug"""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from typer import Argument, Option

from emulator.cli.options import Settings
from emulator.cli.terminal import progress_bar, warn


def command(
    scenario: Annotated[
        str, Argument(metavar="SCENARIO", help="A TOML file, a bundled name, or a run's folder.")
    ],
    settings: Settings = None,
    until: Annotated[
        str | None,
        Option(
            metavar="WHEN", help='Begin at a time, at the end of "request 42", or at "event 900".'
        ),
    ] = None,
) -> None:
    """Step through a run, with commands from the terminal or standard input."""
    from emulator.api.debugging import warm_up
    from emulator.debugger.prompt import Prompt

    with progress_bar() as progress:
        warmed, warnings = warm_up(scenario, settings, progress)
    for warning in warnings:
        warn(warning)
    if hasattr(sys.stdin, "reconfigure"):
        sys.stdin.reconfigure(errors="replace")
    # The prompt survives Ctrl-C, but must not survive being terminated.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    Prompt(warmed).run(*[f"until {until}"] * (until is not None))


@contextmanager
def advising_on_deadlock(scenario: str | None, settings: list[str] | None) -> Iterator[None]:
    """End a deadlock's error with the command that stops there.

    Without a scenario, that names the folder of what was measured.
    """
    from emulator.agents.ending import Deadlock

    try:
        yield
    except Deadlock as error:
        from emulator.debugger.text import debug_command

        kept = getattr(error, "incomplete", None)
        if not (source := scenario or (kept and str(kept.folder))):
            raise
        until = None if error.request is None else f"request {error.request}"
        line = debug_command(source, until, settings or ())
        how = "run this, and then `continue`" if error.request is None else "run"
        raise error.advising(f"To stop there, {how}:\n  {line}") from None
