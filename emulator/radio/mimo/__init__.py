"""Multi-antenna stations that share a band with a primary link, for many channel draws at once.

After Ntougias et al., "Coordinated Caching and QoS-Aware Resource Allocation for Spectrum
Sharing", whose equations the docstrings cite. Powers are relative to the noise.
"""

from emulator.radio.mimo.channels import Channels, Rayleigh, draws_per_batch
from emulator.radio.mimo.limits import cautions, check_cluster
from emulator.radio.mimo.plan import Plan, full_load, plan

__all__ = [
    "Channels",
    "Plan",
    "Rayleigh",
    "cautions",
    "check_cluster",
    "draws_per_batch",
    "full_load",
    "plan",
]
