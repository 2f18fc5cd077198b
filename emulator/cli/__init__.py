"""The command line. Each command is the function `command` in the module of its name.

A command's module imports nothing heavy until the command runs, so that `--help` is instant.
"""

import atexit
import gc
import importlib
import logging
import os
import signal
import sys
from typing import Annotated

import typer

from emulator.cli.memory import OUT_OF_MEMORY, is_out_of_memory, low_limit
from emulator.cli.terminal import WarningHandler
from emulator.support.errors import InputError, printable
from emulator.support.notices import listening

COMMANDS = [
    "run",
    "replay",
    "list",
    "inspect",
    "optimize",
    "spectrum",
    "debug",
    "explain",
    "diff",
    "report",
    "export",
    "plan",
    "sweep",
    "reproduce",
]

app = typer.Typer(
    help="Emulate a mobile network with caches. Start with: cellcache run city",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name in COMMANDS:
    app.command(_name)(importlib.import_module(f"{__name__}.{_name}").command)


def _show_version(asked: bool) -> None:
    if asked:
        print("cellcache", importlib.import_module("emulator").__version__)
        raise typer.Exit


Version = Annotated[
    bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
]


@app.callback()
def _show_warnings(context: typer.Context, version: Version = False) -> None:
    log, handler = logging.getLogger("cellcache"), WarningHandler()
    log.addHandler(handler)
    context.call_on_close(lambda: log.removeHandler(handler))
    context.with_resource(listening(lambda notice: print(notice, file=sys.stderr)))
    if warning := low_limit():
        log.warning(warning)


def main() -> None:
    # Importing makes many objects and no garbage, and what is left at the end needs no search.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Being terminated cleans up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="cellcache")
    except InputError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        if not (is_out_of_memory(error) or isinstance(error, OSError)):
            raise
        cause = OUT_OF_MEMORY if is_out_of_memory(error) else printable(str(error))
        print(f"error: {cause}", file=sys.stderr)
        sys.exit(1)
