"""Which helpers serve a place, at what SNR, and who interferes there."""

import ctypes
import functools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from emulator.inputs.scenario import Scenario
from emulator.network.radio.field import draw_field
from emulator.network.radio.pathloss import FARTHEST, POWER_LAW
from emulator.network.radio.sinr import LEAST_SINR, LTE_LEAST_SINR, least_sinr
from emulator.network.radio.snr import SIGHT, typical_snr
from emulator.network.topology.coverage import Coverage, starts_of
from emulator.network.topology.site_radios import SiteRadios
from emulator.network.topology.survey import (
    TRACKED,
    Survey,
    list_links,
    look,
    snr_at,
    take_sender,
    track_interferers,
)
from emulator.network.topology.tiles import Tiles
from emulator.support.errors import InputError
from emulator.support.jit.memory import allocate
from emulator.support.jit.records import entry_point
from emulator.support.randomness import stream

MAX_LINKS = 50_000_000
_LINKS_AT_ONCE, _SAMPLED = 1 << 18, 500


class RadioMap:
    """`radius` is that of the sites that have none of their own, unless the strongest serve."""

    def __init__(self, scenario: Scenario, radios: SiteRadios, radius: float) -> None:
        radio, strongest = scenario.radio, scenario.topology.strongest
        survey = Survey()
        self._survey, self._radius = survey, radius
        self.sites = self._allocate("sites", radios.transmitters)
        self._own_radii = radios.transmitters["radius"]
        usual = (
            np.where(self.sites["model"] == POWER_LAW, np.inf, FARTHEST) if strongest else radius
        )
        self.sites["radius"] = np.where(np.isnan(self._own_radii), usual, self._own_radii)

        # The papers' radio: a link is a disc's, and a scenario with too weak a one is refused.
        changes = scenario.radio_keys("interference", "efficiency")
        self.is_plain = not (changes or radios.has_model or strongest or scenario.mobility)
        survey.least_sinr = 0 if self.is_plain else least_sinr(scenario)
        survey.bands, survey.strongest = len(radios.bands), strongest or 0
        survey.interferes = radio.interference != "none"
        survey.always_sends = radio.interference == "full"
        around = survey.around
        around.sight, around.shadowing = SIGHT[radio.line_of_sight], radio.shadowing
        if radios.has_model:
            field = draw_field(stream(scenario.seed, "shadowing"))
            allocate(around, "field", len(field))[:] = field
        self._most_heard = 0  # at one place; known once the tiles are laid
        self._radius_decides = radius_decides(scenario)

    def _allocate(self, field: str, values: np.ndarray) -> np.ndarray:
        array = allocate(self._survey, field, len(values))
        array[: len(values)] = values
        return array

    def _lay_tiles(self) -> None:
        survey = self._survey
        by_snr = survey.interferes or survey.strongest > 0
        tiles = Tiles(survey.around, self.sites, survey.bands, not survey.strongest, by_snr)
        count = len(tiles.tiles)
        allocate(survey, "tiles", count)[list(tiles.tiles)] = list(tiles.tiles.values())
        distant = allocate(survey, "distant", count * survey.bands).reshape(count, -1)
        distant[list(tiles.distant)] = list(tiles.distant.values())
        self._allocate("members", np.concatenate(tiles.members))
        self._most_heard = max(map(len, tiles.members))
        allocate(survey, "heard", self._most_heard + 1)
        allocate(survey, "received", survey.bands)
        self._tracked_sites = allocate(survey, "tracked_sites", TRACKED + 1)
        self._tracked_snrs = allocate(survey, "tracked_snrs", TRACKED + 1)

    def cover(self, places: np.ndarray) -> Coverage:
        """Return the links of the helpers in reach of each of some places."""
        places = np.ascontiguousarray(places, float)
        if not self._most_heard:  # the tiles of a large city take seconds, so a refusal comes first
            if self._radius_decides and len(self.sites) * len(places) > MAX_LINKS:
                _check_sample(places, self._count_in_radius)
            self._lay_tiles()
        may_exceed = self._most_heard * len(places) > MAX_LINKS
        if may_exceed and not _check_sample(places, self._count_links):
            self._count_links(places)  # which refuses long before they would be sorted and kept
        counts, parts = [], []
        for own, links in self._list_links(places):
            parts.append(links[np.lexsort((links[:, 1], np.repeat(np.arange(len(own)), own)))])
            counts.append(own)
        sites, snrs, received = (np.concatenate([part[:, n] for part in parts]) for n in (0, 2, 3))
        starts = starts_of(np.concatenate(counts))
        return Coverage(starts, sites.astype(np.int32), snrs, received, places)

    def _count_in_radius(self, places: np.ndarray) -> np.ndarray:
        xs, ys, radii = (self.sites[field].copy() for field in ("x", "y", "radius"))
        return np.array([((xs - x) ** 2 + (ys - y) ** 2 <= radii**2).sum() for x, y in places])

    def _count_links(self, places: np.ndarray) -> np.ndarray:
        return np.concatenate([counts for counts, _ in self._list_links(places)])

    def _list_links(self, places: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the counts and the links of one block of places after another, up to the limit."""
        counts, done, total = np.zeros(len(places), np.int64), 0, 0
        room = min(self._most_heard * len(places), max(_LINKS_AT_ONCE, self._most_heard))
        links = np.empty((room, 4))
        while done < len(places):
            own = counts[done:]
            own = own[: list_links(ctypes.addressof(self._survey), places[done:], own, links)]
            done, total = done + len(own), total + own.sum()
            check_links(total)
            yield own, links[: own.sum()]

    @functools.cached_property
    def probe(self) -> "Probe":
        return Probe(self._survey, self._tracked_sites, self._tracked_snrs)

    def typical_snrs(self, site: int, distances: np.ndarray) -> np.ndarray:
        transmitter = self._survey.sites[site]
        return np.array([typical_snr(self._survey.around, transmitter, d) for d in distances])

    @functools.cached_property
    def ranges(self) -> np.ndarray:
        """How far from each site users are placed: its radius, if it has one.

        Where the strongest serve, it is the distance at which a typical link falls to -10 dB.
        """
        if not self._survey.strongest:
            return self.sites["radius"].copy()
        laws = structured_to_unstructured(self.sites[["model", "gain", "exponent", "loss"]])
        _, firsts, kinds = np.unique(laws, axis=0, return_index=True, return_inverse=True)
        ranges = np.array([self._range_of(site) for site in firsts])[kinds.ravel()]
        return np.where(np.isnan(self._own_radii), ranges, self._own_radii)

    def _range_of(self, site: int) -> float:
        if self.sites["model"][site] == POWER_LAW and not self.sites["exponent"][site]:
            return self._radius
        low, high = 1.0, FARTHEST
        while high - low > 0.5:
            middle = (low + high) / 2
            is_heard = self.typical_snrs(site, np.array([middle]))[0] >= LTE_LEAST_SINR
            low, high = (middle, high) if is_heard else (low, middle)
        return high


def radius_decides(scenario: Scenario) -> bool:
    """Tell whether a site has a link to every place within its radius, however weak."""
    return not scenario.topology.strongest and least_sinr(scenario) == LEAST_SINR


def _check_sample(places: np.ndarray, count: Callable[[np.ndarray], np.ndarray]) -> bool:
    """Refuse places whose sample has surely too many links. Tell whether it has surely not."""
    sample = stream(0, "sampled places").choice(places, min(len(places), _SAMPLED), False)
    totals = count(sample) * len(places)
    # Six standard errors, and room for a kind of place that is too rare for the sample.
    margin = 6 * (totals.std() / len(totals) ** 0.5 + totals.max() / len(totals))
    check_links(totals.mean() - margin)
    return bool(totals.mean() + margin <= MAX_LINKS)


def check_links(count: float) -> None:
    if count > MAX_LINKS:
        raise InputError(
            f"topology: more than {MAX_LINKS:,} pairs of user and helper are in range of each "
            "other. Lower topology.radius, topology.density or topology.users"
        )


class Probe:
    """Looks at one place at a time. All but `snr_at` tell of the latest `look`."""

    def __init__(self, survey: Survey, sites: np.ndarray, snrs: np.ndarray) -> None:
        self.look: Callable[[float, float], None] = functools.partial(entry_point(look), survey)
        self.take_sender = functools.partial(entry_point(take_sender), survey)
        self.snr_at = functools.partial(entry_point(snr_at), survey)
        self._track = functools.partial(entry_point(track_interferers), survey)
        self._sites, self._snrs = sites.data, snrs.data

    def interferers(self, band: int) -> tuple[list[int], list[float], float]:
        """Return the strongest stations that are no senders, their SNRs, and the rest's sum."""
        count, rest = self._track(band)
        return self._sites[:count].tolist(), self._snrs[:count].tolist(), rest  # type: ignore[return-value]
