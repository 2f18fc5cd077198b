"""From Numba's pages of error text to a line of the user's and a sentence."""

import ast
import inspect
import re
import textwrap
from types import FunctionType
from typing import Any

_NOISE = ("Failed in ", "- Resolution failure", "No implementation of function", "During:")
# Where Numba's own words or line mislead: a piece of its text, the syntax at fault, and the cause.
_SYNTAX: list[tuple[str, Any, str]] = [
    ("yield in a closure", ast.GeneratorExp, "a generator expression. Put it in square brackets"),
    ("cannot be determined", ast.NamedExpr, ":=. Assign on a line of its own"),
    ("context manager", ast.With, "a with statement"),
    ("IMPORT_NAME", ast.Import | ast.ImportFrom, "an import. Move it to the top of the file"),
    ("STORE_GLOBAL", ast.Global, "a global that changes"),
]
_SLIPS = r"^(NameError|\w+ has no '|module '|\S+ cannot be set|a draw that|\w+ is a whole)"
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
    (r"^Cannot unify (.*) for '\$.*", r"this is \1 at once. Give it one type, as with list()"),
    (
        r"^Cannot capture .* variable '(\w+)'.*",
        r"a lambda that uses \1. Take min([(score, file) for ...]), or write the loop",
    ),
    (r"^Untyped global name ('\w+').*", r"it does not know \1"),
]


def diagnose(function: Any, error: Exception, advice: str) -> str:
    """`advice` follows the cause, unless that is a slip which plain Python would refuse too."""
    code, text = function.__code__, re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    place = getattr(error, "loc", None)
    found = re.search(rf"{re.escape(code.co_filename)} \((\d+)\)|line ([1-9]\d*)", text)
    line = int(found[1] or found[2]) if found else code.co_firstlineno
    if place and place.filename == code.co_filename:
        line = place.line
    lines = map(str.strip, text.splitlines())
    cause = next((each for each in lines if each and not each.startswith(_NOISE)), "")
    for sign, syntax, meaning in _SYNTAX:
        at_fault = [at for at, node in syntax_of(function) if isinstance(node, syntax)]
        if sign in cause and at_fault:
            line, cause = line if line in at_fault else min(at_fault), meaning
    for pattern, replacement in _REWORDED:
        cause = re.sub(pattern, replacement, cause)
    if not re.search(_SLIPS, cause):
        cause = f"Numba cannot compile this: {cause.rstrip('.:')}. {advice}"
    return f"{code.co_filename}, line {line}: {cause}"


def syntax_of(function: FunctionType) -> list[tuple[int, ast.AST]]:
    """Return a function's statements and expressions with their lines, if its source is at hand."""
    try:
        source, first = inspect.getsourcelines(function.__code__)
        nodes = ast.walk(ast.parse(textwrap.dedent("".join(source))))
    except (OSError, SyntaxError):
        return []
    return [(first + n.lineno - 1, n) for n in nodes if isinstance(n, ast.stmt | ast.expr)]
