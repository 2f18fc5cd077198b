"""Small worlds to work by hand, and TR 38.901 written once more."""

import math

import numpy as np

import emulator
from emulator.network.build import build_network
from tests.tools import write_csv

BITS = 1e6  # of the default file
LAW = {"radio.snr_at_1m": "50 dB"}  # 10 dB at 100 m
UMI = {"radio.model": "umi", "radio.shadowing": False}


def rate(sinr):
    return 5e6 * math.log2(1 + sinr)


def law(distance):
    return 1e5 / distance**2


def world(folder, sites, trace, holds=None, users=None, moves=None):
    """Return the settings of sites, listed or moving users, and requests of time, user and file.

    A site or a user that is a number lies that far along the x axis. `holds` is by helper, and
    `moves` has each user's pairs of a time and such a number.
    """

    def points(name, places):
        rows = [(key, *(at if np.ndim(at) else (at, 0))) for key, at in places.items()]
        return write_csv(folder / f"{name}.csv", "id,x_m,y_m", rows)

    chosen = {
        "topology.sites": points("sites", {f"bs{n}": at for n, at in enumerate(sites, 1)}),
        "workload.path": write_csv(folder / "trace.csv", "time,user,file", trace),
        "cache.policy": "static" if holds else "none",
    }
    if holds:
        rows = [(helper, file) for helper, files in holds.items() for file in files]
        chosen["cache.placement"] = write_csv(folder / "holds.csv", "helper,file", rows)
    if users:
        chosen["topology.users"] = points("users", users)
    if moves:
        rows = [(time, user, x, 0) for user, way in moves.items() for time, x in way]
        chosen["mobility.path"] = write_csv(folder / "moves.csv", "time,user,x_m,y_m", rows)
    return chosen


def scattered(folder, count, side, seed=0):
    """Return a file of sites that are uniform in a square, and their places."""
    places = np.random.default_rng(seed).uniform(0, side, (count, 2)).round(2)
    return write_csv(folder / "sites.csv", "x,y", places), places


def topology(settings):
    return build_network(emulator.load_scenario(None, settings)).topology


def umi_loss(distance, in_sight, ghz=3.5, height=10, user=1.5):
    distance = np.maximum(distance, 10)
    straight, breakpoint = (
        np.hypot(distance, height - user),
        4 * (height - 1) * (user - 1) * ghz / 0.3,
    )
    base = 32.4 + 20 * np.log10(ghz)
    beyond = 40 * np.log10(straight) - 9.5 * np.log10(breakpoint**2 + (height - user) ** 2)
    seen = base + np.where(distance <= breakpoint, 21 * np.log10(straight), beyond)
    hidden = 22.4 + 35.3 * np.log10(straight) + 21.3 * np.log10(ghz) - 0.3 * (user - 1.5)
    return seen if in_sight else np.maximum(seen, hidden)
