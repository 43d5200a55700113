"""The cells through which Python stops a running kernel and reads its progress.

Compiled code knows them by their address: see `layout.Options.watch`.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types

from ..layout import DONE_CELL, STOP_CELL
from .jit import inline, intrinsic

_CELL = ir.IntType(64)


def _load(_: Any, address: Any) -> Any:
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.load_atomic(builder.inttoptr(values[0], _CELL.as_pointer()), "monotonic", 8)

    return types.int64(types.int64), lower


def _fetch_and_add(_: Any, address: Any, amount: Any) -> Any:
    """Add to the cell at an address, in one indivisible step; return what it held."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        cell = builder.inttoptr(values[0], _CELL.as_pointer())
        return builder.atomic_rmw("add", cell, values[1], "monotonic")

    return types.int64(types.int64, types.int64), lower


load: Callable[[int], int] = intrinsic(_load)
fetch_and_add: Callable[[int, int], int] = intrinsic(_fetch_and_add)


@inline
def stopped(watch: int) -> bool:
    """Once this holds a kernel only hurries to its end, and its results mean nothing."""
    return load(watch + 8 * STOP_CELL) != 0


@inline
def report(watch: int, ticks: int) -> None:
    """Count progress, of which a whole point is `layout.TICKS`."""
    fetch_and_add(watch + 8 * DONE_CELL, ticks)
