"""Telling the user plainly that memory has run out, which each library says in its own way."""

import re

_LEAST_ADDRESS_SPACE = 10**9
_SIGNS = re.compile(
    "failed to map segment|cannot allocate memory|can't start new thread|bad_alloc|paging file",
    re.IGNORECASE,
)

OUT_OF_MEMORY = (
    "there is not enough memory. Close other programs, raise any limit such as `ulimit -v`, or use "
    "fewer jobs, files, users or sites"
)


def is_out_of_memory(error: BaseException | None) -> bool:
    if isinstance(error, SystemError | ImportError) and low_limit():
        return True
    while error:
        if isinstance(error, MemoryError) or _SIGNS.search(str(error)):
            return True
        error = error.__cause__ or error.__context__
    return False


def low_limit() -> str | None:
    """Return a warning if the address space is so small that a library may hang as it loads."""
    try:
        import resource
    except ImportError:  # Windows has no such limit
        return None
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if not 0 < limit < _LEAST_ADDRESS_SPACE:
        return None
    return (
        f"This process may use only {limit / 1e6:,.0f} MB of memory, and a run needs about 1 GB. "
        "If it fails or hangs, raise `ulimit -v`."
    )
