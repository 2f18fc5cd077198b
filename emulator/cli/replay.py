"""cellcache replay"""

from typing import Annotated

from typer import Argument, Option

from emulator.cli.debug import advising_on_deadlock
from emulator.cli.options import Engine, Events, Force, Json, OutFolder, Settings
from emulator.cli.run import new_folder, run_and_show


def command(
    trace: Annotated[str, Argument(metavar="TRACE", help="A trace file, or a bundled name.")],
    scenario: Annotated[
        str | None,
        Option(
            "--scenario",
            metavar="SCENARIO",
            help="The network to play it over. A file also keeps its warm-up and its length.",
        ),
    ] = None,
    settings: Settings = None,
    engine: Engine = "agents",
    events: Events = False,
    out: OutFolder = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Play a request trace over a network."""
    from emulator.api.replay import with_trace

    replayed = with_trace(trace, scenario, settings)
    with advising_on_deadlock(None, None):
        run_and_show(replayed, engine, events, out or new_folder(trace), force, as_json)
