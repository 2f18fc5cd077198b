"""Reading lists of sites and users."""

import csv

import numpy as np

from emulator.scenario.schema.topology import Topology
from emulator.support.bundled import locate
from emulator.topology.points import Points


def read_sites(settings: Topology) -> Points:
    with locate("topologies", settings.sites).open() as file:
        rows = list(csv.DictReader(line for line in file if not line.startswith("#")))
    return Points([r["id"] for r in rows], np.array([[float(r["x"]), float(r["y"])] for r in rows]))


def read_users(path: str, sites: Points) -> Points:
    return read_sites(Topology(sites=path))
