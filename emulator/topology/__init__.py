"""Sites, users, who covers whom, and the routes to the cloud."""

from emulator.topology.build import Topology, build_topology
from emulator.topology.coverage import Coverage

__all__ = ["Coverage", "Topology", "build_topology"]
