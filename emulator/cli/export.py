"""cellcache export"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from emulator.cli.options import Force
from emulator.cli.terminal import print_rows
from emulator.support.readable import size


def command(
    run: Annotated[Path, Argument(metavar="RUN", help="The folder of a finished run, or sweep.")],
    format: Annotated[
        str, Option(metavar="perfetto|csv|geojson", help="A trace, a table, or a map.")
    ],
    out: Annotated[Path, Option(metavar="FILE", help="A name that ends in .gz is compressed.")],
    table: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="For CSV: requests (the default), sessions, timeline… Of a sweep: points, runs.",
        ),
    ] = None,
    requests: Annotated[
        str | None, Option(metavar="FIRST-LAST", help="Only these requests, as in 100-200.")
    ] = None,
    force: Force = False,
) -> None:
    """Write a run as a trace for Perfetto, as CSV, or as a map in GeoJSON."""
    from emulator.studies.viewing import export

    export(run, out, format=format, table=table, requests=requests, force=force)
    print_rows([(format, f"{out}, {size(out.stat().st_size)}")])
