"""Write the tables of docs/scenario.md from the schema. A test fails while they are out of date."""

import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w
from pydantic.fields import FieldInfo

from emulator.inputs.scenario.load import section_in
from emulator.inputs.scenario.schema import Scenario
from emulator.inputs.scenario.schema.fields import Section
from emulator.inputs.scenario.schema.sites import CacheLayer

PAGE = Path(__file__).resolve().parent.parent / "docs" / "scenario.md"
MARK = "<!-- scripts/make_reference.py writes the rest of this page. -->"


def toml(value: Any) -> str:
    if value == {}:
        return "`{}`"
    text = " ".join(tomli_w.dumps({"key": value}).removeprefix("key = ").split())
    return f"`{text.replace('[ ', '[').replace(', ]', ']')}`"


def choices(annotation: Any) -> list[Any]:
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in choices(part)]


def allowed(field: FieldInfo) -> str:
    signs = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
    bounds = [
        f"{sign} {getattr(rule, name):,}".removesuffix(".0")
        for rule in field.metadata
        for name, sign in signs.items()
        if hasattr(rule, name)
    ]
    return ", ".join([*map(toml, choices(field.annotation)), *bounds])


def lines(section: type[Section], path: tuple[str, ...], title: str) -> Iterator[str]:
    section.model_rebuild()
    yield from ("", f"## {title}", "", " ".join((section.__doc__ or "").split()), "")
    yield from ("| key | default | meaning | allowed |", "|---|---|---|---|")
    inner = {name: section_in(field.annotation) for name, field in section.model_fields.items()}
    for name, field in section.model_fields.items():
        if inner[name] is None:
            assert field.description, f"{name} has no docstring"
            given = field.default
            default = "required" if field.is_required() else "" if given is None else toml(given)
            meaning = " ".join(field.description.split())
            yield f"| `{name}` | {default} | {meaning} | {allowed(field)} |"
    for name, table in inner.items():
        field, dotted = section.model_fields[name], ".".join([*path, name])
        kind = typing.get_origin(field.annotation)
        if table and (kind is dict or table is CacheLayer):  # these take the keys of other tables
            heading = f"`[{dotted}.NAME]`" if kind is dict else f"`[{dotted}]`, off unless present"
            yield from ("", f"## {heading}", "", " ".join((field.description or "").split()))
        elif table:
            heading = f"`[[{dotted}]]`" if kind is list else f"`[{dotted}]`"
            heading += ", off unless present" if field.default is None else ""
            yield from lines(table, (*path, name), heading)


def page() -> str:
    opening = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    return "\n".join([opening + MARK, *lines(Scenario, (), "Top-level keys"), ""])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
