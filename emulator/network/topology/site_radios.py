"""Each helper's radio: from [radio], then its tier, the site list and [helpers.NAME], in turn."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from emulator.inputs.places.points import Points, first_at_each
from emulator.inputs.scenario import Scenario
from emulator.inputs.scenario.schema.sites import SNR_KEYS
from emulator.network.radio.antenna import OMNI, PATTERNS
from emulator.network.radio.field import SIDE
from emulator.network.radio.indoor import FLOOR_HEIGHT, FLOORS
from emulator.network.radio.pathloss import MODELS, POWER_LAW, fit_path_loss, noise_dbm
from emulator.network.radio.snr import Transmitter
from emulator.support.errors import InputError, suggest
from emulator.support.randomness import stream

MAX_BANDS = 64
MAX_HELPERS = 300_000
_SECTOR_KEYS = (
    "radius", "power", "height", "band", *SNR_KEYS, "antenna", "elements", "downtilt", "azimuth",
)  # fmt: skip
_KEYS = (*_SECTOR_KEYS, "sectors")

Settings = dict[str, Any]  # of `_KEYS`, and the tier


@dataclass(frozen=True)
class SiteRadios:
    """The helpers. Those of one site are its sectors, and follow each other."""

    names: list[str]
    tiers: list[str | None]
    site_tiers: list[str | None]  # by site. They decide its cache
    bands: list[str]  # the names of the numbers in `transmitters`
    transmitters: np.ndarray  # of `Transmitter`; the radius is NaN where one has none of its own
    lines: list[tuple[float, ...]]  # for `Surroundings`
    low_macros: list[str]  # the helpers under `uma` that nothing gives a height

    @property
    def sites(self) -> np.ndarray:
        return self.transmitters["site"]

    @property
    def has_sectors(self) -> bool:
        return len(self.names) > len(self.site_tiers)

    @property
    def has_model(self) -> bool:
        return bool((self.transmitters["model"] != POWER_LAW).any())

    @property
    def has_antennas(self) -> bool:
        return bool((self.transmitters["antenna"]["pattern"] != OMNI).any())

    def most_at_each_site(self, values: np.ndarray) -> np.ndarray:
        firsts = np.searchsorted(self.sites, np.arange(len(self.site_tiers)))
        return np.asarray(np.maximum.reduceat(values, firsts))


class _Helper(NamedTuple):
    name: str
    site: int
    settings: Settings


def site_radios(scenario: Scenario, sites: Points) -> SiteRadios:
    tiers, radio = _tiers(scenario, sites), scenario.radio
    helpers = list(itertools.islice(_helpers(scenario, sites, tiers), MAX_HELPERS + 1))
    _check_names(scenario, sites, helpers)
    # All that send from one mast read the field from the same corners.
    corners = stream(scenario.seed, "sites").integers(SIDE**2, size=(len(sites), 2))
    corners, places = corners[first_at_each(sites.xy)].tolist(), sites.xy.tolist()
    bands: dict[str, int] = {}
    lines: list[tuple[float, ...]] = []

    @cache
    def lines_of(model: int, height: float, ghz: float) -> int:
        floors = range(FLOORS if radio.indoor else 1)
        heights = [radio.user_height + FLOOR_HEIGHT * floor for floor in floors]
        lines.extend(fit_path_loss(model, height, user, ghz) for user in heights)
        return len(lines) - len(heights)

    rows, before = [], None
    for _, site, own in helpers:
        frequency, bandwidth = scenario.band(own["band"])
        if own["model"]:
            noise = noise_dbm(bandwidth, radio.noise_figure)
            law = MODELS[own["model"]], 10 ** ((own["power"] - noise) / 10), 0.0
        elif own["snr_at_1m"]:
            law = POWER_LAW, own["snr_at_1m"], radio.path_loss
        else:
            law = POWER_LAW, own["snr"], 0.0
        band = bands.setdefault(own["band"], len(bands))
        path = (site, band, *law, lines_of(law[0], own["height"] or radio.height, frequency / 1e9))
        antenna = PATTERNS[own["antenna"]], own["elements"], own["azimuth"] % 360, own["downtilt"]
        rows.append((*places[site], own["radius"], *path, *corners[site], antenna, path == before))
        before = path
    _check_bands(scenario, list(bands))
    low = [name for name, _, own in helpers if own["model"] == "uma" and not own["height"]]
    transmitters = np.array(rows, np.dtype(Transmitter))
    names, own_tiers = [h.name for h in helpers], [h.settings["tier"] for h in helpers]
    return SiteRadios(names, own_tiers, tiers, list(bands), transmitters, lines, low)


def _helpers(scenario: Scenario, sites: Points, tiers: list[str | None]) -> Iterator[_Helper]:
    radio = scenario.radio
    usual: Settings = {key: getattr(radio, key, math.nan) for key in _KEYS}
    usual["height"] = radio.height if "height" in radio.model_fields_set else None

    def of_row(site: int, listed: Settings) -> Settings:
        table, own = scenario.helpers.get(sites.names[site]), usual
        tier_name = (table and table.tier) or listed.get("tier") or tiers[site]
        tier, own = scenario.tiers.get(tier_name or ""), own | {"tier": tier_name}
        for layer in filter(
            None, (vars(tier) if tier else {}, listed, vars(table) if table else {})
        ):
            own = _laid_over(own, layer)
        is_directed = listed.get("azimuth") is not None or own["sectors"] > 1
        return own | {"antenna": own["antenna"] or ("38.901" if is_directed else "omni")}

    for site, name in enumerate(sites.names):
        if site in sites.sectors:
            sectors = [(sector, of_row(site, row)) for sector, row in sites.sectors[site]]
        else:
            own = of_row(site, {key: column[site] for key, column in sites.settings.items()})
            if (count := own["sectors"]) == 1:
                yield _Helper(name, site, own)
                continue
            sectors = [
                (f"{name}-{n + 1}", own | {"azimuth": own["azimuth"] + 360 * n / count})
                for n in range(count)
            ]
        for sector, own in sectors:
            table = scenario.helpers.get(sector)
            yield _Helper(sector, site, _laid_over(own, vars(table)) if table else own)


def _check_names(scenario: Scenario, sites: Points, helpers: list[_Helper]) -> None:
    if len(helpers) > MAX_HELPERS:
        raise InputError(
            f"radio.sectors: the sites have over {MAX_HELPERS:,} sectors, which is the limit. "
            "Choose fewer sites with topology.area or topology.near"
        )
    sectors = {name: sites.names[site] for name, site, _ in helpers if name != sites.names[site]}
    names = Counter([*sites.names, *(h.name for h in helpers if h.name != sites.names[h.site])])
    for name in (name for name in sectors if names[name] > 1):
        raise InputError(
            f"topology.sites: {name!r} is the name of a sector of {sectors[name]!r}, and of "
            "another site or sector. Rename one of them"
        )
    listed = {sites.names[site]: rows[0].name for site, rows in sites.sectors.items()}
    for name, table in scenario.helpers.items():
        if name not in names:
            raise InputError(f"helpers.{name}: no such site. {suggest(name, names)}")
        if name in listed and (keys := table.model_fields_set & {"azimuth", "sectors"}):
            raise InputError(
                f"helpers.{name}.{min(keys)}: the site list has a row for each sector of {name}. "
                f"Change it there, or turn one sector in [helpers.{listed[name]}]"
            )
        if name in sectors and (keys := table.model_fields_set - {*_SECTOR_KEYS}):
            raise InputError(
                f"helpers.{name}.{min(keys)}: {name} is a sector, and this key is for its whole "
                f"site. Set it in [helpers.{sectors[name]}]"
            )


def _check_bands(scenario: Scenario, bands: list[str]) -> None:
    for name in (name for name in scenario.bands if name not in bands):
        raise InputError(
            f"bands.{name}: no station is in this band. Set the key `band` of [radio], a tier or a "
            f"helper, or remove the table. {suggest(name, bands)}"
        )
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


def _laid_over(settings: Settings, layer: Settings) -> Settings:
    given = {key: layer[key] for key in _KEYS if layer.get(key) is not None}
    if not given.keys().isdisjoint(SNR_KEYS):
        given = dict.fromkeys(SNR_KEYS) | given
    return settings | given


def _tiers(scenario: Scenario, sites: Points) -> list[str | None]:
    """Return each site's tier, after checking that the tables and the sites name the same ones."""
    tiers: list[str | None] = list(sites.settings.get("tier") or [None] * len(sites))
    places = {name: site for site, name in enumerate(sites.names)} if scenario.helpers else {}
    for name, helper in scenario.helpers.items():
        if name in places:
            tiers[places[name]] = helper.tier or tiers[places[name]]
    of_sectors = ((row.get("tier"), name) for own in sites.sectors.values() for name, row in own)
    in_use: dict[str, str] = {}  # with a site or a sector of each
    for tier, name in [*zip(tiers, sites.names, strict=True), *of_sectors]:
        if tier:
            in_use.setdefault(tier, name)
    for tier in in_use:
        if tier not in scenario.tiers:
            known = f" {suggest(tier, scenario.tiers)}" if scenario.tiers else ""
            title = tomli_w.dumps({"tiers": {tier: {}}}).strip()
            raise InputError(
                f"tiers: site {in_use[tier]!r} is in the unknown tier {tier!r}. "
                f"Add a table {title}, which may be empty, or correct the name.{known}"
            )
    for tier in scenario.tiers:
        if tier not in in_use:
            fix = "Name the site list's column in topology.columns.tier, or set helpers.NAME.tier"
            fix = f"Remove it. {suggest(tier, in_use)}" if in_use else fix
            raise InputError(f"tiers.{tier}: no site is in this tier. {fix}")
    return tiers
