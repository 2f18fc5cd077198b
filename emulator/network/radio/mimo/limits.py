"""What a cluster cannot do: refusals before the work, and warnings after it."""

from collections.abc import Iterator

from emulator.inputs.scenario.schema.mimo import Mimo
from emulator.network.radio.mimo.channels import Rayleigh, draws_per_batch
from emulator.network.radio.mimo.plan import full_load, plan
from emulator.support.errors import InputError
from emulator.support.warnings import Alert, caution

MAX_USERS = 256
MAX_ANTENNAS = 4096
MAX_SLOTS = 100_000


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
    as_one_array = mimo.users_per_cell + primary
    needed = users + primary if mimo.beams == "per-cell" else as_one_array
    if mimo.antennas < needed:
        composite = ', or set mimo.beams = "composite"' * (mimo.antennas >= as_one_array)
        raise InputError(
            f"mimo.antennas: {mimo.beams} {mimo.precoder} beams need {needed} antennas "
            f"at each station to keep {stations} × {mimo.users_per_cell} users"
            f"{' and the primary' * primary} apart, but there are {mimo.antennas}. "
            f"Raise it, or lower mimo.users_per_cell{composite}"
        )


def check_rates(mimo: Mimo, stations: int, work: float) -> None:
    """Refuse rates at which a file, `work` seconds long at 1 bit/s/Hz, would never get through."""
    channels = Rayleigh(mimo, stations, 0, "rate check").draw(
        min(draws_per_batch(mimo, stations), 200)
    )
    rate = plan(mimo, channels, full_load(mimo, stations), mimo.mode == "jt").rates.mean()
    if work > MAX_SLOTS * mimo.slot * rate:
        raise InputError(
            f"mimo.slot: at full load a user gets about {rate:.2g} bit/s/Hz, so the largest file "
            f"would take more than {MAX_SLOTS:,} slots. Raise mimo.slot, mimo.power or "
            "mimo.interference_limit"
        )


def qos_warnings(mimo: Mimo, infeasible_ratio: float, of: str) -> Iterator[Alert]:
    """Warn if a user got less than its minimum. `of` names what the ratio is a share of."""
    if infeasible_ratio:
        key = "min_rate" if mimo.min_rate else "min_power"
        yield caution(
            f"mimo.{key} was not met for every user in {100 * infeasible_ratio:.3g}% of the {of}. "
            "The limits on power and interference held throughout."
        )
