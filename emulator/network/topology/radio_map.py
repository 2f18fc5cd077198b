"""Which helpers serve a place, at what SNR, and who interferes there."""

import ctypes
import functools
import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from emulator.inputs.scenario import Scenario
from emulator.network.radio.field import draw_field
from emulator.network.radio.indoor import FLOORS, WALLS, draw_shelters, wall_loss
from emulator.network.radio.pathloss import FARTHEST, POWER_LAW
from emulator.network.radio.sinr import LEAST_SINR, LTE_LEAST_SINR, least_sinr
from emulator.network.radio.snr import SIGHT, typical_snr
from emulator.network.topology.coverage import Coverage, starts_of
from emulator.network.topology.hexagons import Hexagons
from emulator.network.topology.site_radios import SiteRadios
from emulator.network.topology.survey import (
    TRACKED,
    Survey,
    list_links,
    look,
    snr_at,
    take_sender,
    track_in_reach,
    track_interferers,
)
from emulator.network.topology.tiles import Tiles
from emulator.support.errors import InputError
from emulator.support.jit.memory import allocate, attach
from emulator.support.jit.records import entry_point
from emulator.support.randomness import stream

MAX_LINKS = 50_000_000
_LINKS_AT_ONCE, _SAMPLED = 1 << 18, 500
_OUTDOORS = -1  # in place of a user
_FAR_APART = 1e6  # metres: many times the period of the field


class RadioMap:
    """`radius` is that of the sites that have none of their own, unless the strongest serve."""

    def __init__(
        self,
        scenario: Scenario,
        radios: SiteRadios,
        radius: float,
        users: int,
        grid: Hexagons | None,
    ) -> None:
        radio, strongest = scenario.radio, scenario.topology.strongest
        survey = Survey()
        self._survey, self._radius = survey, radius
        self.transmitters = self._allocate("transmitters", radios.transmitters)
        self._own_radii = radios.transmitters["radius"]
        usual = (
            np.where(self.transmitters["model"] == POWER_LAW, np.inf, FARTHEST)
            if strongest
            else radius
        )
        self.transmitters["radius"] = np.where(np.isnan(self._own_radii), usual, self._own_radii)

        # The papers' radio: a link is a disc's, and a scenario with too weak a one is refused.
        changes = scenario.radio_keys("interference", "efficiency", "indoor") or scenario.mobility
        has_details = radios.has_model or radios.has_antennas or radios.has_sectors
        self.is_plain = not (changes or has_details or strongest or grid)
        survey.least_sinr = 0 if self.is_plain else least_sinr(scenario)
        survey.bands, survey.strongest = len(radios.bands), strongest or 0
        frequencies, widths = np.array([scenario.band(name) for name in radios.bands]).T
        attach(survey, "widths", widths)
        survey.widths_differ = len({*widths}) > 1 and not scenario.harq
        survey.lte = radio.efficiency == "lte"
        survey.interferes = radio.interference != "none"
        survey.always_sends = radio.interference == "full"
        around = survey.around
        around.sight, around.shadowing = SIGHT[radio.line_of_sight], radio.shadowing
        if radios.has_model:
            field = draw_field(stream(scenario.seed, "shadowing"))
            allocate(around, "field", len(field))[:] = field
        around.floors = FLOORS if radio.indoor else 1
        allocate(around, "lines", len(radios.lines))[:] = radios.lines
        walls = [wall_loss(wall, hz / 1e9) for hz in frequencies for wall in range(len(WALLS))]
        attach(around, "walls", np.array(walls))
        self.shelters = self._describe_users(scenario, users)["shelter"]
        if grid:
            survey.copies = len(grid.shifts)
            attach(survey, "shifts", grid.shifts.ravel())
        self._most_heard = 0  # at one place; known once the tiles are laid
        self._radius_decides = radius_decides(scenario)

    def _describe_users(self, scenario: Scenario, users: int) -> np.ndarray:
        """Return each user's `Receiver`, or none if they are all alike."""
        radio, survey = scenario.radio, self._survey
        survey.users_differ = radio.indoor > 0 or not radio.spatial_consistency
        receivers = allocate(survey, "receivers", 1 + users * survey.users_differ)[1:]
        receivers["shelter"] = draw_shelters(scenario.seed, len(receivers), radio.indoor)
        if not radio.spatial_consistency:
            offsets = stream(scenario.seed, "own shadowing").uniform(0, _FAR_APART, (users, 2))
            receivers["east"], receivers["north"] = offsets.T
        return receivers

    def _allocate(self, field: str, values: np.ndarray) -> np.ndarray:
        array = allocate(self._survey, field, len(values))
        array[: len(values)] = values
        return array

    def _lay_tiles(self) -> None:
        survey = self._survey
        by_snr = survey.interferes or survey.strongest > 0
        tiles = Tiles(survey.around, self.transmitters, survey.bands, not survey.strongest, by_snr)
        count = len(tiles.tiles)
        allocate(survey, "tiles", count)[list(tiles.tiles)] = list(tiles.tiles.values())
        shape = count, survey.around.floors, survey.bands
        distant = allocate(survey, "distant", math.prod(shape)).reshape(shape)
        distant[list(tiles.distant)] = list(tiles.distant.values())
        self._allocate("members", np.concatenate(tiles.members))
        self._most_heard = max(map(len, tiles.members))
        allocate(survey, "heard", self._most_heard + 1)
        for field in ("passing", "from_afar", "received"):
            allocate(survey, field, survey.bands)
        self._tracked_helpers = allocate(survey, "tracked_helpers", TRACKED + 1)
        self._tracked_snrs = allocate(survey, "tracked_snrs", TRACKED + 1)

    def cover(self, places: np.ndarray, users: np.ndarray | None = None) -> Coverage:
        """Return the links of the helpers in reach of some users, or of anyone who is outdoors."""
        places = np.ascontiguousarray(places, float)
        users = np.full(len(places), _OUTDOORS) if users is None else np.array(users, np.int64)
        if not self._most_heard:  # the tiles of a large city take seconds, so a refusal comes first
            if self._radius_decides and len(self.transmitters) * len(places) > MAX_LINKS:
                _check_sample(places, lambda rows: self._count_in_radius(places[rows]))
            self._lay_tiles()
        may_exceed = self._most_heard * len(places) > MAX_LINKS

        def count_links(rows: np.ndarray | slice) -> np.ndarray:
            return np.concatenate([own for own, _ in self._list_links(users[rows], places[rows])])

        if may_exceed and not _check_sample(places, count_links):
            count_links(slice(None))  # which refuses long before they would be sorted and kept
        counts, parts = [], []
        for own, links in self._list_links(users, places):
            parts.append(links[np.lexsort((links[:, 1], np.repeat(np.arange(len(own)), own)))])
            counts.append(own)
        helpers, snrs, received = (
            np.concatenate([part[:, n] for part in parts]) for n in (0, 2, 3)
        )
        starts = starts_of(np.concatenate(counts))
        return Coverage(starts, helpers.astype(np.int32), snrs, received, places)

    def _count_in_radius(self, places: np.ndarray) -> np.ndarray:
        xs, ys, radii = (self.transmitters[field].copy() for field in ("x", "y", "radius"))
        return np.array([((xs - x) ** 2 + (ys - y) ** 2 <= radii**2).sum() for x, y in places])

    def _list_links(
        self, users: np.ndarray, places: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the counts and the links of one block of places after another, up to the limit."""
        counts, done, total = np.zeros(len(places), np.int64), 0, 0
        room = min(self._most_heard * len(places), max(_LINKS_AT_ONCE, self._most_heard))
        links, survey_at = np.empty((room, 4)), ctypes.addressof(self._survey)
        while done < len(places):
            own = counts[done:]
            own = own[: list_links(survey_at, users[done:], places[done:], own, links)]
            done, total = done + len(own), total + own.sum()
            check_links(total)
            yield own, links[: own.sum()]

    @functools.cached_property
    def probe(self) -> "Probe":
        return Probe(self._survey, self._tracked_helpers, self._tracked_snrs)

    def typical_snrs(self, helper: int, distances: np.ndarray) -> np.ndarray:
        transmitter = self._survey.transmitters[helper]
        return np.array([typical_snr(self._survey.around, transmitter, d) for d in distances])

    @functools.cached_property
    def ranges(self) -> np.ndarray:
        """How far from each helper users are placed: its radius, if it has one.

        Where the strongest serve, it is the distance at which a typical link falls to -10 dB.
        Antennas and walls play no part in that, so they move no user.
        """
        if not self._survey.strongest:
            return self.transmitters["radius"].copy()
        laws = structured_to_unstructured(self.transmitters[["model", "gain", "exponent", "lines"]])
        _, firsts, kinds = np.unique(laws, axis=0, return_index=True, return_inverse=True)
        ranges = np.array([self._range_of(helper) for helper in firsts])[kinds.ravel()]
        return np.where(np.isnan(self._own_radii), ranges, self._own_radii)

    def _range_of(self, helper: int) -> float:
        own = self.transmitters[helper]
        if own["model"] == POWER_LAW and not own["exponent"]:
            return self._radius
        low, high = 1.0, FARTHEST
        while high - low > 0.5:
            middle = (low + high) / 2
            is_heard = self.typical_snrs(helper, np.array([middle]))[0] >= LTE_LEAST_SINR
            low, high = (middle, high) if is_heard else (low, middle)
        return high


def radius_decides(scenario: Scenario) -> bool:
    """Tell whether a site has a link to every place within its radius, however weak."""
    return not scenario.topology.strongest and least_sinr(scenario) == LEAST_SINR


def _check_sample(places: np.ndarray, count: Callable[[np.ndarray], np.ndarray]) -> bool:
    """Refuse places whose sample has surely too many links. Tell whether it has surely not."""
    sample = stream(0, "sampled places").choice(len(places), min(len(places), _SAMPLED), False)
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

    def __init__(self, survey: Survey, helpers: np.ndarray, snrs: np.ndarray) -> None:
        self.look: Callable[[int, float, float], None] = functools.partial(
            entry_point(look), survey
        )
        self.take_sender = functools.partial(entry_point(take_sender), survey)
        self.snr_at = functools.partial(entry_point(snr_at), survey)
        self._track = functools.partial(entry_point(track_interferers), survey)
        self._track_in_reach = functools.partial(entry_point(track_in_reach), survey)
        self._helpers, self._snrs = helpers.data, snrs.data

    def interferers(self, band: int) -> tuple[list[int], list[float], float]:
        """Return the strongest stations that are no senders, their SNRs, and the rest's sum."""
        count, rest = self._track(band)
        return self._helpers[:count].tolist(), self._snrs[:count].tolist(), rest  # type: ignore[return-value]

    def in_reach(self) -> Iterator[tuple[int, float]]:
        """Return the strongest stations in reach, with their SNRs."""
        count = self._track_in_reach()
        return zip(self._helpers[:count].tolist(), self._snrs[:count].tolist(), strict=True)
