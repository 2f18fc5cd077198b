"""The run folder: writing it so that it never looks finished too early, and reading it back."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emulator.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from emulator.scenario import Scenario

FORMAT = 1
SUMMARY = "summary.json"
# Each table, with what makes a run write it.
_TABLES = {
    "requests": "set output.requests = true",
    "events": "use --events, or events=True",
    "occupancy": "set output.occupancy = true",
    **dict.fromkeys(["timeline", "caches", "helpers", "users", "delays"], "let it finish"),
}
# Whole numbers with gaps, which pandas would turn into floats.
_GAPPED = {
    "events": ["request", "cause", "packet", "behind", "queue", "size_bytes"],
    "caches": ["packets"],
}
_OURS = [SUMMARY, "scenario.toml", "report.html", *(f"{name}.parquet" for name in _TABLES)]


def check_vacant(out: Path, force: bool) -> None:
    """Refuse a folder in which a run would overwrite something, unless forced."""
    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out}: this is a file. Name a folder")
    taken = [name for name in _OURS if (out / name).exists()]
    if taken and not force:
        what = "a run" if SUMMARY in taken else taken[0]
        raise InputError(f"--out {out}: it already holds {what}. Name another, or add --force")


@contextmanager
def staged(out: Path) -> Iterator[Path]:
    """Yield a folder to write a run in. Only a finished run replaces the one in `out`."""
    is_new = not out.exists()
    try:
        out.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=out))
    except OSError as error:
        raise InputError(f"--out {out}: cannot write there: {error.strerror}") from None
    try:
        yield stage
        for name in _OURS:
            (out / name).unlink(missing_ok=True)
        for path in sorted(stage.iterdir(), key=lambda path: path.name == SUMMARY):
            path.replace(out / path.name)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        if is_new:
            with suppress(OSError):
                out.rmdir()  # only if nothing came of it


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    text = json.dumps(summary, indent=2, allow_nan=False, ensure_ascii=False)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")


class Result:
    """A finished run. Its tables are read from its folder when first used."""

    def __init__(self, folder: Path, summary: dict[str, Any]) -> None:
        self.folder = folder
        self.summary = summary

    @classmethod
    def load(cls, folder: Path) -> "Result":
        if folder.name in _OURS and folder.is_file():
            folder = folder.parent
        if not folder.is_dir():
            raise InputError(f"{folder}: there is no such folder. Name the folder of a run")
        try:
            summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8-sig"))
            version = summary["format"]
        except FileNotFoundError:
            raise InputError(
                f"{folder}: it has no {SUMMARY}, so it is not a finished run. Run it again"
            ) from None
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{folder / SUMMARY}: the file is damaged. Run it again") from None
        if version != FORMAT:
            raise InputError(f"{folder}: this run has format {version!r}. Upgrade cellcache")
        return cls(folder.resolve(), summary)

    def __repr__(self) -> str:
        figures = self.summary
        return f"<Result of {figures['requests']:,} requests, mean {figures['delay_s']['mean']} s>"

    def _path(self, table: str) -> Path:
        path = self.folder / f"{table}.parquet"
        if not path.is_file():
            raise InputError(
                f"{self.folder}: this run kept no {table}. Run it again and {_TABLES[table]}"
            )
        return path

    def _read(self, table: str) -> "pd.DataFrame":
        import pandas as pd

        path = self._path(table)
        try:
            frame = pd.read_parquet(path)
        except (OSError, ValueError):
            raise InputError(f"{path}: the file is damaged. Run it again") from None
        gapped = _GAPPED.get(table, [])
        if table == "events" and "senders" in frame:
            frame["senders"] = frame["senders"].map(tuple, na_action="ignore")
        return frame.astype({name: "Int64" for name in gapped if name in frame})

    @cached_property
    def scenario(self) -> "Scenario":
        """The scenario that was run. The files that it names need not exist any more."""
        from emulator.scenario import load

        return load(self.folder / "scenario.toml", check_files=False)

    @cached_property
    def requests(self) -> "pd.DataFrame":
        """One row for each request."""
        return self._read("requests")

    @cached_property
    def timeline(self) -> "pd.DataFrame":
        """One row for each window of time."""
        return self._read("timeline")

    @cached_property
    def events(self) -> "pd.DataFrame":
        """Every message and decision, if they were recorded."""
        return self._read("events")

    @cached_property
    def caches(self) -> "pd.DataFrame":
        """What each cache held at the end."""
        return self._read("caches")

    @cached_property
    def helpers(self) -> "pd.DataFrame":
        """Each helper's position, load and hit ratio."""
        return self._read("helpers")

    @cached_property
    def users(self) -> "pd.DataFrame":
        """Each user's position."""
        return self._read("users")

    @cached_property
    def delays(self) -> "pd.DataFrame":
        """The distribution of the delay, as a fine histogram."""
        return self._read("delays")

    @cached_property
    def occupancy(self) -> "pd.DataFrame":
        """The time-averaged number of copies of each file, with `output.occupancy`."""
        return self._read("occupancy")
