"""Turn files and overrides into a checked `Scenario`, or into a message that names the fix."""

import typing
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from emulator.inputs.scenario.files import FILE_KEYS
from emulator.inputs.scenario.layers import Layers, parse_value
from emulator.inputs.scenario.save import inputs, to_table
from emulator.inputs.scenario.schema import Origin, Scenario
from emulator.inputs.scenario.schema.fields import Section
from emulator.support.bundled import bundled
from emulator.support.errors import InputError, suggest

Source = Scenario | str | Path | Mapping[str, Any] | None
Overrides = Mapping[str, Any] | Iterable[str] | None


def load(source: Source = None, overrides: Overrides = None, check_files: bool = True) -> Scenario:
    """Load a bundled name, a file, a table or another scenario, and apply overrides in order.

    Overrides are dotted keys with their values, or strings of the form KEY=VALUE.
    """
    layers = merge_layers(source, overrides)
    workload = layers.table.get("workload")
    if isinstance(workload, dict) and "path" in workload:
        workload.setdefault("kind", "trace")
    try:
        scenario = Scenario.model_validate(layers.table)
    except ValidationError as error:
        fallback = str(source) if isinstance(source, str | Path) else "scenario"
        problems = [_explain(problem, layers, fallback) for problem in error.errors()[:5]]
        raise InputError("\n".join(problems)) from None
    scenario._origin = Origin(tuple(layers.files))
    for key, path in inputs(scenario).items():
        if check_files and not (path.is_file() or (key == "workload.path" and path.is_dir())):
            parts = tuple(key.split("."))
            kind = FILE_KEYS.get((parts[0], parts[-1]))
            names = f", or use a bundled one: {', '.join(bundled(kind))}" if kind else ""
            raise InputError(
                f"{layers.origin(parts)}: {key}: there is no file {path}. Check the path{names}"
            )
    return scenario


def merge_layers(source: Source, overrides: Overrides = None) -> Layers:
    """Merge a source and its overrides without checking them."""
    layers = Layers()
    if isinstance(source, str | Path):
        layers.add_file(source, Path.cwd())
    elif isinstance(source, Scenario):
        layers.files += source._origin.files
        layers.add(to_table(source), "scenario", Path.cwd())
    elif source is not None:
        layers.add(dict(source), "scenario", Path.cwd())
    for key, value in parse_overrides(overrides):
        layers.override(key, value)
    return layers


def parse_overrides(overrides: Overrides) -> list[tuple[str, Any]]:
    """Return overrides as keys and values, in order."""
    if isinstance(overrides, Mapping):
        # NumPy scalars, as a loop over an array yields them, become plain numbers.
        return [(k, v.item() if hasattr(v, "dtype") else v) for k, v in overrides.items()]
    found = []
    for text in [overrides] if isinstance(overrides, str) else overrides or ():
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--set {text}: write KEY=VALUE, like cache.q=0.01")
        found.append((key.strip(), parse_value(value)))
    return found


def _explain(problem: Any, layers: Layers, fallback: str) -> str:
    key = tuple(str(part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        what = f"unknown key. {_suggest_key(key)}"
    elif problem["type"] == "list_type":
        what = f"this is a list of tables. Start each with [[{'.'.join(key)}]]"
    elif key == ("version",):
        what = f"this release reads version 1, not {problem['input']!r}. Upgrade cellcache"
    else:
        what = describe_bad_value(problem)
    place = (key and layers.origin(key)) or fallback
    return ": ".join(filter(None, [place, ".".join(key), what]))


def describe_bad_value(problem: Any) -> str:
    """Put one of pydantic's errors in the words of a scenario file."""
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    if problem["type"] == "missing":
        return "this key is required. Add it"
    if problem["type"] in ("model_type", "dict_type"):
        or_empty = ", or write {} for its defaults" * (problem["input"] is True)
        return f"this is a table, not {problem['input']!r}. Set the keys within it{or_empty}"
    return f"{problem['msg'].replace('Input should', 'must')}, but is {problem['input']!r}"


def _suggest_key(key: tuple[str, ...]) -> str:
    section: Any = Scenario
    for part in key[:-1]:
        if part in section.model_fields:
            section = section_in(section.model_fields[part].annotation) or section
    for name, field in Scenario.model_fields.items():
        home = section_in(field.annotation)
        if home and key[-1] in home.model_fields and section is Scenario:
            return f"Did you mean '{name}.{key[-1]}'?"
    return suggest(key[-1], section.model_fields)


def section_in(annotation: Any) -> type[Section] | None:
    """Return the table class within a type such as `list[Fault]` or `Harq | None`."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(section_in, typing.get_args(annotation))), None)
