"""The adaptive method: solves points a tile at a time, and repeats those that miss rtol."""

import math

import numpy as np

from . import layout, sorting, tiles
from .attempt import FOUND, ROWS, THOROUGH_FROM, TOLERANCE, solve_tile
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
def _found_orbit(result: Array) -> float:
    nearly = result[layout.STATUS] == Status.TOLERANCE_NOT_MET.value
    return result[layout.START_LOGIT] if nearly else math.nan


@routine
def _attempt(
    inputs: Inputs, options: Options, tile: Array, pieces: Array, points: Indices,
    groups: Indices, tolerances: Array, attempt: int, found: Array,
) -> None:  # fmt: skip
    """Solve the listed points into `found` (point, output). A later failure keeps an earlier answer."""
    results, count, at = np.empty((len(OUTPUTS), LANES)), len(inputs.table), 0
    while at < len(points):
        end, group = sorting.tile_end(points, groups, at), groups[points[at]]
        tiles.gather(tile, pieces, inputs, points, at, end)
        for lane in range(LANES):
            point = points[min(at + lane, end - 1)]
            tile[TOLERANCE, lane] = tolerances[point]
            tile[FOUND, lane] = _found_orbit(found[point]) if attempt else math.nan
        solve_tile(
            rows_of(tile), rows_of(pieces), count, options, group & LAG > 0, grid_of(group),
            attempt, rows_of(results),
        )  # fmt: skip
        for lane in range(end - at):
            point = points[at + lane]
            if attempt == 0 or results[layout.STATUS, lane] != Status.FAILED.value:
                for row in range(len(OUTPUTS)):
                    found[point, row] = results[row, lane]
        at = end


@entry
def solve(inputs: Inputs, options: Options, out: Array) -> None:
    """Fill `out` (output, point). What the multistep method cannot solve is left to collocation."""
    size, rtol = out.shape[1], options.rtol
    tile, pieces = np.empty((ROWS, LANES)), np.empty((len(inputs.table) * ROWS_PER_PIECE, LANES))
    found = np.empty((size, len(OUTPUTS)))  # so that a point's results share their cache lines
    ranked, groups = sorting.classify(inputs, options, tile, pieces, size)
    first_tolerance = _FIRST_TOLERANCE * min(rtol, LOOSEST_RTOL)
    tolerances = np.full(size, first_tolerance)

    for attempt in range(_MULTISTEP_ATTEMPTS):
        ranked = sorting.by_group(ranked, groups)
        points = ranked[: sorting.count_multistep(ranked, groups)]
        _attempt(inputs, options, tile, pieces, points, groups, tolerances, 0, found)
        for point in points:
            group, error = groups[point], found[point, layout.ERROR]
            if found[point, layout.STATUS] == Status.OK.value:
                groups[point] = DONE
                continue
            last = attempt + 1 == _MULTISTEP_ATTEMPTS
            groups[point] = with_steps(group, math.inf) if last else _finer(group, error, rtol)
            if grid_of(groups[point]) == COLLOCATION:
                tolerances[point] = first_tolerance
            else:
                tolerances[point] *= 0.2

    for attempt in range(_COLLOCATION_ATTEMPTS):
        ranked = sorting.by_group(ranked, groups)
        _attempt(inputs, options, tile, pieces, ranked, groups, tolerances, attempt, found)
        for point in ranked:
            exhausted = tolerances[point] <= LEAST_TOLERANCE and attempt >= THOROUGH_FROM
            if exhausted or found[point, layout.STATUS] == Status.OK.value:
                groups[point] = DONE
            elif attempt + 1 >= THOROUGH_FROM and not options.reduced:
                groups[point] |= LAG
            tolerances[point] = _tighter(tolerances[point], found[point, layout.ERROR], rtol)
    tiles.transpose(out, found)
