"""Records: C structs that Python sees through ctypes, and compiled code through a pointer.

Both look at the same memory, so nothing is converted when one engine hands over to the other.
Unlike an array, a pointer carries no reference count and no shape, which is what makes small
functions over shared state free to call.
"""

import ctypes
import functools
import inspect
import operator
from collections.abc import Callable, MutableSequence
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, cast, get_type_hints

import numba
import xxhash
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    models,
    overload,
    register_model,
    typeof_impl,
    unbox,
)

from emulator.support.errors import suggest
from emulator.support.jit.arguments import checked, lower_whole
from emulator.support.jit.compiled import INLINED, F, compiled, jitable
from emulator.support.jit.memory import Owner, point, target_of

T = TypeVar("T")

Int32 = Annotated[int, ctypes.c_int32]
Shared = Annotated[T, "shared"]  # a record that lies elsewhere, and that others may refer to too

_NUMBERS: dict[Any, tuple[Any, Any]] = {
    bool: (ctypes.c_bool, types.boolean),
    int: (ctypes.c_int64, types.int64),
    float: (ctypes.c_double, types.float64),
    Int32: (ctypes.c_int32, types.int32),
}
_MUST_BE_WHOLE = (int, types.float64)  # a parameter, and what it is given
_CLASSES: dict[str, Any] = {}  # by name, since Numba saves a type on disk but cannot save its class


class Reference(types.IterableType):
    """Numba's type for a record, which functions take and return by its address."""

    def __init__(self, record: Any) -> None:
        layout = [(name, str(numba_type(kind))) for name, kind in fields_of(record).items()]
        origin = [(kind.__module__, kind.__qualname__) for kind in record.__mro__]
        mark = xxhash.xxh3_64_hexdigest(repr([origin, layout]).encode())[:8]
        super().__init__(f"{record.__name__}#{mark}")
        _CLASSES.setdefault(self.name, record)

    @property
    def record(self) -> Any:
        return _CLASSES[self.name]

    @property
    def iterator_type(self) -> Any:
        if not hasattr(self.record, "_items"):
            raise TypingError(f"one cannot loop over {self.record.__name__}")
        return types.int64[::1].iterator_type


class Pointer(types.Type):
    """Numba's type for an unchecked array of records."""

    def __init__(self, element: Reference) -> None:
        self.element = element
        super().__init__(f"{element}*")


class _RecordType(type(ctypes.Structure)):  # type: ignore[misc]
    def __new__(cls, name: str, bases: tuple[type, ...], body: dict[str, Any]) -> Any:
        return super().__new__(cls, name, bases, {"__slots__": (), **body})

    def __init__(cls, name: str, bases: tuple[type, ...], body: dict[str, Any]) -> None:
        super().__init__(name, bases, body)
        if fields := inspect.get_annotations(cls):
            cls._fields_ = [_c_field(cls, field, kind) for field, kind in fields.items()]
        cls._numba_type_ = Reference(cls)


@functools.cache
def fields_of(record: type) -> dict[str, Any]:
    bases = (base for base in reversed(record.__mro__) if isinstance(base, _RecordType))
    return {name: kind for base in bases for name, kind in inspect.get_annotations(base).items()}


def _element_of(kind: Any) -> Any:
    return kind.__args__[0] if getattr(kind, "__origin__", None) is MutableSequence else None


def shared_type(kind: Any) -> Any:
    """Return the record that a `Shared` annotation names, and for any other annotation None."""
    return kind.__origin__ if getattr(kind, "__metadata__", None) == ("shared",) else None


def _c_field(record: type, name: str, kind: Any) -> tuple[str, Any]:
    if not shared_type(kind):
        return name, _c_type(kind)
    at = f"_{name}_at"
    setattr(record, name, property(lambda r: target_of(r, at), lambda r, to: point(r, at, to)))
    return at, ctypes.c_void_p


def _c_type(kind: Any) -> Any:
    if element := _element_of(kind):
        return ctypes.POINTER(_c_type(element))
    return _NUMBERS[kind][0] if kind in _NUMBERS else kind


def numba_type(kind: Any) -> Any:
    """Return what compiled code makes of an annotation."""
    if element := _element_of(kind):
        return (types.CPointer if element in _NUMBERS else Pointer)(numba_type(element))
    return _NUMBERS[kind][1] if kind in _NUMBERS else (shared_type(kind) or kind)._numba_type_


if TYPE_CHECKING:
    Record = Owner
else:

    class Record(Owner, metaclass=_RecordType):
        """A C struct whose fields are the subclass's annotations.

        A field is a number, another record, a `MutableSequence` of either, which is a pointer, or
        a `Shared` record.
        """


class Exposed(Record):
    """A record that users' code is handed. That may set only the fields in `_writable_`."""

    _writable_ = ()  # type: tuple[str, ...]
    _needs_memory_ = False  # if so, `_set_up` is called before a method is, unless it has some

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._writable_:
            kind = fields_of(type(self))[name]
            value = checked(name, shared_type(kind) or kind, value)
            if isinstance(value, Exposed):
                value._be_ready()
        elif not name.startswith("_"):
            raise AttributeError(f"{type(self).__name__}.{name} cannot be set")
        super().__setattr__(name, value)

    def _be_ready(self) -> None:
        if self._needs_memory_ and not hasattr(self, "_owned"):
            self._set_up()

    def _set_up(self) -> None:
        raise TypeError(f"only a run can make a {type(self).__name__}")


def set_field(record: Exposed, name: str, value: Any) -> None:
    """Set a field that users' code may not."""
    Record.__setattr__(record, name, value)


def record_class(name: str, fields: dict[str, Any], base: type = Exposed, **members: Any) -> Any:
    """Make a record of fields that are known only at run time."""
    return _RecordType(name, (base,), {"__annotations__": fields, **members})


@functools.cache
def entry_point(function: F, *kinds: Any) -> F:
    """Compile a function for its annotations, or for `kinds`. Calls skip Numba's type check."""
    if not kinds:
        kinds = tuple(kind for name, kind in get_type_hints(function).items() if name != "return")
    dispatcher: Any = compiled(function, *kinds, nogil=False)
    return cast(F, dispatcher.compile(tuple(map(_argument_type, kinds))))


def _argument_type(kind: Any) -> Any:
    if isinstance(kind, type) and issubclass(kind, tuple):
        example = kind(*(field() for field in get_type_hints(kind).values()))
        return numba.typeof(example)
    return numba_type(kind)


def method(body: F) -> F:
    """Make a record's method, or the getter of its property, compiled code whoever calls it."""
    signature, entries = inspect.signature(jitable(body)), dict[type, Any]()
    _, *names = signature.parameters
    kinds = tuple(signature.parameters[name].annotation for name in names)
    only = kinds[0] if len(kinds) == 1 else None

    @functools.wraps(body)
    def call(self: Exposed, *arguments: Any, **keywords: Any) -> Any:
        # The entry point checks nothing. One integer, or no argument, is what most calls have.
        is_usual = type(arguments[0]) is only if len(arguments) == 1 else not (arguments or kinds)
        if keywords or not (is_usual or tuple(map(type, arguments)) == kinds):
            bound = signature.bind(self, *arguments, **keywords)
            bound.apply_defaults()
            arguments = tuple(map(checked, names, kinds, bound.args[1:]))
        if not hasattr(self, "_owned"):
            self._be_ready()
        try:
            entry = entries[type(self)]
        except KeyError:
            entry = entries[type(self)] = entry_point(body, _implementer(type(self)), *kinds)
        return entry(self, *arguments)

    @lower_builtin((Reference, body), Reference, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        this, *given = signature.args
        values = [
            lower_whole(context, builder, name, value)
            if (kind, actual) == _MUST_BE_WHOLE
            else value
            for name, kind, actual, value in zip(names, kinds, given, args[1:], strict=True)
        ]
        return _call_body(
            context, builder, body, (this, *map(numba_type, kinds)), [args[0], *values]
        )

    call.body = body  # type: ignore[attr-defined]
    return cast(F, call)


def _implementer(record: type) -> Any:
    """Return the nearest class with methods, so that those which only add fields share code."""
    return next(kind for kind in record.__mro__ if any(map(_body_of, vars(kind).values())))


def _body_of(member: object) -> Any:
    return getattr(member.fget if isinstance(member, property) else member, "body", None)


# The rest teaches Numba the above.

register_model(Reference)(models.OpaqueModel)
register_model(Pointer)(models.OpaqueModel)


@unbox(Reference)
def _address_of_instance(_: Any, instance: Any, c: Any) -> Any:
    buffer = c.pyapi.alloca_buffer()
    failed = cgutils.is_not_null(c.builder, c.pyapi.get_buffer(instance, buffer))
    address = c.builder.load(c.builder.bitcast(buffer, cgutils.voidptr_t.as_pointer()))
    return NativeValue(address, failed, cleanup=lambda: c.pyapi.release_buffer(buffer))


@typeof_impl.register(_RecordType)
def _type_of_record_class(record: Any, _: Any) -> Any:
    return types.TypeRef(record._numba_type_)


def _typed_body(typing: Any, body: Callable[..., Any], kinds: tuple[Any, ...]) -> tuple[Any, Any]:
    function, this = typing.resolve_value_type(body), numba_type(_implementer(kinds[0].record))
    return function, function.get_call_type(typing, (this, *kinds[1:]), {})


def _call_body(context: Any, builder: Any, body: Any, kinds: tuple[Any, ...], args: Any) -> Any:
    call = context.get_function(*_typed_body(context.typing_context, body, kinds))
    context.add_linking_libs(getattr(call, "libs", ()))
    return call(builder, args)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Reference

    def generic_resolve(self, this: Reference, name: str) -> Any:
        record, fields = this.record, fields_of(this.record)
        if name in fields:
            return numba_type(fields[name])
        member = getattr(record, name, None)
        if (body := _body_of(member)) is None:
            methods = [each for each in dir(record) if _body_of(getattr(record, each))]
            public = [each for each in [*fields, *methods] if not each.startswith("_")]
            fix = suggest(name, public) if public else "Declare it in the decorator"
            raise TypingError(f"{record.__name__} has no {name!r}. {fix}")
        if isinstance(member, property):
            return _typed_body(self.context, body, (this,))[1].return_type
        return types.BoundFunction(_method_template(body), this)


@functools.cache
def _method_template(body: Callable[..., Any]) -> type:
    signature = inspect.signature(body)
    parameters = list(signature.parameters.values())[1:]
    kinds = tuple(numba_type(parameter.annotation) for parameter in parameters)

    class Method(AbstractTemplate):
        key = (Reference, body)

        def generic(self, arguments: Any, keywords: Any) -> Any:
            try:
                given = signature.bind(self.this, *arguments, **keywords).arguments
            except TypeError as error:
                raise TypingError(f"{body.__name__}(): {error}") from None
            taken = []
            for parameter, kind in zip(parameters, kinds, strict=True):
                actual = given.get(parameter.name, kind)
                if self.context.can_convert(actual, kind) is None:
                    wanted = f"{parameter.name} as {parameter.annotation.__name__}"
                    raise TypingError(f"{body.__name__}() takes {wanted}, not {actual}")
                is_float = isinstance(getattr(actual, "type", actual), types.Float)
                taken.append(types.float64 if is_float and kind == types.int64 else kind)
            result = _typed_body(self.context, body, (self.this, *kinds))[1].return_type
            return result(self.this, *taken).replace(pysig=signature).as_method()

    return Method


def _field_address(context: Any, builder: Any, this: Reference, value: Any, name: str) -> Any:
    return builder.gep(value, [ir.IntType(64)(getattr(this.record, name).offset)], inbounds=True)


def _typed(context: Any, builder: Any, address: Any, kind: Any) -> Any:
    return builder.bitcast(address, context.get_data_type(kind).as_pointer())


@lower_getattr_generic(Reference)
def _get_attribute(context: Any, builder: Any, this: Reference, value: Any, name: str) -> Any:
    field = fields_of(this.record).get(name)
    if field is None:
        return _call_body(context, builder, _body_of(getattr(this.record, name)), (this,), [value])
    if shared_type(field):
        at = _field_address(context, builder, this, value, f"_{name}_at")
        return builder.load(builder.bitcast(at, cgutils.voidptr_t.as_pointer()))
    kind, address = numba_type(field), _field_address(context, builder, this, value, name)
    if isinstance(kind, Reference):
        return address
    return context.unpack_value(builder, kind, _typed(context, builder, address, kind))


@lower_setattr_generic(Reference)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    this, given = signature.args
    kind = numba_type(fields_of(this.record)[name])
    address = _typed(context, builder, _field_address(context, builder, this, args[0], name), kind)
    context.pack_value(builder, kind, context.cast(builder, args[1], given, kind), address)


@lower_builtin("getiter", Reference)
def _iterate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Loop over the array that the method `_items` returns."""
    array, body = types.int64[::1], signature.args[0].record._items.body
    items = _call_body(context, builder, body, signature.args, args)
    iterator = context.get_function("getiter", signature.return_type(array))(builder, [items])
    context.nrt.decref(builder, array, items)
    return iterator


def _operator(function: Any, implementation: Callable[..., Any], needs: str) -> None:
    @overload(function, jit_options=INLINED, strict=False)
    def choose(this: Any, *_: Any) -> Any:
        return implementation if type(this) is Reference and hasattr(this.record, needs) else None


_operator(len, lambda this: this.__len__(), "__len__")
_operator(bool, lambda this: this.__len__() > 0, "__len__")
_operator(operator.not_, lambda this: this.__len__() == 0, "__len__")
_operator(operator.contains, lambda this, key: this.__contains__(key), "__contains__")
_operator(operator.getitem, lambda this, key: this.__getitem__(key), "__getitem__")
_operator(operator.setitem, lambda this, key, value: this.__setitem__(key, value), "__setitem__")
_operator(operator.delitem, lambda this, key: this.__delitem__(key), "__delitem__")
