"""The adaptive method: solves points a tile at a time, and repeats those that miss rtol."""

import math

import numpy as np
from numba import prange

from . import layout, sorting, tiles
from .attempt import FOUND, ROWS, THOROUGH_FROM, TOLERANCE, solve_tile
from .jit import Array, entry, inline
from .layout import OUTPUTS, Inputs, Options, Status
from .records import rows_of
from .simd import LANES
from .sorting import DONE, GROUPS, LAG, RANKS
from .stepper import LEAST_TOLERANCE, ROWS_PER_PIECE

_FIRST_TOLERANCE = 0.06  # of a step, over rtol
_LOOSEST_RTOL = 1e-4  # looser saves little, and would cost epsilon its accuracy
_ATTEMPTS = 5


@inline
def _tighter(tolerance: float, error: float, rtol: float) -> float:
    factor = 0.2 * rtol / error if error < math.inf else 0.2
    return max(LEAST_TOLERANCE, tolerance * min(0.2, max(1e-4, factor)))


@inline
def _next_class(kind: int, status: float, tolerance: float, attempt: int, reduced: bool) -> int:
    if status == Status.OK.value or (tolerance <= LEAST_TOLERANCE and attempt >= THOROUGH_FROM):
        return DONE
    if attempt + 1 >= THOROUGH_FROM and not reduced:
        return (kind // RANKS | LAG) * RANKS + kind % RANKS
    return kind


@inline
def _found_orbit(out: Array, point: int) -> float:
    nearly = out[layout.STATUS, point] == Status.TOLERANCE_NOT_MET.value
    return out[layout.START_LOGIT, point] if nearly else math.nan


@entry()
def solve(inputs: Inputs, options: Options, out: Array, first: int, end: int) -> None:
    """Fill columns first to end of `out` for those points of `inputs`, on this thread."""
    count, points = len(inputs.table), np.arange(first, end)
    tile, results = np.empty((ROWS, LANES)), np.empty((len(OUTPUTS), LANES))
    pieces = np.empty((count * ROWS_PER_PIECE, LANES))
    classes = sorting.classify(inputs, options, tile, pieces, points)
    tolerances = np.full(end - first, _FIRST_TOLERANCE * min(options.rtol, _LOOSEST_RTOL))

    for attempt in range(_ATTEMPTS):
        bounds = sorting.sort(classes, first, points)
        for group in range(GROUPS):
            stop, lag = bounds[group + 1], group & LAG > 0
            for at in range(bounds[group], stop, LANES):
                tiles.gather(tile, pieces, inputs, points, at, stop)
                for lane in range(LANES):
                    point = points[min(at + lane, stop - 1)]
                    tile[TOLERANCE, lane] = tolerances[point - first]
                    tile[FOUND, lane] = _found_orbit(out, point) if attempt else math.nan
                solve_tile(
                    rows_of(tile), rows_of(pieces), count, options, lag, attempt, rows_of(results)
                )
                for lane in range(min(LANES, stop - at)):
                    own = points[at + lane] - first
                    status, error = results[layout.STATUS, lane], results[layout.ERROR, lane]
                    if attempt == 0 or status != Status.FAILED.value:  # keep an earlier answer
                        for row in range(len(OUTPUTS)):
                            out[row, first + own] = results[row, lane]
                    classes[own] = _next_class(
                        classes[own], status, tolerances[own], attempt, options.reduced
                    )
                    tolerances[own] = _tighter(tolerances[own], error, options.rtol)


@entry(parallel=True)
def solve_parallel(inputs: Inputs, options: Options, out: Array, block: int) -> None:
    """Fill all of `out`, a block of points at a time on Numba's threads."""
    size = out.shape[1]
    for k in prange((size + block - 1) // block):
        first = int(np.intp(k)) * block  # prange counts unsigned
        solve(inputs, options, out, first, min(size, first + block))
