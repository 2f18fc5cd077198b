"""Numba's files of compiled code. One that is damaged or cannot be written fails no run."""

import functools
import logging
import pickle
from pathlib import Path
from typing import Any

import xxhash
from numba.core import caching


def keep_on_disk(dispatcher: Any) -> None:
    try:
        dispatcher._cache = _Cache(dispatcher.py_func)
    except RuntimeError:
        _warn_of_no_cache("neither the installation nor the home folder can be written to")


class _Cache(caching.FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Files(self._cache_path, self._impl.filename_base, stamp)

    def save_overload(self, signature: Any, result: Any) -> None:
        # Numba links a recursive call only in the process that compiles it. Loaded, it would crash.
        symbols = result.library._final_module.global_variables
        if any(symbol.name.startswith(".numba.unresolved$") for symbol in symbols):
            return
        try:
            super().save_overload(signature, result)
        except OSError as error:
            _warn_of_no_cache(f"its folder cannot be written to: {error.strerror}")


class _Files(caching.IndexDataCacheFile):
    """What is damaged counts as absent, and so is compiled and written again."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except MemoryError:
            raise
        except Exception:  # a damaged pickle can raise nearly anything
            return {}

    def _save_data(self, name: str, data: Any) -> None:
        code = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(xxhash.xxh3_64_digest(code) + code)

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        checksum, code = content[:8], content[8:]
        return pickle.loads(code) if checksum == xxhash.xxh3_64_digest(code) else None


@functools.cache
def _warn_of_no_cache(reason: str) -> None:
    logging.getLogger("cellcache").warning(
        "Compiled code cannot be kept, because %s. So every run compiles afresh. Set "
        "NUMBA_CACHE_DIR to a folder that can take it.",
        reason,
    )
