"""Quantities with units, read once at the edge and written back without loss.

Inside the package everything is seconds, bytes, hertz, metres, degrees, linear ratios and dBm. The
units are a closed table, because a general parser reads `Mb` as megabarn and takes bits for a plain
number.
"""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

_QUANTITY = re.compile(
    r"([+-]?(?:\d[\d_]*\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([^\d.,\s].*)?", re.IGNORECASE
)
_PREFIXES = {"T": 1e12, "G": 1e9, "M": 1e6, "k": 1e3, "": 1.0}
_LONG_PREFIXES = {"tera": 1e12, "giga": 1e9, "mega": 1e6, "kilo": 1e3}
_BINARY_PREFIXES = {"Pi": 2.0**50, "Ti": 2.0**40, "Gi": 2.0**30, "Mi": 2.0**20, "Ki": 2.0**10}


@dataclass(frozen=True)
class Dimension:
    """One kind of quantity, with the size of each of its units."""

    name: str
    example: str
    written: tuple[str, ...]  # the units that `format` may use; the first has size 1
    exact: dict[str, float]  # spellings whose case carries meaning
    any_case: dict[str, float]

    def parse(self, text: object) -> float:
        """Return the value in base units, or raise ValueError with the cause and the fix."""
        number, unit = split(text, self.example)
        factor = self.factor(unit)
        if factor is None:
            if unit.lower() in map(str.lower, self.exact):
                raise ValueError(
                    f"{text!r} could mean bits or bytes. Write it like {self.example!r}, with "
                    "Mbit for bits or MB for bytes"
                )
            raise ValueError(f"{text!r} is not {self.name}. Write it like {self.example!r}")
        # Dividing keeps "100 ms" at exactly 0.1.
        value = number * factor if factor >= 1 else number / round(1 / factor, 6)
        if not math.isfinite(value):
            raise ValueError(f"{text!r} is too large")
        return value

    @property
    def base(self) -> str:
        return self.written[0]

    def factor(self, unit: str) -> float | None:
        return self.exact.get(unit) or self.any_case.get(unit.lower())

    def format(self, value: float) -> str:
        """Return the shortest text that `parse` reads back as exactly this value."""
        texts = [f"{value / (self.factor(unit) or 1):.12g} {unit}" for unit in self.written]
        exact = [text for text in texts if self.parse(text) == value]
        return min(exact, key=lambda text: text.index(" "), default=f"{value!r} {self.base}")


def split(text: object, example: str) -> tuple[float, str]:
    """Separate a quantity's number from its unit."""
    tidy = str(text).strip().replace("−", "-")
    if re.search(r"\d,\d", tidy):
        raise ValueError(
            f"the comma in {text!r} is ambiguous. Use a decimal point and no thousands separator"
        )
    match = _QUANTITY.fullmatch(tidy)
    if match is None:
        raise ValueError(f"{text!r} is not a number with a unit. Write it like {example!r}")
    if match[2] is None:
        raise ValueError(f"{text!r} has no unit. Write it in quotes, like {example!r}")
    return float(match[1].replace("_", "")), re.sub(r"\s+", "", match[2].replace("per ", "/"))


def _spellings(**units: float) -> dict[str, float]:
    return {name: size for names, size in units.items() for name in names.split("_")}


_SECONDS = _spellings(
    ns=1e-9,
    us_usec_microsecond_microseconds=1e-6,
    ms_msec_millisecond_milliseconds=1e-3,
    s_sec_secs_second_seconds=1,
    min_mins_minute_minutes=60,
    h_hr_hrs_hour_hours=3600,
    d_day_days=86400,
    week_weeks=604800,
) | {"µs": 1e-6, "μs": 1e-6}

_DECIMAL = _PREFIXES | {"P": 1e15, "K": 1e3}
# A lone letter is read as written: B for bytes and b for bits. "mb" and "gb" are refused, since
# people type them for both.
_SYMBOLS = {
    prefix + letter: size * unit
    for prefix, size in (_DECIMAL | _BINARY_PREFIXES).items()
    for letter, unit in (("B", 1.0), ("b", 1 / 8))
    if prefix + letter != "kb"
}
_WORDS = {
    (prefix + word).lower(): size * unit
    for prefix, size in (_DECIMAL | _BINARY_PREFIXES | _LONG_PREFIXES).items()
    for word, unit in _spellings(byte_bytes=1.0, bit_bits=1 / 8).items()
}
_PER_SECOND = ("/s", "/sec", "/second", "ps")

TIME = Dimension("a time", "100 ms", ("s", "ms", "us", "min", "h", "d"), {}, _SECONDS)
SIZE = Dimension(
    "a size",
    "1 Mbit",
    ("B", "kB", "MB", "GB", "TB", "KiB", "MiB", "GiB", "kbit", "Mbit"),
    _SYMBOLS,
    _WORDS,
)
DATA_RATE = Dimension(
    "a data rate",
    "100 Mbit/s",
    ("B/s", "kbit/s", "Mbit/s", "Gbit/s"),
    {unit + per: size for unit, size in _SYMBOLS.items() for per in _PER_SECOND}
    | {"kb/s": 125.0}
    | {prefix.lower() + "bps": size / 8 for prefix, size in _PREFIXES.items()},
    {unit + per: size for unit, size in _WORDS.items() for per in _PER_SECOND},
)
FREQUENCY = Dimension(
    "a frequency",
    "5 MHz",
    ("Hz", "kHz", "MHz", "GHz"),
    {},
    {(prefix + "hz").lower(): size for prefix, size in _PREFIXES.items()},
)
LENGTH = Dimension(
    "a distance",
    "120 m",
    ("m", "km"),
    {},
    _spellings(m_meter_meters_metre_metres=1, km_kilometer_kilometers_kilometre_kilometres=1e3),
)
SPEED = Dimension(
    "a speed",
    "1.5 m/s",
    ("m/s", "km/h"),
    {},
    {"m/s": 1.0, "m/sec": 1.0, "mps": 1.0, "mph": 0.44704}
    | dict.fromkeys(["km/h", "km/hr", "kmh", "kph"], 1 / 3.6),
)
ANGLE = Dimension(
    "an angle", "12 deg", ("deg",), {}, _spellings(deg_degree_degrees=1) | {"°": 1.0, "º": 1.0}
)
REQUEST_RATE = Dimension(
    "a rate",
    "20 /s",
    ("/s", "/min", "/h", "/d"),
    {},
    {
        f"{what}/{unit}": 1 / seconds
        for unit, seconds in _SECONDS.items()
        for what in ("", "req", "request", "requests")
    }
    | {"hz": 1.0, "khz": 1e3, "rps": 1.0},
)


def parse_decibels(text: object) -> float:
    """Return the linear ratio that a level such as "10 dB" stands for."""
    number, unit = split(text, "10 dB")
    if unit.lower() != "db":
        raise ValueError(f"{text!r} is not a level relative to the noise. Write it like '10 dB'")
    if abs(number) > 150:
        raise ValueError(f"{text!r} is outside -150 dB to 150 dB")
    return float(10 ** (number / 10))


def format_decibels(ratio: float) -> str:
    """Return a ratio in dB, in the fewest digits that read back as exactly the same ratio."""
    level = 10 * math.log10(ratio)
    near = [level + step * math.ulp(level) for step in range(-8, 9)]
    texts = [f"{level:.{digits}g} dB" for digits in range(6, 17)] + [f"{x!r} dB" for x in near]
    return next((text for text in texts if parse_decibels(text) == ratio), f"{level!r} dB")


def parse_power(text: object) -> float:
    """Return a power in dBm."""
    number, unit = split(text, "30 dBm")
    if unit.lower() in ("dbm", "dbw"):
        return number + 30 * (unit.lower() == "dbw")
    milliwatts = {"mw": 1, "w": 1e3, "watt": 1e3, "watts": 1e3, "kw": 1e6}.get(unit.lower())
    if milliwatts is None or number <= 0:
        raise ValueError(f"{text!r} is not a power. Write it like '30 dBm' or '1 W'")
    return 10 * math.log10(number * milliwatts)


def format_power(dbm: float) -> str:
    return f"{dbm!r}".removesuffix(".0") + " dBm"


class Capacity(NamedTuple):
    """How much a cache holds, in "files", "bytes" or "packets"."""

    amount: int
    unit: str

    @classmethod
    def parse(cls, text: object) -> "Capacity":
        number, unit = split(text, "100 files")
        counted = unit.lower().removesuffix("s") + "s"
        if counted in ("files", "packets"):
            if not number.is_integer():
                raise ValueError(f"{text!r} is not a whole number of {counted}")
            capacity = cls(int(number), counted)
        elif SIZE.factor(unit) is None and not unit.lower().endswith("b"):
            raise ValueError(f"{text!r} is not a capacity. Write it like '100 files' or '50 GB'")
        else:
            capacity = cls(round(SIZE.parse(text)), "bytes")
        if not 0 <= capacity.amount <= 2**60:
            raise ValueError(f"{text!r} is outside 0 to 2^60 {capacity.unit}")
        return capacity

    def __str__(self) -> str:
        return SIZE.format(self.amount) if self.unit == "bytes" else f"{self.amount} {self.unit}"
