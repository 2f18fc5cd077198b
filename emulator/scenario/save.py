"""A scenario as a table or as TOML that reads back as the same scenario."""

from pathlib import Path

import tomli_w

from emulator.scenario.files import Table, file_values, split_policy
from emulator.scenario.layers import RIVALS
from emulator.scenario.schema import Scenario
from emulator.support.bundled import locate


def to_table(scenario: Scenario) -> Table:
    """Return the scenario as a user would write it, with every default filled in."""
    table = _without_blanks(scenario.model_dump(exclude_none=True))
    for section, usual, rival in RIVALS:
        if table.get(section, {}).get(rival):
            table[section].pop(usual, None)
        elif section in table:
            table[section].pop(rival, None)
    return table


def to_toml(scenario: Scenario) -> str:
    return tomli_w.dumps(to_table(scenario))


def inputs(scenario: Scenario) -> dict[str, Path]:
    """Return the files that a scenario reads, by key."""
    found = {}
    for name, section, key, kind in file_values(to_table(scenario)):
        value = section[key]
        if key != "policy":
            found[name] = locate(kind, value) if kind else Path(value)
        elif (source := split_policy(value)[0]).endswith(".py"):
            found[name] = Path(source)
    return found


def files_read(scenario: Scenario) -> list[Path]:
    """Return a scenario's inputs, and the files that it was itself loaded from."""
    return [*scenario._origin.files, *inputs(scenario).values()]


def _without_blanks(table: Table) -> Table:
    kept = {k: _without_blanks(v) if isinstance(v, dict) else v for k, v in table.items()}
    return {key: value for key, value in kept.items() if value not in (None, "", [], {})}
