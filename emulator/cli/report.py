"""cellcache report"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from emulator.cli.options import Force
from emulator.cli.terminal import print_rows


def command(
    runs: Annotated[
        list[Path], Argument(metavar="RUN...", help="The folders of finished runs, or of a sweep.")
    ],
    out: Annotated[
        Path | None,
        Option(metavar="FILE.html", help="By default RUN/report.html, or comparison.html."),
    ] = None,
    request: Annotated[
        int | None,
        Option(metavar="N", help="Hold the events around this request; by default the slowest."),
    ] = None,
    session: Annotated[
        int | None,
        Option(metavar="N", help="Draw this viewer; by default the one who stalled longest."),
    ] = None,
    force: Force = False,
) -> None:
    """Write a page about a run, several side by side, or a sweep."""
    from emulator.studies.viewing import report

    path = report(runs, out, request=request, session=session, force=force)
    print_rows([("report", str(path))])
