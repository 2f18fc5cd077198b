"""Linear precoders: the direction in which each user's signal leaves the antennas."""

import numpy as np

from emulator.scenario.schema.mimo import Mimo


def form_beams(mimo: Mimo, links: np.ndarray, cells: np.ndarray, joint: bool) -> np.ndarray:
    """Return the antennas' weights, by draw, station, user and antenna.

    A composite beam has unit power over all stations. A per-cell beam has it at the user's own
    station, which `cells` gives, or at each station if they send jointly.
    """
    draws, stations, receivers, antennas = links.shape
    if mimo.beams == "composite":
        as_one = links.swapaxes(1, 2).reshape(draws, receivers, stations * antennas)
        beams = precode(as_one, mimo.precoder)
        return beams.reshape(draws, receivers - 1, stations, antennas).swapaxes(1, 2)
    beams = precode(links, mimo.precoder)
    if not joint:
        beams *= (np.arange(stations)[:, None] == cells)[:, :, None]
    return beams


def precode(links: np.ndarray, precoder: str) -> np.ndarray:
    """Return a row of unit norm for each user, from a row for each user and one for the primary."""
    users, primary = links[..., :-1, :], links[..., -1:, :]
    if precoder == "p-zf":  # eq. 37
        towards_primary = _unit(primary)
        users = users - users @ _adjoint(towards_primary) @ towards_primary
    if precoder == "mrt":  # eq. 32
        return _unit(users.conj())
    gram, count = users @ _adjoint(users), users.shape[-2]
    if precoder == "rzf":  # eq. 33
        gram += np.eye(count) / count
    return _unit(np.linalg.solve(gram, users).conj())  # eq. 27


def power_gains(links: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """Return what each receiver picks up of a unit of power, by draw, receiver and beam."""
    return np.abs(np.einsum("dsra,dsba->drb", links, beams)) ** 2


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.sqrt((np.abs(rows) ** 2).sum(axis=-1, keepdims=True))
