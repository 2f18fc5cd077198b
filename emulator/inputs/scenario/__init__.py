"""Scenarios: their schema, their units, and reading and writing them as TOML."""

from emulator.inputs.scenario.load import Overrides, load
from emulator.inputs.scenario.save import code_names, files_read, inputs, to_table, to_toml
from emulator.inputs.scenario.schema import Scenario

__all__ = [
    "Overrides",
    "Scenario",
    "code_names",
    "files_read",
    "inputs",
    "load",
    "to_table",
    "to_toml",
]
