"""Multi-antenna stations that share a band with a primary link, for many channel draws at once.

After Ntougias et al. (2022), "Coordinated Caching and QoS-Aware Resource Allocation for Spectrum
Sharing", whose equations the docstrings cite. Powers are relative to the noise.
"""

from emulator.network.radio.mimo.channels import BlockFading, Channels, Rayleigh, draws_per_batch
from emulator.network.radio.mimo.limits import check_cluster, check_rates, qos_warnings
from emulator.network.radio.mimo.plan import full_load, plan

__all__ = [
    "BlockFading",
    "Channels",
    "Rayleigh",
    "check_cluster",
    "check_rates",
    "draws_per_batch",
    "full_load",
    "plan",
    "qos_warnings",
]
