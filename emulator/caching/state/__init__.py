"""The structures that a policy can keep beside its cache. They grow with their contents."""

from emulator.caching.state.counts import WindowCounts
from emulator.caching.state.heap import Heap
from emulator.caching.state.id_list import IdList
from emulator.caching.state.per_file import PerFile
from emulator.caching.state.saving_scale import SavingScale
from emulator.caching.state.structure import Host, Structure, running_host

__all__ = [
    "Heap",
    "Host",
    "IdList",
    "PerFile",
    "SavingScale",
    "Structure",
    "WindowCounts",
    "running_host",
]
