"""Which helpers are the sectors of which site."""

from collections.abc import Mapping

from emulator.network.build import Network
from emulator.results.folder import Result

SiteNames = Mapping[str, str]  # the site of each sector that is not named as its site is


def site_names(network: Network) -> SiteNames:
    sites = zip(network.sites, network.sectors, strict=True)
    return {sector: site for site, sectors in sites for sector in sectors if sector != site}


def stored_site_names(run: Result) -> SiteNames:
    helpers = run.helpers
    pairs = zip(helpers["helper"], helpers.get("site", helpers["helper"]), strict=True)
    return {sector: site for sector, site in pairs if sector != site}


def sectors_beside(network: Network, name: str) -> tuple[str, ...]:
    """Return all the helpers at a site or a helper's site, and none for any other name."""
    site = network.site_numbers.get(name)
    return () if site is None else network.sectors[site]


def sectors_of(network: Network, name: str) -> tuple[str, ...]:
    """Return the helpers that a site's name stands for, and none if it is a helper's own."""
    sectors = sectors_beside(network, name)
    return () if name in sectors else sectors


def radios_of(network: Network, link: str) -> list[str]:
    """Return the radios that a name such as radio:bs1 stands for, if bs1 is a site with sectors."""
    kind, _, site = link.partition(":")
    return [f"radio:{sector}" for sector in sectors_of(network, site) if kind == "radio"]


def site_radio_names(network: Network) -> list[str]:
    return [f"radio:{site}" for site in network.sites if sectors_of(network, site)]
