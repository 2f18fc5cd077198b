"""Reading request traces."""

from emulator.scenario import Scenario
from emulator.support.bundled import locate
from emulator.workload.traces.trace import Rows, Trace

__all__ = ["Rows", "Trace", "open_trace"]


def open_trace(scenario: Scenario) -> Trace:
    """Read the trace in `workload.path`, as the [trace] table says."""
    from emulator.workload.traces.reader import read_trace  # a synthetic run needs no reader

    return read_trace(locate("traces", str(scenario.workload.path)), scenario.trace)
