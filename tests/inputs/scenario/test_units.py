import pytest
from hypothesis import given
from hypothesis import strategies as st

from emulator.inputs.scenario import units
from emulator.inputs.scenario.units import DATA_RATE, FREQUENCY, LENGTH, REQUEST_RATE, SIZE, TIME


@pytest.mark.parametrize(
    ("dimension", "spellings", "value"),
    [
        (TIME, ["100ms", "100 ms", " 0.1 s ", "1e5 µs", "100 Milliseconds", "100\u00a0ms"], 0.1),
        (TIME, ["6 h", "360 min", "0.25 days"], 21600),
        (SIZE, ["1 Mbit", "1Mb", "125 kB", "125KB", "1 megabit", "125_000 bytes"], 125_000),
        (SIZE, ["50GB", "50 GByte", "400 Gbit"], 50e9),
        (SIZE, ["5 GiB", "5120 MiB"], 5 * 2**30),
        (DATA_RATE, ["100 Mbps", "100 Mbit/s", "100Mb/s", "12.5 MB/s", "100 mbps"], 12.5e6),
        (FREQUENCY, ["5 MHz", "5mhz", "5000 kHz"], 5e6),
        (LENGTH, ["120 m", "0.12km", "120 metres"], 120),
        (REQUEST_RATE, ["20 /s", "20/s", "1200 req/min", "20 Hz", "20 per second"], 20),
    ],
)
def test_the_usual_spellings(dimension, spellings, value):
    assert [dimension.parse(text) for text in spellings] == pytest.approx([value] * len(spellings))


@pytest.mark.parametrize(
    ("dimension", "text", "cause"),
    [
        (SIZE, "50 gb", "bits or bytes"),
        (SIZE, "1 kb", "bits or bytes"),
        (SIZE, "5 MHz", "not a size"),
        (DATA_RATE, "100 Mbit", "not a data rate"),
        (TIME, 100, "no unit"),
        (TIME, "1,5 s", "comma"),
        (TIME, "nan s", "not a number"),
        (TIME, "1e999 s", "too large"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(dimension, text, cause):
    with pytest.raises(ValueError, match=cause):
        dimension.parse(text)


@given(st.sampled_from([TIME, SIZE, DATA_RATE, FREQUENCY, REQUEST_RATE]), st.floats(1e-9, 1e15))
def test_a_quantity_is_written_back_without_loss(dimension, value):
    assert dimension.parse(dimension.format(value)) == value


@given(st.floats(-140, 140))
def test_decibels_are_written_back_without_loss(level):
    ratio = units.parse_decibels(f"{level!r} dB")
    assert units.parse_decibels(units.format_decibels(ratio)) == ratio
