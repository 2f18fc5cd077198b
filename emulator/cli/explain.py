"""cellcache explain"""

from typing import Annotated

from typer import Option

from emulator.cli.options import RunFolder
from emulator.cli.terminal import progress_bar
from emulator.support.errors import InputError


def command(
    run: RunFolder,
    request: Annotated[
        int | None, Option(metavar="N", help="The request's number, counted from 0.")
    ] = None,
    slowest: Annotated[
        bool, Option("--slowest", help="Take the slowest request that was completed.")
    ] = False,
    session: Annotated[
        int | None, Option(metavar="N", help="Explain this session instead, counted from 0.")
    ] = None,
) -> None:
    """Show where one request's time went, or why one session's video stalled."""
    if slowest + (request is not None) + (session is not None) != 1:
        raise InputError("give exactly one of --request N, --slowest and --session N")
    from emulator.api.debugging import explain
    from emulator.debugger.text import echo

    with progress_bar() as progress:
        if session is None:
            text = str(explain(run, request, progress=progress))
        else:
            text = str(explain(run, session=session, progress=progress))
    echo(text)
