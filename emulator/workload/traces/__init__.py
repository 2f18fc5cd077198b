"""Reading request traces."""

from emulator.scenario import Scenario
from emulator.workload.traces.trace import Rows, Trace

__all__ = ["Rows", "Trace", "open_trace"]


def open_trace(scenario: Scenario) -> Trace:
    raise NotImplementedError
