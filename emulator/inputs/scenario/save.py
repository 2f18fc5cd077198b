"""A scenario as a table or as TOML that reads back as the same scenario."""

from pathlib import Path

import tomli_w

from emulator.inputs.scenario.code import local_imports, split_name
from emulator.inputs.scenario.files import Table, code_values, file_values
from emulator.inputs.scenario.layers import ALTERNATIVE_KEYS
from emulator.inputs.scenario.schema import Scenario
from emulator.inputs.scenario.schema.video import MOVIE_KEYS
from emulator.support.bundled import locate


def to_table(scenario: Scenario) -> Table:
    """Return the scenario as a user would write it, with every default filled in."""
    table = _without_blanks(scenario.model_dump(exclude_none=True))
    for section, usual, *alternatives in ALTERNATIVE_KEYS:
        keys = table.get(section, {})
        chosen = next((other for other in alternatives if keys.get(other)), usual)
        for key in {usual, *alternatives} - {chosen}:
            keys.pop(key, None)
    for key in MOVIE_KEYS if scenario.video and scenario.video.movie else ():
        del table["video"][key]
    # A run warns if a macro cell has this height by default, and so should a run of the copy.
    sites = [*scenario.tiers.values(), *scenario.helpers.values()]
    has_macros = "uma" in [scenario.radio.model, *(site.model for site in sites)]
    if has_macros and "height" not in scenario.radio.model_fields_set:
        del table["radio"]["height"]
    # An empty table still declares its tier, or gives its node a cache.
    for kind in ("tiers", "nodes", "bands"):
        if names := getattr(scenario, kind):
            table[kind] = {name: table.get(kind, {}).get(name, {}) for name in names}
    if scenario.node_cache:
        table.setdefault("node_cache", {})
    return table


def to_toml(scenario: Scenario) -> str:
    return tomli_w.dumps(to_table(scenario))


def inputs(scenario: Scenario) -> dict[str, Path]:
    """Return the files that a scenario reads, by key."""
    found = {
        name: locate(kind, section[key]) if kind else Path(section[key])
        for name, section, key, kind in file_values(to_table(scenario))
    }
    for key, name in code_names(scenario).items():
        if (source := split_name(name)[0]).endswith(".py"):
            found[key] = Path(source)
            found |= {f"{key} ({other.name})": other for other in local_imports(found[key])}
    return found


def code_names(scenario: Scenario) -> dict[str, str]:
    """Return the users' code that a scenario names, by key."""
    return {name: section[key] for name, section, key in code_values(to_table(scenario))}


def files_read(scenario: Scenario) -> list[Path]:
    """Return a scenario's inputs, and the files that it was itself loaded from."""
    return [*scenario._origin.files, *inputs(scenario).values()]


def _without_blanks(table: Table) -> Table:
    kept = {
        key: _without_blanks(value) if isinstance(value, dict) and key != "params" else value
        for key, value in table.items()
    }
    return {key: value for key, value in kept.items() if value not in (None, "", [], {})}
