"""The caches of a network, before they hold anything."""

from typing import NamedTuple

from emulator.inputs.scenario.schema.cache import CacheConfig
from emulator.network.radio.idle_delay import LinkParameters
from emulator.network.workload import Catalog

NO_HELPER = -1


class CacheDescription(NamedTuple):
    """All that a `Store` is built from. It does not say who asks the cache."""

    name: str  # of the site or the node at which it stands
    table: str  # the scenario's table that has the last word on its settings, such as "tiers.macro"
    settings: CacheConfig
    links: LinkParameters  # by which its policy weighs a copy
    catalog: Catalog
    seed: int
    helper: int  # the first of its site, or NO_HELPER
    number: int  # among the network's caches. With the seed, it picks the policy's random stream
