"""Writing to the terminal. Whatever a user named is shown as text, never as markup."""

import json
import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO

from typer import Context

from emulator.support.errors import printable
from emulator.support.text_table import table_lines
from emulator.support.warnings import Alert

_json_outputs: list[TextIO] = []  # the real standard output, while a command has --json


def keep_for_json(context: Context, asked: bool) -> bool:
    """Keep the standard output for `print_json`. What users' code prints goes to standard error."""
    if asked:
        _json_outputs.append(sys.stdout)
        context.call_on_close(_json_outputs.pop)
        context.with_resource(redirect_stdout(sys.stderr))
    return asked


def print_json(value: Any) -> None:
    output = _json_outputs[-1] if _json_outputs else sys.stdout
    print(json.dumps(value, indent=2, allow_nan=False), file=output)


def warn(warning: Alert) -> None:
    print(f"{warning.label}: {printable(warning.text)}", file=sys.stderr)


class WarningHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(Alert(record.getMessage(), getattr(record, "alert_level", "caution")))


def print_rows(rows: Iterable[tuple[str, str]], title: str = "") -> None:
    """Print labels and values in two columns, under a title if there is one."""
    from rich.console import Console
    from rich.text import Text

    console = Console(soft_wrap=True)
    shown = [(printable(label), printable(value)) for label, value in rows]
    if title:
        console.print(Text(printable(title), "bold"))
    labels = {f"  {label}" for label, _ in shown}
    for line in table_lines(shown):
        text = Text(line)
        text.stylize("cyan", 0, max(map(len, filter(line.startswith, labels)), default=0))
        console.print(text)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a function of a phase, what is done and the total, that draws on standard error.

    Where that is no terminal, a line is written every ten seconds instead.
    """
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[count]}"),
        TimeRemainingColumn(),
    )
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    tasks: dict[str, Any] = {}
    last_line = time.monotonic()

    def show(phase: str, done: int, total: int) -> None:
        nonlocal last_line
        count = f"{done:,} of {total:,}" if total else ""
        if phase not in tasks:
            for task in tasks.values():
                bar.remove_task(task)
            tasks.clear()
            tasks[phase] = bar.add_task(phase, total=total or None, count=count)
        bar.update(tasks[phase], completed=done, count=count)
        if not console.is_terminal and time.monotonic() > last_line + 10:
            last_line = time.monotonic()
            print(phase, count, file=sys.stderr)

    if console.is_terminal:
        with bar:
            yield show
    else:
        yield show
