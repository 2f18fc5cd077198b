"""Laying out plain text, and reading the numbers and times that people type."""

import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich.cells import cell_len

from emulator.inputs.scenario.schema.links import Fault
from emulator.inputs.scenario.units import TIME
from emulator.support.errors import InputError, printable
from emulator.support.readable import seconds
from emulator.support.text_table import table_lines

_PHRASE = re.compile(
    r"(?<=\d) (?=(?:s|ms|µs|[kMGTP]?B|[kMG]?bit/s|dB|m|holders?|senders?|slots?)\b)"
    r"|(?:(?<=\bΔd)|(?<=\bp)|(?<=\bdraw)|(?<=\brequest)|(?<=\buntil)|(?<=\bfile)|(?<=\d:)) (?=\d)"
)
_GLUE = "\ue000"  # stands for a space at which no line may break; `plain` lets no other through
_ASCII = str.maketrans("●│─×█→…Δµ", "o|-x#>~Du")


def echo(text: str) -> None:
    """Print, drawing with ASCII if the output's encoding has nothing better."""
    is_unicode = (sys.stdout.encoding or "utf").lower().startswith("utf")
    print(text if is_unicode else text.translate(_ASCII))


def width() -> int:
    return min(max(shutil.get_terminal_size((100, 24)).columns, 60), 100)


def plain(text: object) -> str:
    """Return text that stays on one line and cannot steer a terminal."""
    return printable(str(text)).replace("\n", "\\n")


def clock(time: float) -> str:
    return f"{time:.6f} s"


def who_asked(row: Mapping[str, Any]) -> str:
    """Return the user of a request or a session, and the name that a trace has for it."""
    user, client = row["user"], row.get("client")
    return f"{user}" + f" (the trace's {client})" * (client not in (None, user))


def downtime(fault: Fault, start: float, end: float) -> str | None:
    """Return a sentence about a fault, if it lasted for any of this time."""
    over = None if fault.duration is None else fault.at + fault.duration
    if fault.at > end or (over is not None and over < start):
        return None
    until = "on" if over is None else f"to {seconds(over)}"
    return f"{fault.target} was down from {seconds(fault.at)} {until}."


def wrap(text: str, first: str = "", rest: str | None = None) -> list[str]:
    """Break text into lines that begin with `first`, and then with `rest` or as many spaces."""
    rest = " " * cell_len(first) if rest is None else rest
    room = max(width() - max(cell_len(first), cell_len(rest)), 20)
    pieces = textwrap.wrap(_unbreakable(text), room, break_on_hyphens=False)
    return [
        ((rest if place else first) + piece.replace(_GLUE, " ")).rstrip()
        for place, piece in enumerate(pieces or [""])
    ]


def columns(rows: Iterable[Sequence[object]], align: str, indent: str = "  ") -> list[str]:
    """Line rows up. `align` has a < or a > for each column; a last column beyond it is wrapped."""
    cells = [[_unbreakable(cell) for cell in row] for row in rows]
    wraps = any(len(row) > len(align) for row in cells)
    lines = table_lines(cells, align, indent, width() if wraps else None)
    return [line.replace(_GLUE, " ") for line in lines]


def _unbreakable(text: object) -> str:
    """Return plain text in which no line can break between a number and its unit or noun."""
    return _PHRASE.sub(_GLUE, plain(text))


def paragraphs(*blocks: list[str]) -> str:
    return "\n\n".join("\n".join(block) for block in blocks if block)


def debug_command(source: object, until: str | None, settings: Iterable[str] = ()) -> str:
    """Return the line that starts the debugger, quoted for this system's shell."""
    words = ["cellcache", "debug", str(source)]
    words += [word for setting in settings for word in ("--set", setting)]
    words += ["--until", until] if until else []
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def words_of(text: str) -> list[str]:
    """Split at spaces. Quotes keep a name together, and a backslash is an ordinary character."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
    try:
        return list(lexer)
    except ValueError:
        raise InputError(f"{text}: a quote is not closed") from None


def whole_number(value: object, what: str) -> int:
    digits = re.sub(r"^#|(?<=\d)[,_](?=\d{3})", "", str(value).strip())
    if not re.fullmatch(r"[0-9]{1,18}", digits):
        raise InputError(f"{str(value)!r} is not {what}. Give a whole number, 0 or more")
    return int(digits)


def time_in(value: object) -> float:
    """Read a time such as "200 ms". A bare number is seconds."""
    text = str(value).strip()
    try:
        time = TIME.parse(f"{text} s" if re.fullmatch(r"[-+\d.eE]+", text) else text)
    except ValueError:
        time = -1
    if time < 0:
        raise InputError(f"{text!r} is not a time. Write it like 200 ms, 1.5 s or 2 min")
    return time
