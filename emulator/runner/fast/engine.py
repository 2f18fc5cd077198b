"""What the fast engine can run, and which of its two loops does so."""

from emulator.caching.store import Store
from emulator.inputs.scenario import Scenario
from emulator.inputs.scenario.assumptions import non_ideal_link_keys
from emulator.network.build import Network
from emulator.runner.fast.cache_network import CacheNetwork
from emulator.runner.fast.single_cache import SingleCache, is_single_cache


def beyond_fast(scenario: Scenario) -> list[str]:
    """Return the keys that switch on something which only the agents can represent."""
    switched_on = {
        **{f"{name}.fill": cache.fill == "fetch" for name, cache in scenario.caches.items()},
        "harq": scenario.harq,
        "fronthaul": scenario.fronthaul,
        "mimo": scenario.mimo,
    }
    return non_ideal_link_keys(scenario) + [key for key, value in switched_on.items() if value]


def fast_engine(network: Network, stores: list[Store]) -> CacheNetwork | SingleCache:
    return (SingleCache if is_single_cache(network, stores) else CacheNetwork)(network, stores)
