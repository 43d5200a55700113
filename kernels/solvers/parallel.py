"""The `@njit(parallel=True)` kernel, which shares the parts of a large call among Numba's threads.

Each thread runs the machine code of `adaptive.solve` or `trapezoid.solve`, called by its address.
Linking either in would compile it a second time, which is slow and could round differently.

See docs/numerics.md, "Tiles".
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import prange, typeof, types

from ..layout import Inputs, Options
from ..simd import watch
from ..simd.jit import Array, Indices, intrinsic, parallel_entry, routine


def address_of(method: Any, options: Options) -> int:
    """Of a method's serial entry, once that is compiled for such options."""
    (compiled,) = (c for kinds, c in method.overloads.items() if typeof(options) in kinds)
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _call(_: Any, address: Any, arguments: Any) -> Any:
    """Call the entry at an address; return whether it raised, which `prange` would hide."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        kinds, convention = tuple(arguments), context.call_conv
        pointer = convention.get_function_type(types.none, kinds).as_pointer()
        each = [builder.extract_value(values[1], k) for k in range(len(kinds))]
        function = builder.inttoptr(values[0], pointer)
        return convention.call_function(builder, function, types.none, kinds, each)[0].is_error

    return types.boolean(types.int64, arguments), lower


raises: Callable[[int, tuple[Any, ...]], bool] = intrinsic(_call)


@routine
def _take_parts(method: int, job: tuple[Any, ...], bounds: Indices, taken: int) -> int:
    """Parts differ in cost, so each thread takes the next that is free. Returns how many broke."""
    shared, varying, values, table, options, out = job
    inputs, broken = Inputs(shared, varying, values, table), 0
    for _ in range(len(bounds)):
        k = watch.fetch_and_add(taken, 1)
        if k >= len(bounds) - 1:
            break
        broken += raises(method, (inputs, options, out, bounds[k], bounds[k + 1]))
    return broken


@parallel_entry
def solve(
    method: int, inputs: Inputs, options: Options, out: Array, bounds: Indices, threads: int
) -> None:
    """Fill `out` (output, point), in parts from one of `bounds` to the next."""
    shared, varying, values, table = inputs
    counter, broken = np.empty(1, np.int64), 0
    counter[0] = 0
    taken: Any = np.int64(counter.ctypes.data)
    for _ in prange(threads):
        broken += _take_parts(method, (shared, varying, values, table, options, out), bounds, taken)
    if broken or counter[0] < len(bounds):
        raise MemoryError  # the entries can fail in no other way
