"""Shares work among this machine's cores. The kernels release the GIL."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from . import limits
from .errors import InputError, warn

T = TypeVar("T")


def cores() -> int:
    """The cores that this process may use, within its affinity and any container's quota."""
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


def thread_count(workers: int | None) -> int:
    """The threads for a `workers` argument."""
    if workers is None:
        return cores()
    if not isinstance(workers, int) or not 1 <= workers <= limits.WORKERS:
        raise InputError(f"workers must be a whole number from 1 to the limit of {limits.WORKERS}.")
    if workers > cores():
        warn(f"{workers} workers were asked for; using the {cores()} cores that there are.")
    return min(workers, cores())


def usable() -> int:
    """The threads for a call without one. Numba's own setting limits them, as its users expect."""
    import numba

    return min(int(numba.get_num_threads()), cores())


def for_each(work: Callable[[T], None], items: Sequence[T]) -> None:
    """Work on all items. After an error or Ctrl-C, those not yet begun are dropped."""
    if len(items) < 2 or (count := usable()) < 2:
        for item in items:
            work(item)
        return
    with ThreadPoolExecutor(count) as pool:
        list(pool.map(work, items))
