"""Stack-allocated storage for `Vec`s: arrays of them, and records with named fields.

Both are bare pointers in compiled code, with no reference count and no bounds check. They live
as long as the function that made them, so pass them down and never return one.

See docs/numerics.md, "Tiles".
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self, TypeVar, get_type_hints

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import signature
from numba.core.typing.templates import AttributeTemplate, infer_global
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)

from .jit import inline, intrinsic
from .vector import FLOATS, VEC, Mask, Typing, Vec, as_vector, where

T = TypeVar("T", bound=type)


class Rows:
    """An array of `Vec`. A record holds one as `Annotated[Rows, length]`, or refers to one as `Rows`."""

    if TYPE_CHECKING:

        def __getitem__(self, index: int) -> Vec: ...
        def __setitem__(self, index: int, value: Vec | float) -> None: ...


class _Pointer(types.Type):
    def __init__(self, name: str, target: Any) -> None:
        self.target = target
        super().__init__(name)


class _RowsType(_Pointer):
    pass


class _RecordType(_Pointer):
    fields: dict[str, Any]


@register_model(_RowsType)
@register_model(_RecordType)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Pointer) -> None:
        super().__init__(manager, kind, kind.target.as_pointer())


_ROWS = _RowsType("Rows", FLOATS)
_FIELD_TYPES: dict[Any, tuple[Any, Any]] = {
    Vec: (VEC, FLOATS),
    float: (types.float64, ir.DoubleType()),
    int: (types.int64, ir.IntType(64)),
    bool: (types.boolean, ir.IntType(1)),
}


def _allocate(context: Any, builder: Any, call: Any, values: Any) -> Any:
    with builder.goto_entry_block():
        return builder.alloca(call.return_type.target)


def record(cls: T) -> T:
    """Let compiled code create `cls()`, uninitialised, and use its annotated fields."""
    hints, pointer = get_type_hints(cls, include_extras=True), FLOATS.as_pointer()
    known = _FIELD_TYPES | {Rows: (_ROWS, pointer), Self: (None, pointer)}  # these two only refer
    found = {
        name: known.get(hint) or (_ROWS, ir.ArrayType(FLOATS, hint.__metadata__[0]))
        for name, hint in hints.items()
    }
    kind = _RecordType(cls.__name__, ir.LiteralStructType([member for _, member in found.values()]))
    kind.fields = {name: field or kind for name, (field, _) in found.items()}
    _FIELD_TYPES[cls] = kind, kind.target
    type_callable(cls)(lambda context: lambda: kind)
    lower_builtin(cls)(_allocate)
    return cls


@infer_getattr
class _Fields(AttributeTemplate):
    key = _RecordType

    def generic_resolve(self, kind: Any, name: Any) -> Any:  # type: ignore[override]
        return kind.fields.get(name)


def _field(builder: Any, kind: _RecordType, pointer: Any, name: str) -> Any:
    return cgutils.gep_inbounds(builder, pointer, 0, list(kind.fields).index(name))


@lower_getattr_generic(_RecordType)
def _get_field(context: Any, builder: Any, kind: _RecordType, pointer: Any, name: str) -> Any:
    address, field = _field(builder, kind, pointer, name), kind.fields[name]
    if not isinstance(field, _Pointer):
        return builder.load(address)
    refers = isinstance(address.type.pointee, ir.PointerType)
    return builder.bitcast(builder.load(address) if refers else address, field.target.as_pointer())


@lower_setattr_generic(_RecordType)
def _set_field(context: Any, builder: Any, call: Any, values: Any, name: str) -> None:
    kind = call.args[0]
    value = context.cast(builder, values[1], call.args[1], kind.fields[name])
    address = _field(builder, kind, values[0], name)
    builder.store(builder.bitcast(value, address.type.pointee), address)


@infer_global(operator.getitem)
class _GetRow(Typing):
    def generic(self, args: Any, _: Any) -> Any:
        return signature(VEC, _ROWS, types.intp) if args[0] == _ROWS else None


@infer_global(operator.setitem)
class _SetRow(Typing):
    def generic(self, args: Any, _: Any) -> Any:
        return signature(types.none, _ROWS, types.intp, args[2]) if args[0] == _ROWS else None


@lower_builtin(operator.getitem, _RowsType, types.intp)
def _get_row(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return builder.load(builder.gep(values[0], [values[1]]), align=8)


@lower_builtin(operator.setitem, _RowsType, types.intp, types.Any)
def _set_row(context: Any, builder: Any, call: Any, values: Any) -> Any:
    value = as_vector(context, builder, values[2], call.args[2])
    builder.store(value, builder.gep(values[0], [values[1]]), align=8)
    return context.get_dummy_value()


def _rows_of(_: Any, kind: Any) -> Any:
    """View a record, or a C-contiguous (..., LANES) array that the caller keeps alive, as `Rows`."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        data = context.make_array(kind)(context, builder, values[0]).data if is_array else values[0]
        return builder.bitcast(data, FLOATS.as_pointer())

    is_array = isinstance(kind, types.Array)
    return None if is_array and kind.layout != "C" else (signature(_ROWS, kind), lower)


def _count(member: Any) -> int:
    return 1 if member == FLOATS else sum(map(_count, member.elements))


def _size(_: Any, kind: Any) -> Any:
    """Of a record that holds only `Vec`s. Any other fails here, when it is compiled."""
    count = _count(kind.target)
    return types.intp(kind), lambda context, *_: context.get_constant(types.intp, count)


def _assign(_: Any, target: Any, source: Any) -> Any:
    """Copy one record into another of its kind, or of a kind that extends it."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        builder.store(builder.load(values[1]), builder.bitcast(values[0], values[1].type))
        return context.get_dummy_value()

    return signature(types.none, target, source), lower


rows_of: Callable[[Any], Rows] = intrinsic(_rows_of)
size: Callable[[Any], int] = intrinsic(_size)
assign: Callable[[Any, Any], None] = intrinsic(_assign)


@inline
def assign_where(mask: Mask, target: Any, source: Any) -> None:
    """`assign` in some lanes. The source may be of a kind that extends the target's."""
    for k in range(size(target)):
        rows_of(target)[k] = where(mask, rows_of(source)[k], rows_of(target)[k])


@inline
def clear(target: Any) -> None:
    for k in range(size(target)):
        rows_of(target)[k] = 0.0
