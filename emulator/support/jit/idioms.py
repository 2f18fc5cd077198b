"""Everyday Python that Numba lacks: `min` and `max` with a key, `any`, `all` and `reversed`."""

import operator
from typing import Any

from numba import types
from numba.extending import overload


def _with_key(function: Any, beats: Any) -> None:
    def choose(items: Any, key: Any) -> Any:
        listed = [item for item in items]  # noqa: C416, since Numba's list() takes fewer types
        if not len(listed):
            raise ValueError("min() or max() of nothing")
        best, best_key = listed[0], key(listed[0])
        for item in listed[1:]:
            item_key = key(item)
            if beats(item_key, best_key):
                best, best_key = item, item_key
        return best

    @overload(function, strict=False)
    def _(items: Any, key: Any) -> Any:
        return choose if isinstance(key, types.Dispatcher) else None


_with_key(min, operator.lt)
_with_key(max, operator.gt)


def _reversed(items: Any) -> Any:
    return [item for item in items][::-1]  # noqa: C416


def _any(items: Any) -> bool:
    return len([True for item in items if item]) > 0


def _all(items: Any) -> bool:
    return len([True for item in items if not item]) == 0


# What a compiled function finds under these names, unless its module has its own.
BUILT_INS = {"any": _any, "all": _all, "reversed": _reversed}
