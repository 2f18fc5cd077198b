"""The table of who waited for whom, which the links record while events are."""

from typing import NamedTuple

import pyarrow as pa

WAITS = pa.schema(
    {
        "request": pa.int64(),
        "link": pa.string(),
        "behind": pa.int64(),
        "file": pa.string(),
        "cost_s": pa.float64(),
    }
)
NEGLIGIBLE_S = 1e-9


class Contender(NamedTuple):
    """Another request, and the time that the explained one lost to it."""

    link: str | None  # None if the time was lost by its fetch, which the explained request joined
    request: int | None  # None for a cache's fill, or for a crowd
    file: str | None  # None for a crowd of transfers that were too many to record one by one
    cost_s: float

    @property
    def overlap_s(self) -> float:
        """`cost_s`, under the name that it was released with."""
        return self.cost_s


def contenders_in(waits: pa.Table) -> list[Contender]:
    """Return one request's rows, the dearest first. Of equals, the earlier request is first."""
    found = map(Contender, *(waits[name].to_pylist() for name in WAITS.names[1:]))
    return sorted(found, key=lambda each: (-round(each.cost_s, 9), each.request or 0))
