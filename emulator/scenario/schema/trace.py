"""The [trace] table."""

from emulator.scenario.schema.fields import Section


class Trace(Section):
    """How the file in `workload.path` is read."""
