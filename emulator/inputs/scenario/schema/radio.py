"""The tables [radio] and [bands.NAME]."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from emulator.inputs.scenario import units
from emulator.inputs.scenario.schema.fields import (
    Count,
    Duration,
    Hertz,
    Name,
    Number,
    Ratio,
    Section,
    Spread,
    default,
    measured,
    quantity,
)
from emulator.inputs.scenario.schema.links import Sharing

# What TR 38.901 covers. Its breakpoint needs both ends above 1 m.
POWERS_DBM, HEIGHTS = (-50.0, 100.0), (1.1, 500.0)
AZIMUTHS, DOWNTILTS = (-360.0, 360.0), (-90.0, 90.0)
MAX_SECTORS = 64  # of one site

Model = Literal["umi", "uma"]
Pattern = Literal["omni", "38.901", "36.814"]
Antenna = Annotated[Pattern, BeforeValidator(lambda v: str(v) if type(v) is float else v)]
Sectors = Annotated[Count, Field(ge=1, le=12)]
Elements = Annotated[Count, Field(ge=1, le=64)]
Azimuth = Annotated[float, *measured(units.ANGLE, *AZIMUTHS, example="120 deg")]
Downtilt = Annotated[float, *measured(units.ANGLE, *DOWNTILTS)]
Carrier = Annotated[float, *measured(units.FREQUENCY, low=0.5e9, high=100e9, example="3.5 GHz")]
Power = Annotated[float, *quantity(units.parse_power, units.format_power, *POWERS_DBM)]
Height = Annotated[float, *measured(units.LENGTH, *HEIGHTS, example="10 m")]
UserHeight = Annotated[float, *measured(units.LENGTH, low=HEIGHTS[0], high=13, example="1.5 m")]
Label = Annotated[Name, AfterValidator(str.strip), Field(min_length=1)]


class Band(Section):
    """The keys of [radio] that may differ from band to band."""

    frequency: Carrier | None = None
    bandwidth: Hertz | None = None


class Radio(Section):
    """The downlink. `frequency` and the seven keys after it are mainly for a `model`."""

    bandwidth: Hertz = default("5 MHz")
    """The width of the channel."""
    snr: Ratio = default("10 dB")
    """The SNR of every link."""
    snr_spread: Spread = default("0 dB")
    """Each link's SNR is drawn for each request, uniform in dB within this of its mean."""
    snr_spread_linear: Number = Field(default=0, ge=0, lt=1)
    """Instead, uniform in linear units within this share of its mean. The one set last wins."""
    snr_at_1m: Ratio | None = None
    """Makes the SNR follow distance, in place of `snr`. Nearer than 1 m counts as 1 m."""
    path_loss: Number = Field(default=2, ge=0, le=10)
    """The exponent with which the SNR falls from `snr_at_1m`."""
    model: Model | None = None
    """TR 38.901's path loss, in place of `snr` or `snr_at_1m`. The one set last wins."""
    frequency: Carrier = default("3.5 GHz")
    """The carrier, from 0.5 to 100 GHz."""
    power: Power = default("30 dBm")
    """A station's transmit power, in dBm or watts."""
    height: Height = default("10 m")
    """The height of a station's antenna."""
    user_height: UserHeight = default("1.5 m")
    """The height of a user's antenna, at most 13 m."""
    noise_figure: Spread = default("9 dB")
    """The noise figure of a user's receiver."""
    line_of_sight: Literal["random", "always", "never"] = "random"
    """With `"random"`, it is drawn for each site and place, with the model's probability."""
    shadowing: bool = True
    """Whether a link has log-normal shadowing, drawn for each site and place."""
    spatial_consistency: bool = True
    """Whether users at one place have the same line of sight and shadowing, or each its own."""
    sectors: Sectors = 1
    """The radios of each site, evenly spread. With 3, those of `bs1` are `bs1-1` to `bs1-3`."""
    antenna: Antenna | None = None
    """The pattern. If absent: `"38.901"` with sectors or a listed azimuth, and else `"omni"`."""
    elements: Elements = 1
    """The elements in the column of a `"38.901"` antenna, half a wavelength apart."""
    downtilt: Downtilt = default("0 deg")
    """Mechanical for a single `"38.901"` element, and otherwise electrical."""
    azimuth: Azimuth = default("0 deg")
    """Where the first sector points, clockwise from north."""
    indoor: Number = Field(default=0.0, ge=0, le=1)
    """The share of the users who are indoors, behind walls and on one of up to eight floors."""
    interference: Literal["none", "full", "active"] = "none"
    """The other stations of the band never interfere, always do, or do while they send."""
    background_load: Number = Field(default=0.0, ge=0, le=1)
    """Under `"active"`: the share of the time in which an idle station interferes anyway."""
    band: Label = "a"
    """Stations interfere, and send jointly, only within a band."""
    efficiency: Literal["shannon", "lte"] = "shannon"
    """The rate at a SINR. `"lte"` is 0.6 of Shannon's, 0 below -10 dB and at most 4.4 bit/s/Hz."""
    link_timeout: Duration = default("1 s")
    """A transfer that interference has left with no rate for this long is broken off."""
    sharing: Sharing = "none"
    """Transfers at one station ignore each other, take turns, or split its time."""

    @property
    def spread_key(self) -> str | None:
        """The key by which each request draws its own SNRs, if one does."""
        if self.snr_spread_linear:
            return "radio.snr_spread_linear"
        return "radio.snr_spread" if self.snr_spread != 1 else None
