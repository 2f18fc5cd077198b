"""Keeping users' text from running as a formula when a CSV file is opened in a spreadsheet."""

import re

# Text that already starts with apostrophes is escaped again, so that the inverse is exact.
FORMULA = r"^['\s]*[=+\-@\t\r]"
_FORMULA = re.compile(FORMULA)


def escape(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would evaluate, and before no other."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape(text: str) -> str:
    """Undo `escape`. Text that it cannot have written stays as it is."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text[1:]) else text
