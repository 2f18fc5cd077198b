"""From channels to beams, powers and the rates that come of them."""

import math
from typing import NamedTuple

import numpy as np

from emulator.inputs.scenario.schema.mimo import Mimo
from emulator.network.radio.mimo.beams import form_beams, power_gains, printed_gains
from emulator.network.radio.mimo.channels import Channels
from emulator.network.radio.mimo.power import equal_power, water_fill

_MET = 1 - 1e-6  # a minimum that is missed by less is missed by rounding


class Allocation(NamedTuple):
    """Each array's first axis is the draw."""

    beams: np.ndarray  # by station, user and antenna
    powers: np.ndarray  # by user
    rates: np.ndarray  # by user, in bit/s/Hz
    interference: np.ndarray  # at the primary receiver
    infeasible: np.ndarray  # some user gets less than `min_rate` or `min_power`


def full_load(mimo: Mimo, stations: int) -> np.ndarray:
    """Return each user's station when every station serves all the users that it can."""
    return np.arange(stations).repeat(mimo.users_per_cell)


def plan(mimo: Mimo, channels: Channels, cells: np.ndarray, joint: bool) -> Allocation:
    """Serve users, whose stations `cells` gives in order, jointly or by coordinated beams."""
    stations, users = channels.links.shape[1], len(cells)
    beams = form_beams(mimo, channels.links, cells, joint)
    if mimo.beams == "printed":
        signal, crosstalk, leaks = printed_gains(mimo, channels.links, beams, cells, joint)
    else:
        signal, crosstalk, leaks = power_gains(channels.links, beams)
    gains = signal / channels.noise

    # In a joint transmission every station spends a user's power, so all users share one budget.
    pools = np.array([0, users]) if joint else cells.searchsorted(np.arange(stations + 1))
    least = channels.min_power * (mimo.power / (stations if joint else 1))
    limit = mimo.interference_limit or math.inf
    if mimo.allocation == "equal":
        powers = equal_power(leaks, pools, mimo.power, limit)
    else:
        floors = np.maximum(least, (2**mimo.min_rate - 1) / gains)
        powers = water_fill(gains, leaks, floors, pools, mimo.power, limit)

    # Eq. 5 in full: the powers were chosen as if no beam reached another user, but MRT and RZF do.
    others = np.einsum("dub,db->du", crosstalk, powers)
    rates = np.log1p(signal * powers / (others + channels.noise)) / math.log(2)
    short = (rates < _MET * mimo.min_rate) | (powers < _MET * least)
    return Allocation(beams, powers, rates, (leaks * powers).sum(axis=1), short.any(axis=1))
