"""The names of the offline policies, and which helper has which."""

from emulator.network.build import Network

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


def policies_of(network: Network) -> list[str]:
    """Return the name of each site's policy."""
    return [cache.settings.policy for cache in network.caches[: len(network.sites)]]
