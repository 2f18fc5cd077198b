"""Sites, users, who covers whom, and the routes to the cloud."""

from emulator.topology.build import Topology, build_topology
from emulator.topology.coverage import Coverage
from emulator.topology.points import Points

__all__ = ["Coverage", "Points", "Topology", "build_topology"]
