"""What a controller did between the steps of a run."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import pyarrow as pa

PREFETCH, EVICT, TAKE_OVER, SET, OTHER = "prefetch", "evict", "take over", "set", "other"
BY_CONTROLLER, BY_OWN_CODE = "by the controller", "by its own code"  # the `detail` of an EVICT


class Action(NamedTuple):
    time_s: float
    action: str
    agent: str | None = None
    file: str | None = None
    number: int | None = None  # the file's; for SET at a UE, the user's
    attribute: str | None = None  # SET
    value: str | None = None  # SET: as JSON. OTHER: what it was, in words


_TYPES = {"time_s": pa.float64(), "number": pa.int64()}
_SCHEMA = pa.schema((name, _TYPES.get(name, pa.string())) for name in Action._fields)


def actions_table(actions: Sequence[Action]) -> pa.Table:
    return pa.table([list(column) for column in zip(*actions, strict=True)], schema=_SCHEMA)


def actions_in(table: pa.Table) -> list[Action]:
    return [*map(Action._make, zip(*(table[n].to_pylist() for n in Action._fields), strict=True))]


def control_summary(actions: Sequence[Action]) -> dict[str, Any]:
    """Count the actions, and say from when on a replay is not possible."""
    stop = next((action.time_s for action in actions if action.action == OTHER), None)
    return {"actions": dict(Counter(action.action for action in actions)), "replays_until_s": stop}
