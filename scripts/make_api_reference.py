"""Write docs/api.md from the docstrings. A test fails while it is out of date."""

import ast
import inspect
import itertools
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import emulator
from emulator.agents.files import Files
from emulator.api.stepping import Run
from emulator.caching.senders.offers import DeliveryRequest, Offer
from emulator.debugger.session import Debugger
from emulator.gym import CachingEnv
from emulator.studies.planning.answer import Option, Plan

PAGE = Path(__file__).resolve().parent.parent / "docs" / "api.md"
OPENING = """# Python API

<!-- scripts/make_api_reference.py writes this page. -->

These are the names in `emulator`, beside `emulator.__version__`, and the objects that they hand
you, and `emulator.gym`. All else is private. [Try your own idea](extending.md)
shows the last five sections at work."""

SECTIONS: dict[str, list[Any]] = {
    "Running": [
        "load_scenario", "Scenario", "run", "replay", "load_run", "Result", "available", "inspect",
        "optimize", "cosine_distance", "spectrum", "sweep", "reproduce", "InputError",
    ],
    "Planning": ["plan", Plan, Option],
    "Looking into a run": ["report", "plot", "export", "explain", "diff", "debug", Debugger],
    "Driving a run": ["start", Run, CachingEnv],
    "Policies": [
        "policy", "Cache", "CacheRequest", "PerFile", "IdList", "Heap", "WindowCounts",
        "SavingScale",
    ],
    "Delivery rules": ["delivery_rule", Offer, DeliveryRequest],
    "Agents": ["Agent", "UE", "BaseStation", "Node", "Cloud", Files],
    "Sessions and video": ["Response", "abr_rule", "Player"],
    "Messages": ["Message", "messages"],
}  # fmt: skip
# An agent has other members too, on which the built-in protocol stands.
MEMBERS = {
    "Agent": "name env params helpers files rng setup run start send broadcast signal sample "
    "queues helpers_at",
    "UE": "session get place velocity rng download complete",
    "BaseStation": "cache queue load place prefetch evict",
    "Node": "cache prefetch evict",
    "Cloud": "",
    "Scenario": "",
    "Message": "sender sent_s",
}
OPERATORS = {
    "__contains__": "file in …",
    "__len__": "len(…)",
    "__iter__": "for file in …",
    "__getitem__": "…[file]",
    "__setitem__": "…[file] = x",
    "__delitem__": "del …[file]",
}


def call(name: str, function: Any) -> str:
    """Return how a function is called, without the annotations."""
    signature = inspect.signature(function)
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name not in ("self", "function")
    ]
    return name + str(inspect.Signature(parameters))


def one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def members(kind: type) -> dict[str, tuple[str, str]]:
    """Return the usage and the docstring of each member that our classes give a docstring."""
    found = {}
    for base in reversed(kind.__mro__):
        if not base.__module__.startswith("emulator."):
            continue
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(base))).body
        nodes = [inner for node in definition.body for inner in _unwrapped(node)]
        for node, after in itertools.pairwise([*nodes, None]):
            if isinstance(node, ast.AnnAssign) and isinstance(after, ast.Expr):
                found[node.target.id] = node.target.id, after.value.value
            elif isinstance(node, ast.FunctionDef) and (text := ast.get_docstring(node)):
                member = vars(base).get(node.name)
                usage = call(node.name, member) if inspect.isfunction(member) else node.name
                found[node.name] = OPERATORS.get(node.name, usage), text
    return {n: m for n, m in found.items() if n in OPERATORS or not n.startswith("_")}


def _unwrapped(node: ast.stmt) -> list[ast.stmt]:
    return node.body if isinstance(node, ast.If) else [node]


def table(rows: list[tuple[str, str]]) -> list[str]:
    lines = [f"| `{usage}` | {one_line(text)} |" for usage, text in rows]
    return ["", "| | |", "|---|---|", *lines] if lines else []


def entry(name: str, value: Any) -> Iterator[str]:
    if inspect.isfunction(value):
        yield from (
            "",
            f"### {name}",
            "",
            f"`{call(name, value)}`",
            "",
            inspect.getdoc(value) or "",
        )
    elif inspect.ismodule(value):
        yield from ("", f"### {name}", "", f"{value.__doc__} Each message has a `request`.")
        kinds = [getattr(value, each) for each in value.__all__]
        sendable = [kind for kind in kinds if issubclass(kind, emulator.Message)]
        yield from table([(f"{kind.__name__}({fields(kind)})", kind.__doc__) for kind in sendable])
        for kind in kinds:
            yield from () if kind in sendable else entry(f"{name}.{kind.__name__}", kind)
    else:
        yield from ("", f"### {name}", "", inspect.getdoc(value) or "")
        found = members(value)
        yield from table(
            [found[n] for n in MEMBERS[name].split()] if name in MEMBERS else [*found.values()]
        )
        handlers = [f"`{each}`" for each in vars(value) if each.startswith("on_")]
        if handlers := [each for each in handlers if each.strip("`") in PUBLIC_HANDLERS]:
            yield from ("", textwrap.fill(f"Its handlers: {', '.join(handlers)}.", 100))


def fields(kind: Any) -> str:
    return ", ".join(
        n for n in kind.__struct_fields__ if n not in emulator.Message.__struct_fields__
    )


PUBLIC_HANDLERS = {
    getattr(getattr(emulator.messages, name), "handler", None) for name in emulator.messages.__all__
}


def page() -> str:
    lines = [OPENING]
    for title, items in SECTIONS.items():
        lines += ["", f"## {title}"]
        for item in items:
            named = isinstance(item, str)
            lines += entry(item, getattr(emulator, item)) if named else entry(item.__name__, item)
    return "\n".join([*lines, ""])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
