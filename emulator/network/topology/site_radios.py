"""Each site's radio: from [radio], then its tier, the site list and [helpers.NAME], in turn."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import tomli_w

from emulator.inputs.places.points import Points
from emulator.inputs.scenario import Scenario
from emulator.inputs.scenario.schema.sites import SNR_KEYS
from emulator.network.radio.field import SIDE
from emulator.network.radio.pathloss import MODELS, POWER_LAW, fit_path_loss, noise_dbm
from emulator.network.radio.snr import Transmitter
from emulator.support.errors import InputError, suggest
from emulator.support.randomness import stream

MAX_BANDS = 64
_KEYS = ("radius", "power", "height", "band", *SNR_KEYS)


@dataclass(frozen=True)
class SiteRadios:
    tiers: list[str | None]
    bands: list[str]  # the names of the numbers in `transmitters`
    transmitters: np.ndarray  # of `Transmitter`; the radius is NaN where a site has none of its own

    @property
    def has_model(self) -> bool:
        return bool((self.transmitters["model"] != POWER_LAW).any())


def site_radios(scenario: Scenario, sites: Points) -> SiteRadios:
    tiers, radio = _tiers(scenario, sites), scenario.radio
    usual: dict[str, Any] = {key: getattr(radio, key, math.nan) for key in _KEYS}
    noise = noise_dbm(radio.bandwidth, radio.noise_figure)
    corners = stream(scenario.seed, "sites").integers(SIDE**2, size=(len(sites), 2)).tolist()
    bands: dict[str, int] = {}
    rows = []
    for site, (name, (x, y)) in enumerate(zip(sites.names, sites.xy.tolist(), strict=True)):
        listed = {key: column[site] for key, column in sites.settings.items()}
        tier, helper = scenario.tiers.get(tiers[site] or ""), scenario.helpers.get(name)
        own = usual
        for layer in filter(
            None, (vars(tier) if tier else {}, listed, vars(helper) if helper else {})
        ):
            own = _laid_over(own, layer)
        if own["model"]:
            law = MODELS[own["model"]], 10 ** ((own["power"] - noise) / 10), 0.0
        elif own["snr_at_1m"]:
            law = POWER_LAW, own["snr_at_1m"], radio.path_loss
        else:
            law = POWER_LAW, own["snr"], 0.0
        loss = fit_path_loss(law[0], own["height"], radio.user_height, radio.frequency / 1e9)
        band = bands.setdefault(own["band"], len(bands))
        rows.append((x, y, own["radius"], band, *law, loss, *corners[site]))
    _check_bands(list(bands))
    return SiteRadios(tiers, list(bands), np.array(rows, np.dtype(Transmitter)))


def _check_bands(bands: list[str]) -> None:
    if len(bands) > MAX_BANDS:
        raise InputError(
            f"topology: the sites have {len(bands):,} bands, and the limit is {MAX_BANDS}. Check "
            "that topology.columns.band names the right column"
        )
    for one, other in itertools.combinations(bands, 2):
        if one.casefold() == other.casefold():
            raise InputError(
                f"topology: the bands {one!r} and {other!r} differ only in case. Spell them alike "
                "if their stations interfere, or else rename one"
            )


def _laid_over(settings: dict[str, Any], layer: dict[str, Any]) -> dict[str, Any]:
    given = {key: layer[key] for key in _KEYS if layer.get(key) is not None}
    if not given.keys().isdisjoint(SNR_KEYS):
        given = dict.fromkeys(SNR_KEYS) | given
    return settings | given


def _tiers(scenario: Scenario, sites: Points) -> list[str | None]:
    """Return each site's tier, after checking that the tables and the sites name the same ones."""
    tiers: list[str | None] = list(sites.settings.get("tier") or [None] * len(sites))
    places = {name: site for site, name in enumerate(sites.names)} if scenario.helpers else {}
    for name, helper in scenario.helpers.items():
        if name not in places:
            raise InputError(f"helpers.{name}: no such site. {suggest(name, sites.names)}")
        tiers[places[name]] = helper.tier or tiers[places[name]]
    in_use = dict.fromkeys(filter(None, tiers))
    for tier in in_use:
        if tier not in scenario.tiers:
            known = f" {suggest(tier, scenario.tiers)}" if scenario.tiers else ""
            title = tomli_w.dumps({"tiers": {tier: {}}}).strip()
            raise InputError(
                f"tiers: site {sites.names[tiers.index(tier)]!r} is in the unknown tier {tier!r}. "
                f"Add a table {title}, which may be empty, or correct the name.{known}"
            )
    for tier in scenario.tiers:
        if tier not in in_use:
            fix = "Name the site list's column in topology.columns.tier, or set helpers.NAME.tier"
            fix = f"Remove it. {suggest(tier, in_use)}" if in_use else fix
            raise InputError(f"tiers.{tier}: no site is in this tier. {fix}")
    return tiers
