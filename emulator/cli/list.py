"""cellcache list"""

from emulator.cli.options import Json
from emulator.cli.terminal import print_json, print_rows


def command(as_json: Json = False) -> None:
    """List the bundled scenarios, topologies, traces, trajectories and the policies."""
    from emulator.api.listing import available

    if as_json:
        print_json(available())
        return
    for kind, entries in available().items():
        print_rows(entries.items(), kind.capitalize())
