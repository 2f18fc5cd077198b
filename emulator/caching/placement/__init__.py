"""Offline placements: reading them, optimising them, and bounding what they can achieve.

A site's sectors share a cache. So in this package, a *helper* that holds files is a site.

The optimisers are imported only when a scenario names one, so that other runs start quickly.
"""

from emulator.caching.placement.placement import EMPTY, WHOLE, Placement
from emulator.caching.placement.policies import OFFLINE_POLICIES, policies_of
from emulator.network.build import Network
from emulator.support.warnings import caution

__all__ = ["OFFLINE_POLICIES", "WHOLE", "Placement", "check_placement", "fixed_placement"]


def fixed_placement(network: Network) -> Placement:
    """Return the contents of every helper whose policy is `static` or an offline one.

    The optimisers take the helpers with online policies to be empty.
    """
    warn_of_unread_placement(network)
    policies = policies_of(network)
    if OFFLINE_POLICIES.keys().isdisjoint(policies):
        return EMPTY
    from emulator.caching.placement.optimizers import compute_placement
    from emulator.caching.placement.problem import Problem

    return compute_placement(Problem(network, policies))


def check_placement(network: Network) -> None:
    """Raise the `InputError` that `fixed_placement` would, without optimising."""
    policies = policies_of(network)
    if OFFLINE_POLICIES.keys().isdisjoint(policies):
        return
    from emulator.caching.placement.optimizers import check
    from emulator.caching.placement.problem import Problem

    check(Problem(network, policies))


def warn_of_unread_placement(network: Network) -> None:
    """Add a warning if a placement file is named, but no helper has the policy that reads it."""
    named = [table for table, cache in network.scenario.caches.items() if cache.placement]
    if named and "static" not in policies_of(network):
        network.warn(
            caution(f"{named[0]}.placement is not used. To use it, set {named[0]}.policy = static")
        )
