"""What the tests of users' code share."""

import inspect
import re

SHORT = {"workload.warmup": 1000, "workload.requests": 300, "catalog.files": 2000}


def marked_line(code):
    """Return a pattern for the place of the line of some code that ends in `# here`."""
    lines, first = inspect.getsourcelines(code)
    (offset,) = (n for n, line in enumerate(lines) if line.rstrip().endswith("# here"))
    return re.escape(f"{inspect.getsourcefile(code)}, line {first + offset}: ")
