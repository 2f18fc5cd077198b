"""Reading request traces."""

from emulator.inputs.scenario import Scenario
from emulator.inputs.traces.trace import Rows, Trace
from emulator.support.bundled import locate

__all__ = ["Rows", "Trace", "open_trace"]


def open_trace(scenario: Scenario) -> Trace:
    """Read the trace in `workload.path`, as the [trace] table says."""
    from emulator.inputs.traces.reader import read_trace  # a synthetic run needs no reader

    return read_trace(locate("traces", str(scenario.workload.path)), scenario.trace)
