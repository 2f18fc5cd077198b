"""What a session learns of a request that it has made."""

from msgspec import Struct


class Response(Struct, frozen=True):
    """How a request ended, as its row of `result.requests` has it."""

    ok: bool
    """Whether the file has come."""
    delay_s: float
    """From the request to its last byte, or to its failure."""
    first_byte_s: float
    """From the request to its first byte. It is NaN if the request failed."""
    size: int
    """The file's bytes."""
    source: str | None
    """The helper or the node whose cache had the file, `"cloud"`, or `"device"` if the UE ended
    the request by itself. It is None if the request failed."""
    reason: str | None = None
    """Why it failed."""
