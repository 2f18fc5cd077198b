"""The tables that are laid over [cache]: those of tiers, of helpers, and of nodes."""

from typing import Annotated, Self

from pydantic import PlainSerializer, model_validator

from emulator.inputs.scenario.schema.cache import CacheConfig
from emulator.inputs.scenario.schema.fields import Metres, Ratio
from emulator.inputs.scenario.schema.radio import (
    Antenna,
    Azimuth,
    Downtilt,
    Elements,
    Height,
    Label,
    Model,
    Power,
    Sectors,
)

SNR_KEYS = ("model", "snr_at_1m", "snr")  # the three ways to give a site's links their SNR


class CacheLayer(CacheConfig):
    """Any `[cache]` key."""

    def over(self, cache: CacheConfig) -> CacheConfig:
        """Return some cache settings with this table's laid over them."""
        changed = {
            key: getattr(self, key) for key in self.model_fields_set & {*CacheConfig.model_fields}
        }
        inherits = changed.get("policy", cache.policy) == cache.policy
        changed["params"] = cache.params | self.params if inherits else self.params
        return cache.model_copy(update=changed)


class Site(CacheLayer):
    """Any `[cache]` key, and those of the radio that may differ from site to site."""

    radius: Metres | None = None
    model: Model | None = None
    power: Power | None = None
    height: Height | None = None
    band: Label | None = None
    snr: Ratio | None = None
    snr_at_1m: Ratio | None = None
    sectors: Sectors | None = None
    antenna: Antenna | None = None
    elements: Elements | None = None
    downtilt: Downtilt | None = None
    azimuth: Azimuth | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(given := [key for key in SNR_KEYS if getattr(self, key)]) > 1:
            raise ValueError(f"{given[0]} and {given[1]} both give the SNR. Remove one of them")
        return self


class Helper(Site):
    """The same for one site, which may also be put in a tier, or for the radio of one sector."""

    tier: Label | None = None


# Such a table is written back with only the keys that it overrides.
_OWN_KEYS = PlainSerializer(
    lambda site: site.model_dump(include=site.model_fields_set, exclude_none=True)
)
Tiers = dict[str, Annotated[Site, _OWN_KEYS]]
Helpers = dict[str, Annotated[Helper, _OWN_KEYS]]
NodeCache = Annotated[CacheLayer, _OWN_KEYS]
