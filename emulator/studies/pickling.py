"""Taking to a worker the code that no file holds, as from a notebook.

It travels as a pickle, within a job. It is never written to the sweep's folder.
"""

import base64
import inspect
import io
import pickle
import sys
import threading
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from emulator.agents.messages import Message
from emulator.inputs.scenario.code import given_objects
from emulator.inputs.scenario.files import Table, code_values
from emulator.support.errors import InputError
from emulator.support.references import file_of, is_users, reachable

_lock = threading.Lock()  # cloudpickle's list of modules is one for the whole process


def pack_code(table: Table) -> str | None:
    """Return the objects that a scenario names, with whatever they use of the user's modules."""
    names = (section[key] for _, section, key in code_values(table))
    objects = {name: given_objects[name] for name in names if name in given_objects}
    if not objects:
        return None
    with _lock, io.BytesIO() as file:
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [each for each in _users_modules(objects) if each.__name__ not in registered]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            _Pickler(file).dump(objects)
        except Exception as error:
            raise InputError(
                f"{', '.join(code.__name__ for code in objects.values())}: this cannot be sent to "
                f"a worker: {error}. Move it to a module, and name that"
            ) from None
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
        return base64.b64encode(file.getvalue()).decode()


def unpack_code(packed: str | None) -> None:
    if packed:
        given_objects.update(pickle.loads(base64.b64decode(packed)))


def _users_modules(objects: dict[str, Any]) -> set[ModuleType]:
    parts = [
        p
        for p in reachable(objects, users_only=True)
        if isinstance(p, FunctionType | type | ModuleType)
    ]
    names = {p.__name__ if isinstance(p, ModuleType) else p.__module__ for p in parts}
    modules = {sys.modules[name] for name in names if name in sys.modules}
    return {module for module in modules if is_users(file_of(module))}


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """A message's class must be made with its fields, which cloudpickle would add later."""
        if not (
            isinstance(value, type) and issubclass(value, Message) and is_users(file_of(value))
        ):
            return super().reducer_override(value)
        own = inspect.get_annotations(value)
        fields = [p for p in inspect.signature(value).parameters.values() if p.name in own]
        body = {field.name: field.default for field in fields if field.default is not field.empty}
        body |= {"__annotations__": {field.name: Any for field in fields}, "kind": value.kind}
        by_keyword = any(field.kind is field.KEYWORD_ONLY for field in fields)
        members = {
            name: member
            for name, member in vars(value).items()
            if name not in value.__struct_fields__
            and (isinstance(member, FunctionType) or not name.startswith("__"))
        }
        made = (value.__name__, value.__bases__, body, by_keyword)
        return _message_class, made, members, None, None, _set_members


def _message_class(name: str, bases: tuple[type, ...], body: dict[str, Any], kw_only: bool) -> Any:
    metaclass: Any = type(Message)
    return metaclass(name, bases, body | {"__module__": "__main__"}, kw_only=kw_only)


def _set_members(kind: type, members: dict[str, Any]) -> None:
    for name, member in members.items():
        setattr(kind, name, member)
