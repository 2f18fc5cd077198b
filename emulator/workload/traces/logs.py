"""Formats with one request on each line and no header: web logs, and lists of ids."""

import re
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path

from emulator.tables import Batch, Reading, Source
from emulator.tables.source import Damage
from emulator.tables.text import text_blocks

_LOG_COLUMNS = ("time", "user", "file", "size", "method", "status")
_QUOTED = r'[^"\\]*+(?:\\.[^"\\]*+)*+'
_APACHE = re.compile(
    r"(?:(?P<site>[\w.-]+):\d+ )?(?P<user>[^\s\0]+) (?:- [^\[]+|\S+ \S+) "
    r"\[(?P<time>\d[^\]]{18,40})\] "
    rf'"(?P<request>{_QUOTED})" (?P<status>\d{{3}}) (?P<size>\d+|-)'
    # The combined format, and many a site's own, add fields. A cut-off line leaves a quote open.
    rf'(?:\s(?:[^"\0]++|"{_QUOTED}")*+)?'
)
_SQUID = re.compile(
    r"(?P<time>\d+\.\d+) +-?\d+ +(?P<user>\S+) +[A-Z_]+/(?P<status>\d{3}) +(?P<size>\d+|-) +"
    r"(?P<method>\S+) +(?P<file>\S+) +\S+ +[A-Z_-]+/\S*(?: .*)?"
)


def split_request(line: str) -> tuple[str, str]:
    """Return the method and the target of a request line, such as "GET /a HTTP/1.1"."""
    method, _, target = line.partition(" ")
    target = target.rpartition(" HTTP/")[0] or target
    # What has another form was logged faithfully, and is just not a GET.
    return method if target else "-", target


class LineFormat(Source):
    """A format whose columns are fixed. Blank lines and comments are passed over."""

    name: str
    fields: Sequence[str] = _LOG_COLUMNS
    expected: str  # what a line should be, for a message

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, self.name, self.fields)
        self._reading = reading

    @staticmethod
    @abstractmethod
    def parse(line: str) -> Sequence[str] | None:
        """Return the fields of a trimmed line, or None if it is damaged."""

    @staticmethod
    def is_remark(line: str) -> bool:
        return not line or line.startswith(("#", "```"))

    def batches(self, wanted: list[int]) -> Iterator[Batch]:
        for block in text_blocks(self.path, self._reading, self.warnings, any_bytes=True):
            rows, lines, damage = [], [], []
            for number, line in enumerate(map(str.strip, block.lines()), block.first):
                if self.is_remark(line):
                    continue
                if (row := self.parse(line)) is None:
                    damage.append(Damage(number, f"it is not {self.expected}. Remove it"))
                else:
                    rows.append(row)
                    lines.append(number)
            yield Batch.of_rows(rows, lines, damage, wanted)


class ApacheLog(LineFormat):
    """The common and combined formats of Apache and nginx, with or without a virtual host."""

    name, expected = "apache", "a whole line of the common or combined log format"

    @staticmethod
    def parse(line: str) -> Sequence[str] | None:
        if (match := _APACHE.fullmatch(line)) is None:
            return None
        site, user, time, request, status, size = match.groups("")
        method, target = split_request(request)
        return time, user, site + target, size, method, status


class SquidLog(LineFormat):
    name, expected = "squid", "a whole line of Squid's native log format"

    @staticmethod
    def parse(line: str) -> Sequence[str] | None:
        match = _SQUID.fullmatch(line)
        return None if match is None else match.group(*_LOG_COLUMNS)


class IdList(LineFormat):
    name, fields, expected = "ids", ("file",), "text"

    @staticmethod
    def parse(line: str) -> Sequence[str] | None:
        return None if "\0" in line else (line,)

    @staticmethod
    def is_remark(line: str) -> bool:
        return line in ("", "#") or line.startswith(("# ", "```"))  # an id may start with #
