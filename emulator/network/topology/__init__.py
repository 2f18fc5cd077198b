"""Sites, users, who covers whom, and the routes to the cloud."""

from emulator.network.topology.build import Topology, build_topology
from emulator.network.topology.coverage import Coverage

__all__ = ["Coverage", "Topology", "build_topology"]
