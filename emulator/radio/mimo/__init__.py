"""Multi-antenna stations that share a band with a primary link, for many channel draws at once.

After Ntougias et al., "Coordinated Caching and QoS-Aware Resource Allocation for Spectrum
Sharing", whose equations the docstrings cite. Powers are relative to the noise.
"""

from emulator.radio.mimo.channels import Channels, Rayleigh, Slots, draws_per_batch
from emulator.radio.mimo.limits import broken_promises, check_cluster, check_rates
from emulator.radio.mimo.plan import Plan, full_load, plan

__all__ = [
    "Channels",
    "Plan",
    "Rayleigh",
    "Slots",
    "broken_promises",
    "check_cluster",
    "check_rates",
    "draws_per_batch",
    "full_load",
    "plan",
]
