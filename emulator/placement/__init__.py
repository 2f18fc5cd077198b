"""Offline placements: reading them, optimising them, and bounding what they can achieve.

The optimisers are imported only when a scenario names one, so that other runs start quickly.
"""

from emulator.network import Network
from emulator.placement.placement import EMPTY, WHOLE, Placement

__all__ = ["OFFLINE_POLICIES", "WHOLE", "Placement", "check_placement", "fixed_placement"]

# Where helpers differ in policy, they are filled in this order, each knowing the earlier ones.
OFFLINE_POLICIES = {
    "static": "The fixed placement that cache.placement lists.",
    "fractional": "With [harq]: the best number of packets of each file, cell by cell.",
    "whole-files": "With [harq]: the best whole files, cell by cell.",
    "greedy-hr": "Greedy for the hit ratio, as in FemtoCaching.",
    "greedy-ad": "Greedy for the average delay.",
    "iga": "Greedy for the delay saved by each byte; it overfills each cache by part of a file.",
    "greedy-size": "Like iga, but with only the files that fit.",
    "optimal": "The least average delay, exactly; for small cases.",
}


def fixed_placement(network: Network) -> Placement:
    """Return the contents of every helper whose policy is `static` or an offline one.

    The optimisers take the helpers with online policies to be empty.
    """
    warn_of_unread_placement(network)
    policies = policies_of(network)
    if OFFLINE_POLICIES.keys().isdisjoint(policies):
        return EMPTY
    from emulator.placement.fill import fill
    from emulator.placement.problem import Problem

    return fill(Problem(network, policies))


def check_placement(network: Network) -> None:
    """Raise the `InputError` that `fixed_placement` would, without optimising."""
    policies = policies_of(network)
    if OFFLINE_POLICIES.keys().isdisjoint(policies):
        return
    from emulator.placement.fill import check
    from emulator.placement.problem import Problem

    check(Problem(network, policies))


def warn_of_unread_placement(network: Network) -> None:
    """Add a warning if a placement file is named, but no helper has the policy that reads it."""
    named = [table for table, cache in network.scenario.caches.items() if cache.placement]
    if named and "static" not in policies_of(network):
        warn(
            network, f"{named[0]}.placement is not used. To use it, set {named[0]}.policy = static"
        )


def warn(network: Network, warning: str) -> None:
    if warning not in network.warnings:
        network.warnings.append(warning)


def policies_of(network: Network) -> list[str]:
    """Return the name of each helper's policy."""
    return [network.scenario.cache_of(helper).policy for helper in network.helpers]
