"""Telling a trace's format, and opening it."""

import re
from dataclasses import replace
from pathlib import Path

from emulator.scenario.schema.trace import Trace as Settings
from emulator.support.errors import InputError
from emulator.tables import Reading, Source, open_source, positions
from emulator.tables.compression import first_bytes, is_workbook
from emulator.tables.delimited import Delimited, split
from emulator.tables.detect import detect_format
from emulator.tables.header import Header, is_remark
from emulator.tables.text import first_lines, marked_encoding
from emulator.tables.values import is_number
from emulator.workload.traces.logs import ApacheLog, IdList, LineFormat, SquidLog
from emulator.workload.traces.oracle_general import OracleGeneral, looks_like_records

SPELLINGS = {
    "file": (
        "url", "uri", "path", "object", "key", "id", "content", "item", "obj", "resource",
        "file_id", "file_name", "object_id", "obj_id", "object_key", "content_id", "item_id",
        "video", "video_id", "movie_id", "request_uri", "request_url", "request_path", "cache_key",
        "cs-uri", "cs-uri-stem", "ClientRequestURI",
    ),
    "time": (
        "timestamp", "ts", "t", "datetime", "epoch", "unix_time",
        "arrival", "arrival_time", "clock_time", "event_time", "time_local", "time_iso8601",
        "EdgeStartTimestamp",
    ),
    "date": ("day",),
    "user": (
        "client", "host", "ip", "ue", "user_id", "client_id", "ue_id", "uid", "client_ip",
        "remote_addr", "remote_host", "remote_ip", "ip_address", "c-ip", "device", "device_id",
    ),
    "size": (
        "bytes", "file_size", "object_size", "obj_size", "content_length",
        "content_size", "response_size", "bytes_sent", "body_bytes_sent", "sc-bytes",
        "file_bytes", "object_bytes", "response_bytes", "EdgeResponseBytes",
    ),
    "method": ("verb", "http_method", "request_method", "cs-method", "ClientRequestMethod"),
    "status": (
        "response", "status_code", "http_status", "response_code", "sc-status",
        "EdgeResponseStatus",
    ),
    **positions.SPELLINGS,
}  # fmt: skip
_LINE_FORMATS: dict[str | None, type[LineFormat]] = {
    "apache": ApacheLog,
    "nginx": ApacheLog,
    "squid": SquidLog,
    "ids": IdList,
}


def trace_reading(settings: Settings) -> Reading:
    return Reading(
        SPELLINGS,
        settings.columns.model_dump(exclude_none=True),
        settings.format,
        settings.encoding,
        settings.sheet,
        settings.header,
        section="trace",
    )


def open_requests(path: Path, reading: Reading) -> Source:
    """Open a trace in the format that the reading names, or else the one that it appears to be."""
    format = reading.format or _detect(path, reading)
    if format == "oracleGeneral":
        if (start := first_bytes(path)) and b"\0" not in start and start.isascii():
            raise InputError(f"{path}: this is text, not oracleGeneral. Leave trace.format unset")
        return OracleGeneral(path)
    if format in _LINE_FORMATS:
        return _LINE_FORMATS[format](path, reading)
    if format == "webcachesim":
        return _open_webcachesim(path, reading)
    source = open_source(path, replace(reading, format=format))
    if source.titled or reading.format or any(reading.mapping.values()):
        return source
    return _without_header(source, reading)


def _detect(path: Path, reading: Reading) -> str:
    start = b"" if is_workbook(path) else first_bytes(path)
    named = "oraclegeneral" in path.name.lower() and b"\0" in start and not marked_encoding(start)
    if looks_like_records(start) or (named and not start.startswith(b"PAR1")):
        return "oracleGeneral"
    format = detect_format(path, reading)
    if format == "csv":
        lines = [line.strip() for line in first_lines(path, reading)]
        for log in (ApacheLog, SquidLog):
            if any(map(log.parse, lines)):
                return log.name
    return format


def _without_header(table: Source, reading: Reading) -> Source:
    """Return the format that a table with no titles is, or else the table."""
    if not isinstance(table, Delimited):
        return table
    lines = [line.strip() for line in first_lines(table.path, reading)]
    lines = [line for line in lines if not IdList.is_remark(line)]
    rows = [line.split() for line in lines]
    if 2 * sum(len(r) == 3 and is_number(r[0]) and is_number(r[2]) for r in rows) > len(rows):
        return _open_webcachesim(table.path, reading)
    if 2 * sum(bool(re.search(r"[\s,;|]", line)) for line in lines) >= len(lines):
        return table
    is_word = [bool(re.fullmatch(r"[^\W\d]+( .*)?", line)) for line in lines]
    if len(lines) > 10 and is_word[0] and not any(is_word[1:]):
        raise InputError(
            f"{table.path}: the first line, {lines[0][:40]!r}, could be a title or an id. Title "
            'the column "file", or set trace.format = "ids"'
        )
    return IdList(table.path, reading)


def _open_webcachesim(path: Path, reading: Reading) -> Source:
    """Open rows of `time id size`. Any further fields are features that other tools use."""
    rows = (split(line, " ") for line in first_lines(path, reading))
    extras = len(next((row for row in rows if not is_remark(row, 3)), [])) - 3
    titles = ["time", "id", "size", *(f"feature {number + 1}" for number in range(extras))]
    source = Delimited(path, reading, " ", Header(titles, True, 0))
    source.format = "webcachesim"
    return source
