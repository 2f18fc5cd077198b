"""Numbers as people read them."""

import math
from collections.abc import Callable


def seconds(value: float | None) -> str:
    """Return a time to four figures, in a unit that suits it."""
    if value is None or value != value:
        return "n/a"
    if abs(value) >= 1000:
        return f"{value:,.0f} s"
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if abs(value) >= 0.99995 * size:
            return f"{value / size:.4g} {unit}"
    return f"{value * 1e6:.4g} µs" if abs(value) >= 1e-10 else "0 ms"


def size(value: float) -> str:
    """Return a number of bytes to three figures, in decimal units."""
    for unit, factor in (("PB", 1e15), ("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if value >= 0.9995 * factor:
            return f"{value / factor:.3g} {unit}"
    return f"{value:.0f} B"


def bitrate(value: float | None) -> str:
    """Return a number of bits a second to three figures."""
    if value is None or value != value:
        return "n/a"
    for unit, factor in (("Gbit/s", 1e9), ("Mbit/s", 1e6), ("kbit/s", 1e3)):
        if value >= 0.9995 * factor:
            return f"{value / factor:.3g} {unit}"
    return f"{value:.3g} bit/s"


def figure(value: float | None) -> str:
    """Return a number without a unit, to three figures or else whole."""
    if value is None or value != value:
        return "n/a"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def unit_of(name: str) -> str:
    """Return "bit/s" or "s" if that is what the end of a column's name says, and else nothing."""
    if name.endswith("per_s"):
        return "bit/s" * name.endswith("_bit_per_s")
    return "s" * name.endswith("_s")


def writer_of(name: str) -> Callable[[float | None], str]:
    """Return what writes the values of a column."""
    return {"bit/s": bitrate, "s": seconds}.get(unit_of(name), figure)


def percent(share: float | None) -> str:
    return "n/a" if share is None or share != share else f"{share:.1%}"


def decibels(ratio: float) -> str:
    """Return a power ratio as a level. What rounding leaves of a null is not given a figure."""
    return f"{round(10 * math.log10(ratio), 1) + 0:.1f} dB" if ratio >= 1e-15 else "below -150 dB"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
