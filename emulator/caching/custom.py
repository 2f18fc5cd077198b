"""Users' own policies: plain Python classes, named as `module:Class`."""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from emulator.caching.cache import Cache, Request, evict, insert, refresh, uniform
from emulator.caching.registry import Policy
from emulator.caching.table import ABSENT, files_in, find, fits, rear
from emulator.scenario.files import split_policy
from emulator.support.checksum import checksum
from emulator.support.errors import InputError


class CacheView:
    """What a user's `on_request(self, cache, request)` gets as `cache`.

    Files are integers. The cache is a list, and it never exceeds its capacity.
    """

    def __init__(self, cache: Cache, request: Request) -> None:
        self._cache, self._request = cache, request

    def __contains__(self, file: int) -> bool:
        return find(self._cache.files, file) != ABSENT

    def __len__(self) -> int:
        return self._cache.files.header.count

    def __iter__(self) -> Iterator[int]:
        """Yield the files from the front to the rear."""
        return iter(files_in(self._cache.files).tolist())

    @property
    def rear(self) -> int | None:
        """The file that `admit` would evict first."""
        slot = rear(self._cache.files)
        return None if slot == ABSENT else self._cache.files.entries[slot].file

    @property
    def has_room(self) -> bool:
        """Whether the requested file fits without an eviction."""
        return fits(self._cache.files, self._request.weight)

    @property
    def q(self) -> float:
        """The scenario's `cache.q`, for the policy to use as it likes."""
        return self._cache.state.q

    def random(self) -> float:
        """Draw from [0, 1), from this helper's seeded stream."""
        return uniform(self._cache)

    def admit(self) -> None:
        """Put the requested file at the front, evicting from the rear if it needs room."""
        if self._request.file in self:
            self.move_to_front(self._request.file)
        else:
            insert(self._cache, self._request)

    def move_to_front(self, file: int) -> None:
        refresh(self._cache, self._slot(file))

    def evict(self, file: int) -> None:
        evict(self._cache, self._slot(file))

    def _slot(self, file: int) -> int:
        slot = find(self._cache.files, file)
        if slot == ABSENT:
            raise KeyError(f"file {file} is not in the cache")
        return slot


class CustomRule:
    """One helper's instance of a user's class, callable like a built-in rule."""

    def __init__(self, name: str, kind: type) -> None:
        self._name = name
        try:
            self._instance = kind()
        except Exception as error:
            raise _blame(name, error) from error

    def __call__(self, cache: Cache, request: Request) -> None:
        try:
            # The engines reuse their Request, so the user's code gets one that it may keep.
            self._instance.on_request(CacheView(cache, request), Request.from_buffer_copy(request))
        except Exception as error:
            raise _blame(self._name, error) from error


def custom_policy(name: str) -> Policy:
    """Import a user's class and make a policy of a new instance of it."""
    source, class_name = split_policy(name)
    if not source:
        raise InputError(f"cache.policy: {name!r} names no module. Write it like 'mine:MyPolicy'")
    try:
        module = _import(source)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and source.startswith(str(error.name)):
            raise InputError(
                f"cache.policy: there is no module {source!r}. Put {source}.py beside the "
                "scenario or in the working directory"
            ) from None
        raise _blame(name, error) from error
    kind = getattr(module, class_name, None)
    if not isinstance(kind, type) or not hasattr(kind, "on_request"):
        raise InputError(
            f"cache.policy: {source} has no class {class_name!r} with a method "
            "on_request(self, cache, request). Define it there"
        )
    return Policy(name, CustomRule(name, kind), weighs_delay=True, builtin=False)


class _SourceOnly(SourceFileLoader):
    """Skips cached bytecode, which misses an edit made within the same second."""

    def get_code(self, fullname: str | None) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


def _import(source: str) -> ModuleType:
    """Import a module by name, or a file anew whenever it has been edited."""
    is_file = source.endswith(".py")
    folder = str(Path(source).parent if is_file else Path.cwd())
    if folder not in sys.path:
        sys.path.append(folder)
    if not is_file:
        return importlib.import_module(source)
    name = f"_policy_{checksum(Path(source))}"
    if name not in sys.modules:
        loader = _SourceOnly(name, source)
        spec = importlib.util.spec_from_file_location(name, source, loader=loader)
        assert spec is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _blame(name: str, error: Exception) -> InputError:
    package = str(Path(__file__).parent.parent)
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith((package, "<"))]
    place = f"{theirs[-1].filename}, line {theirs[-1].lineno}" if theirs else name
    return InputError(f"cache.policy: {place}: {type(error).__name__}: {error}. Mend the policy")
