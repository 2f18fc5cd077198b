"""What a cluster cannot do: refusals before the work, and warnings after it."""

from collections.abc import Iterator

from emulator.scenario.schema.mimo import Mimo
from emulator.support.errors import InputError

MAX_USERS = 256
MAX_ANTENNAS = 4096


def check_cluster(mimo: Mimo, stations: int) -> None:
    """Refuse a cluster that is too large to work out, or has too few antennas for its beams."""
    users, antennas = stations * mimo.users_per_cell, stations * mimo.antennas
    if users > MAX_USERS or antennas > MAX_ANTENNAS:
        raise InputError(
            f"mimo: the {stations:,} sites form one cluster of {users:,} users and {antennas:,} "
            f"antennas, and the limits are {MAX_USERS} and {MAX_ANTENNAS:,}. Use fewer sites, or "
            "lower mimo.users_per_cell or mimo.antennas"
        )
    if mimo.precoder not in ("zf", "p-zf"):
        return
    primary = mimo.precoder == "p-zf"
    needed = {"per-cell": users + primary, "composite": mimo.users_per_cell + primary}
    if mimo.antennas < needed[mimo.beams]:
        composite = ', or set mimo.beams = "composite"' * (mimo.antennas >= needed["composite"])
        raise InputError(
            f"mimo.antennas: {mimo.beams} {mimo.precoder} beams need {needed[mimo.beams]} antennas "
            f"at each station to keep {stations} × {mimo.users_per_cell} users"
            f"{' and the primary' * primary} apart, but there are {mimo.antennas}. "
            f"Raise it, or lower mimo.users_per_cell{composite}"
        )


def cautions(mimo: Mimo, infeasible_ratio: float, of: str) -> Iterator[str]:
    """Warn of broken promises. `of` names what the ratio is a share of."""
    if infeasible_ratio:
        key = "min_rate" if mimo.min_rate else "min_power"
        yield (
            f"mimo.{key} was not met for every user in {100 * infeasible_ratio:.3g}% of the {of}. "
            "The limits on power and interference held throughout."
        )
