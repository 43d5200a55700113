"""The adaptive method: solves points a tile at a time, and repeats those that miss rtol."""

import math
from typing import NamedTuple

import numpy as np

from . import layout, sorting, tiles
from .attempt import FOUND, ROWS, THOROUGH_FROM, TOLERANCE, Plan, solve_tile
from .even import HISTORY, STEPS
from .jit import Array, Indices, entry, inline, routine
from .layout import LOOSEST_RTOL, OUTPUTS, Inputs, Options, Status
from .records import rows_of
from .simd import LANES
from .sorting import DONE, LAG, grid_of, with_steps
from .stepper import COLLOCATION, LEAST_TOLERANCE, ROWS_PER_PIECE

_FIRST_TOLERANCE = 0.06  # of a step, over rtol
_MULTISTEP_ATTEMPTS, _COLLOCATION_ATTEMPTS = 2, 5


@inline
def _tighter(tolerance: float, error: float, rtol: float) -> float:
    factor = 0.2 * rtol / error if error < math.inf else 0.2
    return max(LEAST_TOLERANCE, tolerance * min(0.2, max(1e-4, factor)))


@inline
def _finer(group: int, error: float, rtol: float) -> int:
    factor = (3.0 * error / rtol) ** (1 / HISTORY) if error < math.inf else 1.6
    return with_steps(group, STEPS[grid_of(group)] * max(1.15, factor))


@inline
def _found_orbit(out: Array, point: int) -> float:
    nearly = out[layout.STATUS, point] == Status.TOLERANCE_NOT_MET.value
    return out[layout.START_LOGIT, point] if nearly else math.nan


class _Work(NamedTuple):
    """The arrays of a call."""

    inputs: Inputs
    tile: Array
    pieces: Array
    groups: Indices  # by point, as are the next two
    tolerances: Array
    out: Array


@routine
def _attempt(work: _Work, options: Options, points: Indices, attempt: int) -> None:
    """Solve the listed points, which are in the order of their groups."""
    inputs, tile, pieces, groups, tolerances, out = work
    results, at = np.empty((len(OUTPUTS), LANES)), 0
    while at < len(points):
        end, group = sorting.tile_end(points, groups, at), groups[points[at]]
        tiles.gather(tile, pieces, inputs, points, at, end)
        for lane in range(LANES):
            point = points[min(at + lane, end - 1)]
            tile[TOLERANCE, lane] = tolerances[point]
            tile[FOUND, lane] = _found_orbit(out, point) if attempt else math.nan
        plan = Plan(len(inputs.table), group & LAG > 0, grid_of(group), attempt)
        solve_tile(rows_of(tile), rows_of(pieces), options, plan, rows_of(results))
        for lane in range(end - at if attempt else 0):
            if results[layout.STATUS, lane] == Status.FAILED.value:  # keep the earlier answer
                for row in range(len(OUTPUTS)):
                    results[row, lane] = out[row, points[at + lane]]
        tiles.scatter(out, results, points, at, end)
        at = end


@inline
def _first_tolerance(rtol: float) -> float:
    return _FIRST_TOLERANCE * min(rtol, LOOSEST_RTOL)


@inline
def _by_multistep(work: _Work, options: Options, points: Indices) -> Indices:
    """Returns the points that are left to collocation, as if they had been from the start."""
    groups, tolerances, out = work.groups, work.tolerances, work.out
    for attempt in range(_MULTISTEP_ATTEMPTS):
        tried = points[: sorting.count_multistep(points, groups)]
        _attempt(work, options, tried, 0)
        for point in tried:
            if out[layout.STATUS, point] == Status.OK.value:
                groups[point] = DONE
            elif attempt + 1 < _MULTISTEP_ATTEMPTS:
                groups[point] = _finer(groups[point], out[layout.ERROR, point], options.rtol)
                tolerances[point] *= 1.0 if grid_of(groups[point]) == COLLOCATION else 0.2
            else:
                groups[point] = with_steps(groups[point], math.inf)
                tolerances[point] = _first_tolerance(options.rtol)
        points = sorting.by_group(points, groups)
    return points


@inline
def _by_collocation(work: _Work, options: Options, points: Indices) -> None:
    groups, tolerances, out = work.groups, work.tolerances, work.out
    for attempt in range(_COLLOCATION_ATTEMPTS):
        _attempt(work, options, points, attempt)
        for point in points:
            exhausted = tolerances[point] <= LEAST_TOLERANCE and attempt >= THOROUGH_FROM
            if exhausted or out[layout.STATUS, point] == Status.OK.value:
                groups[point] = DONE
            elif attempt + 1 >= THOROUGH_FROM and not options.reduced:
                groups[point] |= LAG
            tolerances[point] = _tighter(tolerances[point], out[layout.ERROR, point], options.rtol)
        points = sorting.by_group(points, groups)


@entry
def solve(inputs: Inputs, options: Options, out: Array) -> None:
    """Fill `out` (output, point)."""
    size = out.shape[1]
    tile, pieces = np.empty((ROWS, LANES)), np.empty((len(inputs.table) * ROWS_PER_PIECE, LANES))
    ranked, groups = sorting.classify(inputs, options, tile, pieces, size)
    order = sorting.by_group(ranked, groups)
    tolerances = np.full(size, _first_tolerance(options.rtol))
    work = _Work(tiles.reordered(inputs, order), tile, pieces, groups[order], tolerances, out)
    _by_collocation(work, options, _by_multistep(work, options, np.arange(size)))
    tiles.restore_order(out, order)
