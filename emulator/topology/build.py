"""From the [topology] table to sites, users and coverage."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from emulator.scenario import Scenario
from emulator.support.errors import InputError, suggest
from emulator.topology.points import Coverage, Points, cover
from emulator.topology.sites import read_sites, read_users
from emulator.topology.users import place_users, solve_radius, spans_an_area

_USERS_TO_SOLVE_ON = 20_000


@dataclass(frozen=True)
class Topology:
    """Helpers and users, both numbered in the order of their lists."""

    sites: Points
    users: Points
    radius: float
    coverage: Coverage  # the helpers that serve each user
    density: float  # mean helpers within the radius of a user
    listed_users: bool  # the users came from a file, so a trace can name them
    nearest_only: bool  # with cooperation or MIMO, only its nearest helper serves a user


def build_topology(scenario: Scenario) -> Topology:
    settings = scenario.topology
    sites = read_sites(settings)
    for name in scenario.helpers:
        if name not in sites.names:
            raise InputError(f"helpers.{name}: no such site. {suggest(name, sites.names)}")

    if isinstance(settings.users, str):
        users = read_users(settings.users, sites, settings)
        radius = _radius_for_listed(scenario, sites, users)
    else:
        users, radius = _scatter_users(scenario, sites, settings.users)
    coverage = cover(sites.xy, radius, users.xy)
    nearest_only = bool(scenario.cooperation or scenario.mimo)
    return Topology(
        sites,
        users,
        radius,
        coverage.nearest_only() if nearest_only else coverage,
        density=float(coverage.counts.mean()),
        listed_users=isinstance(settings.users, str),
        nearest_only=nearest_only,
    )


def _radius_for_listed(scenario: Scenario, sites: Points, users: Points) -> float:
    settings = scenario.topology
    gaps = KDTree(sites.xy).query(users.xy)[0]
    radius = settings.radius
    if settings.density is not None:
        least = max(gaps.max() * (1 + 1e-9), 1e-3)
        radius = solve_radius(sites.xy, settings.density, lambda _: users.xy, least)
    if gaps.max() > radius:
        worst = int(gaps.argmax())
        raise InputError(
            f"{settings.users}: no helper covers user {users.names[worst]!r}, who is "
            f"{gaps[worst]:.1f} m from the nearest site ({(gaps > radius).sum()} in all). "
            f'Move or remove them, or set topology.radius = "{np.ceil(gaps.max()):.0f} m"'
        )
    return radius


def _scatter_users(scenario: Scenario, sites: Points, count: int) -> tuple[Points, float]:
    settings = scenario.topology
    boxed = settings.user_area == "box" and spans_an_area(sites.xy)
    radius = settings.radius
    if settings.density is not None:
        distinct = np.unique(sites.xy, axis=0)
        # Below half the least spacing, no discs overlap and the density no longer falls.
        spacing = KDTree(distinct).query(distinct, k=2)[0][:, 1].min()
        sample = min(count, _USERS_TO_SOLVE_ON)
        radius = solve_radius(
            sites.xy,
            settings.density,
            lambda radius: place_users(sites.xy, radius, sample, boxed, scenario.seed),
            least=spacing / 2 if np.isfinite(spacing) else radius,
        )
    xy = place_users(sites.xy, radius, count, boxed, scenario.seed)
    return Points([f"ue{number}" for number in range(1, count + 1)], xy), radius
