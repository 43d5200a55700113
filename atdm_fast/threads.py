"""Shares work in memory among this machine's cores. The kernels release the GIL."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


def cores() -> int:
    """The cores that this process may use, within its affinity and any container's quota."""
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


def count() -> int:
    """The threads to use. Numba's own setting limits them, as users of Numba expect."""
    import numba

    return min(int(numba.get_num_threads()), cores())


def for_each(work: Callable[[T], None], items: Iterable[T]) -> None:
    """Work on all items. After an error or Ctrl-C, those not yet begun are dropped."""
    items = list(items)
    if len(items) < 2 or count() < 2:
        for item in items:
            work(item)
        return
    with ThreadPoolExecutor(count()) as pool:
        list(pool.map(work, items))
