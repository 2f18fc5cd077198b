"""Putting the ids of files and clients together from the columns that a log spreads them over."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.inputs.scenario.schema.trace import TraceConfig
from emulator.inputs.tables import Column
from emulator.inputs.tables.values import as_text, is_text, text_buffers

# The first address of a list, without its port.
_CLIENT = (
    r"^(?:(?:::ffff:)?(\d+(?:\.\d+){3})(?::\d+)?|\[([\da-fA-F:.]+)\](?::\d+)?"
    r"|([\da-fA-F]*:[\da-fA-F]*:[\da-fA-F:.]*))(?:\+?,.*)?$"
)


class Ids:
    """Rewrites the cells `file`, `user` and `method` of each batch."""

    def __init__(self, columns: dict[str, Column], settings: TraceConfig) -> None:
        self._request_lines = columns.get("method") is columns["file"]
        self._keep_query = settings.query == "keep"
        # The parts of ids that no row has had so far.
        self.blank = {"host", "query", "forwarded"} & set(columns)

    def assemble(self, cells: dict[str, pa.Array]) -> None:
        if self._request_lines:
            pairs = map(_split_request, as_text(cells["file"]).to_pylist())
            cells["method"], cells["file"] = map(pa.array, zip(*pairs, strict=True))
        if (host := self._part(cells, "host")) is not None:
            cells["file"] = _with_host(as_text(cells["file"]), host)
        if not self._keep_query and is_text(files := cells["file"]):
            cells["file"] = pc.replace_substring_regex(
                files, r"(?s)(.)\?.*", r"\1", max_replacements=1
            )
        elif self._keep_query and (query := self._part(cells, "query")) is not None:
            cells["file"] = _with_query(as_text(cells["file"]), query)
        if (forwarded := self._part(cells, "forwarded")) is not None:
            cells["user"] = pc.coalesce(forwarded, as_text(cells["user"]))
        if "user" in cells and is_text(users := cells["user"]):
            content = text_buffers(users)[1]
            if np.any((content == ord(":")) | (content == ord(","))):
                cells["user"] = pc.replace_substring_regex(users, _CLIENT, r"\1\2\3")

    def _part(self, cells: dict[str, pa.Array], name: str) -> pa.Array | None:
        """Return a column with nulls where it is blank, or None if it is blank throughout."""
        if name not in cells:
            return None
        texts = as_text(cells[name])
        part = pc.if_else(pc.is_in(texts, pa.array(["", "-", "unknown"])), None, texts)
        if part.null_count == len(part):
            return None
        self.blank.discard(name)
        return part


def _split_request(line: str) -> tuple[str, str]:
    """Return the method and the target of a request line, such as "GET /a HTTP/1.1"."""
    method, _, target = line.partition(" ")
    target = target.rpartition(" HTTP/")[0] or target
    # What has another form was logged faithfully, and is just not a GET.
    return method if target else "-", target


def _with_host(files: pa.Array, hosts: pa.Array) -> pa.Array:
    slash = pc.if_else(pc.starts_with(files, "/"), "", "/")
    joined = pc.coalesce(pc.binary_join_element_wise(hosts, files, slash), files)
    return pc.if_else(pc.match_substring_regex(files, r"^(\w+://|$)"), files, joined)


def _with_query(files: pa.Array, queries: pa.Array) -> pa.Array:
    joined = pc.binary_join_element_wise(files, pc.utf8_ltrim(queries, "?"), "?")
    return pc.if_else(pc.match_substring_regex(files, r"\?|^$"), files, pc.coalesce(joined, files))
