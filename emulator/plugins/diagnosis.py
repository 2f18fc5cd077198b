"""From Numba's pages of error text to a line of the user's and a sentence."""

import ast
import inspect
import re
import textwrap
from types import FunctionType

_NOISE = ("Failed in ", "- Resolution failure", "No implementation of function", "During:")
# Where Numba's own words or line mislead: a piece of its text, the syntax at fault, and the cause.
_SYNTAX = [
    ("yield in a closure", ast.GeneratorExp, "a generator expression. Put it in square brackets"),
    ("cannot be determined", ast.NamedExpr, ":=. Assign on a line of its own"),
    ("context manager", ast.With, "a with statement"),
    ("IMPORT_NAME", ast.Import | ast.ImportFrom, "an import. Move it to the top of the file"),
    ("STORE_GLOBAL", ast.Global, "a global that changes"),
]
_REWORDED = [
    (r"#[0-9a-f]{8}|\. Raised from .*|<iv=None>", ""),
    (r"readonly array\(Offer, 1d, \w\)", "offers"),
    (r"type\(CPUDispatcher\(<function .*?>\)\)", "function"),
    (r"^>>> (.*)", r"it has no \1"),
    (r"^Cannot unify (.*) for '([^$.']+).*", r"\2 is both \1. Give it one type"),
    (
        r"^Untyped global name '(\w+)': .* <class '(.*\b(dict|list|set|deque|Counter))'>",
        r"\1 is a global \3, and it reads only constants. A policy keeps things in its `state`",
    ),
    (r"^Untyped global name ('\w+').*", r"it does not know \1"),
]


def diagnose(function: FunctionType, error: Exception) -> str:
    code, text = function.__code__, re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    place = getattr(error, "loc", None)
    found = re.search(rf"{re.escape(code.co_filename)} \((\d+)\)|line ([1-9]\d*)", text)
    line = int(found[1] or found[2]) if found else code.co_firstlineno
    if place and place.filename == code.co_filename:
        line = place.line
    lines = map(str.strip, text.splitlines())
    cause = next((each for each in lines if each and not each.startswith(_NOISE)), "")
    for sign, syntax, meaning in _SYNTAX:
        if sign in cause and (at_fault := _lines_of(function, syntax)):
            line, cause = line if line in at_fault else at_fault[0], meaning
    for pattern, replacement in _REWORDED:
        cause = re.sub(pattern, replacement, cause)
    cause = cause.rstrip(".:")
    return f"{code.co_filename}, line {line}: Numba cannot compile this: {cause}" + (
        "" if cause.endswith("?") else "."
    )


def _lines_of(function: FunctionType, syntax: object) -> list[int]:
    try:
        source, first = inspect.getsourcelines(function.__code__)
        nodes = ast.walk(ast.parse(textwrap.dedent("".join(source))))
    except (OSError, SyntaxError):
        return []
    return sorted(first + node.lineno - 1 for node in nodes if isinstance(node, syntax))  # type: ignore[arg-type,attr-defined]
