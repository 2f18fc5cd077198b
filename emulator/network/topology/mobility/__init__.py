"""Users who move: by the random waypoint model, or along the trajectories of a file."""

from emulator.network.topology.mobility.trajectories import ANYONE, Trajectories, skipping
from emulator.network.topology.mobility.waypoint import RandomWaypoint

Mobility = RandomWaypoint | Trajectories

__all__ = ["ANYONE", "Mobility", "RandomWaypoint", "Trajectories", "skipping"]
