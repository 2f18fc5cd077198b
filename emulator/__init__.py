"""cellcache: an agent-based emulator of cache-enabled small-cell networks.

The names in `__all__` are the public API. Every submodule but `messages` and `gym` is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from emulator.agents.agent import Agent as Agent
    from emulator.agents.cloud import Cloud as Cloud
    from emulator.agents.messages import Message as Message
    from emulator.agents.node import Node as Node
    from emulator.agents.responses import Response as Response
    from emulator.agents.station import BaseStation as BaseStation
    from emulator.agents.ue import UE as UE
    from emulator.agents.video.rule import Player as Player
    from emulator.agents.video.rule import abr_rule as abr_rule
    from emulator.api.debugging import debug as debug
    from emulator.api.debugging import diff as diff
    from emulator.api.debugging import explain as explain
    from emulator.api.inspection import inspect as inspect
    from emulator.api.listing import available as available
    from emulator.api.optimization import cosine_distance as cosine_distance
    from emulator.api.optimization import optimize as optimize
    from emulator.api.replay import replay as replay
    from emulator.api.running import load_run as load_run
    from emulator.api.running import load_scenario as load_scenario
    from emulator.api.running import run as run
    from emulator.api.spectrum import spectrum as spectrum
    from emulator.api.stepping import start as start
    from emulator.caching.cache import Cache as Cache
    from emulator.caching.core import CacheRequest as CacheRequest
    from emulator.caching.policy import policy as policy
    from emulator.caching.senders.rule import delivery_rule as delivery_rule
    from emulator.caching.state import Heap as Heap
    from emulator.caching.state import IdList as IdList
    from emulator.caching.state import PerFile as PerFile
    from emulator.caching.state import SavingScale as SavingScale
    from emulator.caching.state import WindowCounts as WindowCounts
    from emulator.inputs.scenario import Scenario as Scenario
    from emulator.results.folder import Result as Result
    from emulator.studies import reproduce as reproduce
    from emulator.studies import sweep as sweep
    from emulator.studies.planning.planning import plan as plan
    from emulator.studies.viewing import export as export
    from emulator.studies.viewing import plot as plot
    from emulator.studies.viewing import report as report
    from emulator.support.errors import InputError as InputError

# Each name is imported when it is first used, so that the command line starts at once.
_HOMES = {
    "Agent": "agents.agent",
    "BaseStation": "agents.station",
    "Cache": "caching.cache",
    "CacheRequest": "caching.core",
    "Cloud": "agents.cloud",
    "Heap": "caching.state",
    "IdList": "caching.state",
    "InputError": "support.errors",
    "Message": "agents.messages",
    "Node": "agents.node",
    "PerFile": "caching.state",
    "Player": "agents.video.rule",
    "Response": "agents.responses",
    "Result": "results.folder",
    "SavingScale": "caching.state",
    "Scenario": "inputs.scenario",
    "UE": "agents.ue",
    "WindowCounts": "caching.state",
    "abr_rule": "agents.video.rule",
    "available": "api.listing",
    "cosine_distance": "api.optimization",
    "debug": "api.debugging",
    "delivery_rule": "caching.senders.rule",
    "diff": "api.debugging",
    "explain": "api.debugging",
    "export": "studies.viewing",
    "inspect": "api.inspection",
    "load_run": "api.running",
    "load_scenario": "api.running",
    "optimize": "api.optimization",
    "plan": "studies",
    "plot": "studies.viewing",
    "policy": "caching.policy",
    "replay": "api.replay",
    "report": "studies.viewing",
    "reproduce": "studies",
    "run": "api.running",
    "spectrum": "api.spectrum",
    "start": "api.stepping",
    "sweep": "studies",
}
__all__ = [*_HOMES, "messages"]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("cellcache")
    if name == "messages":
        return importlib.import_module(f"{__name__}.messages")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
