"""cellcache debug"""

import signal
import sys
from typing import Annotated

from typer import Argument

from emulator.cli.options import Settings
from emulator.cli.terminal import progress_bar, warn


def command(
    scenario: Annotated[
        str, Argument(metavar="SCENARIO", help="A TOML file, a bundled name, or a run's folder.")
    ],
    settings: Settings = None,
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
    Prompt(warmed).run()
