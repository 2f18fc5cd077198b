"""The run folder: which files it has, and reading it back."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emulator.support.checksum import checksum
from emulator.support.errors import InputError
from emulator.support.notebook import html_rows
from emulator.support.warnings import warnings_in

if TYPE_CHECKING:
    import pandas as pd

    from emulator.inputs.scenario import Scenario

FORMAT = 1
SUMMARY, SCENARIO, REPORT = "summary.json", "scenario.toml", "report.html"
SWEEP, PLAN = "sweep.json", "plan.json"  # which mark the folders of those commands
INCOMPLETE = "incomplete"  # the folder within a run's, for what it measured before it broke off
_USUAL_TABLES = ("timeline", "caches", "helpers", "users", "delays")
ALWAYS_WRITTEN = [SUMMARY, SCENARIO, *(f"{name}.parquet" for name in _USUAL_TABLES)]
# The other tables: what makes a run write each, and a column to know it by.
_OPTIONAL_TABLES = {
    "requests": ("set output.requests = true", "transmitters"),
    "events": ("use --events, or events=True", "cause"),
    "waits": ("use --events with shared links", "behind"),
    "occupancy": ("set output.occupancy = true", "copies"),
    "samples": ("name an agent of your own that calls self.sample", "agent"),
    "tracks": ("use --events with [mobility], on at most 10⁷ points", "x_m"),
    "nodes": ("add [node_cache] or [nodes.NAME]", "hit_bytes"),
    "links": ("set backhaul.hubs or backhaul.graph", "towards"),
    "sessions": ("add [video], or a UE of your own with a `session`", "duration_s"),
    "actions": ("act on it between the steps of `emulator.start`", "attribute"),
}
RUN_FILES = [*ALWAYS_WRITTEN, *(f"{name}.parquet" for name in _OPTIONAL_TABLES)]
NODE_COLUMNS = [
    "node", "level", "policy", "requests", "hits", "hit_ratio", "bytes", "hit_bytes", "files",
    "evictions", "expired",
]  # fmt: skip
# Whole numbers with gaps, which pandas would turn into floats.
_GAPPED = {
    "events": ["request", "cause", "packet", "behind", "queue", "pending", "size_bytes"],
    "caches": ["packets"],
    "waits": ["behind"],
    "actions": ["number"],
    "requests": ["session", "segment"],
}


def read_frame(path: Path) -> "pd.DataFrame":
    """pandas would hand Arrow's threads a Python file, which can abort Python as it exits."""
    import pyarrow.parquet as pq

    return pq.read_table(path).to_pandas()


def with_whole_numbers(frame: "pd.DataFrame", table: str) -> "pd.DataFrame":
    gapped = [name for name in _GAPPED.get(table, []) if name in frame]
    if table == "requests":
        gapped = [name for name in gapped if frame[name].hasnans]
    return frame.astype(dict.fromkeys(gapped, "Int64")) if gapped else frame


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    text = json.dumps(summary, indent=2, allow_nan=False, ensure_ascii=False)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8", newline="\n")


class Result:
    """A finished run. Its tables are read from its folder when first used."""

    def __init__(self, folder: Path, summary: dict[str, Any]) -> None:
        self.folder = folder
        self.summary = summary

    @classmethod
    def load(cls, folder: Path) -> "Result":
        if folder.name in (*RUN_FILES, REPORT) and folder.is_file():
            folder = folder.parent
        if not folder.is_dir():
            raise InputError(f"{folder}: there is no such folder. Name the folder of a run")
        try:
            summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8-sig"))
            version = summary["format"]
        except FileNotFoundError:
            for marker in (name for name in (SWEEP, PLAN) if (folder / name).exists()):
                raise InputError(
                    f"{folder}: this is a {Path(marker).stem}, and not one run. See its {REPORT}, "
                    "or give one of the scenarios in its runs/ to cellcache run"
                ) from None
            kept = f", or see what was measured in {folder / INCOMPLETE}"
            raise InputError(
                f"{folder}: it has no {SUMMARY}, so it is not a finished run. Run it again"
                + kept * (folder / INCOMPLETE / SUMMARY).exists()
            ) from None
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{folder / SUMMARY}: the file is damaged. Run it again") from None
        if version != FORMAT:
            raise InputError(f"{folder}: this run has format {version!r}. Upgrade cellcache")
        return cls(folder.resolve(), summary)

    def __repr__(self) -> str:
        summary = self.summary
        return f"<Result of {summary['requests']:,} requests, mean {summary['delay_s']['mean']} s>"

    def _repr_html_(self) -> str:
        from emulator.results.headline import rows_of, title

        warnings = [(warning.label, warning.text) for warning in warnings_in(self.summary)]
        return html_rows(title(self.summary), [*rows_of(self.scenario, self.summary), *warnings])

    def _has(self, table: str) -> bool:
        """Tell whether the run kept a table. A file of that name may be somebody else's."""
        path = self.folder / f"{table}.parquet"
        if not path.is_file():
            return False
        if "outputs" in self.summary:
            return path.name in self.summary["outputs"]
        # The first folders have no list of their files, nor these tables.
        if table in ("nodes", "links", "sessions", "actions"):
            return False
        return table in _USUAL_TABLES or _has_column(path, _OPTIONAL_TABLES[table][1])

    def _path(self, table: str) -> Path:
        if not self._has(table):
            fix = "let it finish" if table in _USUAL_TABLES else _OPTIONAL_TABLES[table][0]
            raise InputError(f"{self.folder}: this run kept no {table}. Run it again and {fix}")
        return self.folder / f"{table}.parquet"

    def _unedited_files(self) -> list[str]:
        """Return the files that are still as this run wrote them, its report aside."""
        if "fingerprint" not in self.summary:
            return []
        tables = filter(self._has, (*_USUAL_TABLES, *_OPTIONAL_TABLES))
        names = [SCENARIO, *(f"{table}.parquet" for table in tables)]
        if written := self.summary.get("outputs"):
            present = [name for name in names if (self.folder / name).is_file()]
            names = [name for name in present if written.get(name) == checksum(self.folder / name)]
        return [SUMMARY, *names]

    def _read(self, table: str) -> "pd.DataFrame":
        with reading(path := self._path(table)):
            frame = read_frame(path)
        if table == "events" and "senders" in frame:
            frame["senders"] = frame["senders"].map(tuple, na_action="ignore")
        if table == "events":
            _restore_fields(frame, path)
        return with_whole_numbers(frame, table)

    @cached_property
    def scenario(self) -> "Scenario":
        """The scenario that was run. The files that it names need not exist any more."""
        from emulator.inputs.scenario import load

        return load(self.folder / SCENARIO, check_files=False)

    @cached_property
    def requests(self) -> "pd.DataFrame":
        """One row for each request."""
        return self._read("requests")

    @cached_property
    def sessions(self) -> "pd.DataFrame":
        """One row for each session, with [video] or a UE that has a `session` of its own."""
        return self._read("sessions")

    @cached_property
    def timeline(self) -> "pd.DataFrame":
        """One row for each window of time."""
        return self._read("timeline")

    @cached_property
    def events(self) -> "pd.DataFrame":
        """Every message and decision, if they were recorded."""
        return self._read("events")

    @cached_property
    def waits(self) -> "pd.DataFrame":
        """Whom each request waited for on shared links, if events were recorded."""
        return self._read("waits")

    @cached_property
    def caches(self) -> "pd.DataFrame":
        """What each cache held at the end.

        A cache that sectors share has the name of their site.
        """
        return self._read("caches")

    @cached_property
    def helpers(self) -> "pd.DataFrame":
        """Each helper's position, load and hit ratio.

        A sector is a helper. `files`, `evictions` and `expired` are those of its site's cache, so
        they repeat on each of the site's rows.
        """
        return self._read("helpers")

    @cached_property
    def nodes(self) -> "pd.DataFrame":
        """The requests, hits and bytes of each cache in the backhaul. Without any, it is empty."""
        import pandas as pd

        return self._read("nodes") if self._has("nodes") else pd.DataFrame(columns=NODE_COLUMNS)

    @cached_property
    def links(self) -> "pd.DataFrame":
        """The bytes on each link of the backhaul, with `backhaul.hubs` or `backhaul.graph`."""
        return self._read("links")

    @cached_property
    def users(self) -> "pd.DataFrame":
        """Each user's position.

        With `radio.indoor`, it also has each one's `wall` and `floor`, which are null outdoors.
        """
        return self._read("users")

    @cached_property
    def delays(self) -> "pd.DataFrame":
        """The distribution of the delay, as a fine histogram."""
        return self._read("delays")

    @cached_property
    def occupancy(self) -> "pd.DataFrame":
        """The time-averaged number of copies of each file, with `output.occupancy`."""
        return self._read("occupancy")

    @cached_property
    def samples(self) -> "pd.DataFrame":
        """What your own agents measured with `Agent.sample`."""
        return self._read("samples")

    @cached_property
    def actions(self) -> "pd.DataFrame":
        """What a controller did between the steps of the run."""
        return self._read("actions")

    @cached_property
    def tracks(self) -> "pd.DataFrame":
        """The points between which moving users went straight, if events were recorded."""
        return self._read("tracks")


def _restore_fields(events: "pd.DataFrame", path: Path) -> None:
    """Give the fields of users' messages their types, which pandas drops where rows lack them."""
    import pandas as pd
    import pyarrow as pa
    import pyarrow.parquet as pq

    from emulator.results.events import field_columns
    from emulator.results.widening import tuples

    own = pq.read_table(path, columns=field_columns(pq.read_schema(path)))
    gapped = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
    for name, column in zip(own.column_names, own.columns, strict=True):
        if pa.types.is_list(column.type):
            events[name] = pd.Series(map(tuples, column.to_pylist()), dtype=object)
        else:
            events[name] = column.to_pandas(types_mapper=gapped.get)


def _has_column(path: Path, column: str) -> bool:
    import pyarrow.parquet as pq

    try:
        return column in pq.read_schema(path).names
    except (OSError, ValueError):
        return False


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report one of a run's tables that cannot be read."""
    import pyarrow as pa

    try:
        yield
    except (OSError, pa.ArrowException):
        raise InputError(f"{path}: the file is damaged. Run it again") from None
