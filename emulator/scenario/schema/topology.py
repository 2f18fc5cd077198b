"""The [topology] table."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from emulator.scenario.schema.fields import Metres, Number, Section, default

MAX_USERS = 1_000_000


def _count_or_file(value: Any) -> int | str:
    if isinstance(value, str):
        return value
    if type(value) not in (int, float) or not 1 <= value <= MAX_USERS or value != int(value):
        raise ValueError(f"{value!r} is neither a whole number from 1 to {MAX_USERS:,} nor a file")
    return int(value)


class Topology(Section):
    """Where the helpers and the users are, and who covers whom."""

    sites: str = "berlin-like"
    """A bundled topology, or a file of sites."""
    radius: Metres = default("120 m")
    """How far a helper reaches."""
    density: Number | None = Field(default=None, ge=1)
    """Mean helpers in range of a user; the radius is solved from it. The one set last wins."""
    users: Annotated[int | str, PlainValidator(_count_or_file)] = 1000
    """How many users to place at random, or a file of them."""
    user_area: Literal["box", "coverage"] = "box"
    """Where users are placed: the covered points of the sites' bounding box, or of the plane."""
