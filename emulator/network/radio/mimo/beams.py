"""Linear precoders: the direction in which each user's signal leaves the antennas."""

from typing import NamedTuple

import numpy as np

from emulator.inputs.scenario.schema.mimo import Mimo


class Gains(NamedTuple):
    """What a unit of power in each beam brings about. Each array's first axis is the draw."""

    signal: np.ndarray  # by user
    crosstalk: np.ndarray  # by user, and by the other user whose beam it is
    leaks: np.ndarray  # to the primary, by beam


def form_beams(mimo: Mimo, links: np.ndarray, cells: np.ndarray, joint: bool) -> np.ndarray:
    """Return the antennas' weights, by draw, station, user and antenna.

    A per-cell beam has unit power at the user's own station, which `cells` gives, or at each
    station if they send jointly. Any other has it over all stations. The paper prints MRT alone
    as a per-cell beam (eq. 32).
    """
    draws, stations, receivers, antennas = links.shape
    users = receivers - 1
    regulariser = 1 / users if mimo.regulariser == "fixed" else users / (stations * mimo.power)
    if mimo.beams == "per-cell" or (mimo.beams, mimo.precoder) == ("printed", "mrt"):
        beams = precode(links, mimo.precoder, regulariser)
        return beams if joint else beams * _is_own(stations, cells)[:, :, None]
    as_one = links.swapaxes(1, 2).reshape(draws, receivers, stations * antennas)
    beams = precode(as_one, mimo.precoder, regulariser)
    return beams.reshape(draws, users, stations, antennas).swapaxes(1, 2)


def precode(links: np.ndarray, precoder: str, regulariser: float) -> np.ndarray:
    """Return a row of unit norm for each user, from a row for each user and one for the primary."""
    users, primary = links[..., :-1, :], links[..., -1:, :]
    if precoder == "p-zf":  # eq. 37
        towards_primary = _unit(primary)
        users = users - users @ _adjoint(towards_primary) @ towards_primary
    if precoder == "mrt":  # eq. 32
        return _unit(users.conj())
    gram = users @ _adjoint(users)
    if precoder == "rzf":  # eq. 33
        gram += np.eye(users.shape[-2]) * regulariser
    return _unit(np.linalg.solve(gram, users).conj())  # eq. 27


def power_gains(links: np.ndarray, beams: np.ndarray) -> Gains:
    """Return what the receivers pick up, where all stations' parts of a beam add as amplitudes."""
    received = np.abs(np.einsum("dsra,dsba->drb", links, beams)) ** 2
    others = 1 - np.eye(beams.shape[2])
    return Gains(
        received.diagonal(axis1=1, axis2=2), received[:, :-1] * others, received[:, -1].copy()
    )


def printed_gains(
    mimo: Mimo, links: np.ndarray, beams: np.ndarray, cells: np.ndarray, joint: bool
) -> Gains:
    """Return the gains that the paper's equations count, which no real transmitter has.

    They keep the nulls of the whole beam (eq. 28 and 37). Yet of a coordinated beam, only the part
    from the user's own station reaches the user and the primary (eq. 6, 22 and 29). The parts of
    a joint one add as amplitudes at the user (eq. 17), and as powers at the primary (eq. 34).
    """
    whole = power_gains(links, beams)
    parts = beams if joint else beams * _is_own(links.shape[1], cells)[:, :, None]
    signal = np.abs(np.einsum("dsua,dsua->du", links[:, :, :-1], parts)) ** 2
    leaks = (np.abs(np.einsum("dsa,dsua->dsu", links[:, :, -1], parts)) ** 2).sum(axis=1)
    return Gains(signal, whole.crosstalk, whole.leaks if mimo.precoder == "p-zf" else leaks)


def _is_own(stations: int, cells: np.ndarray) -> np.ndarray:
    return np.arange(stations)[:, None] == cells


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.sqrt((np.abs(rows) ** 2).sum(axis=-1, keepdims=True))
