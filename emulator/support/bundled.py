"""The scenarios, topologies, traces and trajectories that ship with the package."""

from pathlib import Path
from typing import Literal

Kind = Literal["scenarios", "topologies", "traces", "trajectories"]

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries the data inside the package; a checkout keeps it at the top, where people look.
ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent


def bundled(kind: Kind) -> dict[str, Path]:
    """Return the bundled files of one kind by name."""
    files = sorted(path for path in (ROOT / kind).iterdir() if path.is_file())
    return {path.name.partition(".")[0]: path for path in files if path.suffix != ".md"}


def locate(kind: Kind, name_or_path: str) -> Path:
    """Return the file behind a scenario's value, which is a bundled name or an absolute path."""
    return bundled(kind).get(name_or_path) or Path(name_or_path)
