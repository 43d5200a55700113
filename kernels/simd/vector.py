"""Explicit SIMD for Numba: a `Vec` is one float64 for each of LANES operating points.

Left to itself LLVM vectorises only simple loops, and finishes them with scalar code that may round
differently. A `Vec` is an LLVM vector, so kernels read like scalar code, always use the CPU's
widest instructions, and give a point the same bits in any lane.

See docs/numerics.md, "Tiles".
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import signature
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from .jit import CPU_FEATURES

# Four registers' worth, so that four independent chains hide the multiply-add latency.
LANES = 32 if "+avx512f" in CPU_FEATURES else 16 if "+avx" in CPU_FEATURES else 8

FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)


class Mask:
    """One truth value a lane. Exists in compiled code only; this class is for annotations."""

    if TYPE_CHECKING:

        def __and__(self, other: Mask) -> Mask: ...
        def __or__(self, other: Mask) -> Mask: ...
        def __invert__(self) -> Mask: ...


class Vec:
    """One float64 a lane. Exists in compiled code only; this class is for annotations."""

    if TYPE_CHECKING:

        def _arithmetic(self, other: Vec | float) -> Vec: ...
        def _comparison(self, other: Vec | float) -> Mask: ...
        def __neg__(self) -> Vec: ...
        def __abs__(self) -> Vec: ...

        __add__ = __radd__ = __sub__ = __rsub__ = _arithmetic
        __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _arithmetic
        __lt__ = __le__ = __gt__ = __ge__ = _comparison


class _VectorType(types.Type):
    def __init__(self, name: str, llvm: ir.VectorType) -> None:
        self.llvm = llvm
        super().__init__(name)


VEC, MASK = _VectorType("Vec", FLOATS), _VectorType("Mask", _BITS)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, kind.llvm)


def as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """The LLVM vector for a `Vec` or `Mask`, or for a number repeated in every lane."""
    if isinstance(kind, _VectorType):
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(FLOATS, None), number, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    return builder.shuffle_vector(first, first, zeros)


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        pairs = zip(values, call.args, strict=True)
        return emit(builder, *(as_vector(context, builder, *pair) for pair in pairs))

    return lower


class Typing(AbstractTemplate):
    """Numba tries templates for the CPU before its generic ones, which saves seconds of compiling."""

    metadata = {"target": "cpu"}  # noqa: RUF012 (as Numba declares it)


def _operator(function: Any, operand: _VectorType, result: Any, emit: Callable[..., Any]) -> None:
    @infer_global(function)
    class Template(Typing):
        def generic(self, args: Any, _: Any) -> Any:
            fits = all(arg == operand or isinstance(arg, types.Number) for arg in args)
            return signature(result, *args) if fits and operand in args else None

    vector, number = _VectorType, types.Number
    for kinds in (vector,), (vector, vector), (vector, number), (number, vector):
        lower_builtin(function, *kinds)(_lowering(emit))


def _llvm(name: str, result: Any = FLOATS) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(result, [FLOATS])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, [value])

    return emit


def _register_operators() -> None:
    # `contract` allows fused multiply-adds and nothing else: NaN and infinity keep their meaning.
    for name, code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        for function in getattr(operator, name), getattr(operator, "i" + name):
            _operator(
                function, VEC, VEC, lambda b, x, y, c=code: getattr(b, c)(x, y, flags=["contract"])
            )
    for name, code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
        _operator(
            getattr(operator, name), VEC, MASK, lambda b, x, y, c=code: b.fcmp_ordered(c, x, y)
        )
    for function in operator.and_, operator.iand:
        _operator(function, MASK, MASK, lambda b, x, y: b.and_(x, y))
    for function in operator.or_, operator.ior:
        _operator(function, MASK, MASK, lambda b, x, y: b.or_(x, y))
    _operator(operator.invert, MASK, MASK, lambda b, x: b.xor(x, ir.Constant(_BITS, [1] * LANES)))
    _operator(operator.neg, VEC, VEC, lambda b, x: b.fneg(x))
    _operator(abs, VEC, VEC, _llvm("fabs"))


_register_operators()


def _function(result: Any, emit: Callable[..., Any], arity: int = 1) -> Any:
    def typed(*args: Any) -> Any:
        return signature(result, *args), _lowering(emit)

    # Numba reads the number of arguments from the definition.
    definitions = (
        lambda _, a: typed(a),
        lambda _, a, b: typed(a, b),
        lambda _, a, b, c: typed(a, b, c),
    )
    return intrinsic(definitions[arity - 1])


def _any(builder: Any, mask: Any) -> Any:
    bits = builder.bitcast(mask, ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _select(builder: Any, mask: Any, x: Any, y: Any) -> Any:
    """The fence keeps LLVM from storing under a mask, which is slow in AMD's AVX2."""
    chosen = builder.select(mask, x, y)
    return chosen if "+avx512f" in CPU_FEATURES else _llvm("arithmetic.fence")(builder, chosen)


def _on_bits(operation: str, constant: int) -> Callable[[Vec], Vec]:
    def emit(builder: Any, value: Any) -> Any:
        bits = builder.bitcast(value, _INTEGERS)
        changed = getattr(builder, operation)(bits, ir.Constant(_INTEGERS, [constant] * LANES))
        return builder.bitcast(changed, FLOATS)

    return _function(VEC, emit)


splat: Callable[[float], Vec] = _function(VEC, lambda b, x: x)
sqrt: Callable[[Vec], Vec] = _function(VEC, _llvm("sqrt"))
any_lane: Callable[[Mask], bool] = _function(types.boolean, _any)
largest: Callable[[Vec], float] = _function(
    types.float64, _llvm("vector.reduce.fmax", FLOATS.element)
)
where: Callable[[Mask, Vec | float, Vec | float], Vec] = _function(VEC, _select, 3)
# Both return their second argument if either is NaN, so put first what may be ignored.
maximum: Callable[[Vec | float, Vec | float], Vec] = _function(
    VEC, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y), 2
)
minimum: Callable[[Vec | float, Vec | float], Vec] = _function(
    VEC, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y), 2
)

# The pieces of a float64, for exp and log.
bits_to_exponent = _on_bits("shl", 52)
exponent_to_bits = _on_bits("lshr", 52)
mantissa_bits = _on_bits("and_", 2**52 - 1)
with_exponent_0 = _on_bits("or_", 1023 << 52)
with_exponent_52 = _on_bits("or_", 1075 << 52)
