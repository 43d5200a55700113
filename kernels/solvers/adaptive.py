"""The adaptive method: solves points a tile at a time, and repeats those that miss rtol.

See docs/numerics.md, "Errors from step to output".
"""

import math
from typing import NamedTuple

import numpy as np

from .. import layout
from ..batching import grouping, tiles
from ..batching.grouping import DONE, FORGETS, LAG, grid_of, with_steps
from ..layout import LOOSEST_RTOL, OUTPUTS, TICKS, Inputs, Options, Status
from ..multistep.uniform_grid import HISTORY, STEPS
from ..periods.stepper import COLLOCATION, LEAST_TOLERANCE
from ..routes import THOROUGH_FROM, Plan
from ..simd import watch
from ..simd.jit import Array, Indices, entry, inline, routine
from ..simd.records import rows_of
from ..simd.vector import LANES
from .adaptive_tile import FOUND, FOUND_RISE, OWN_ROWS, TOLERANCE, solve_tile

_FIRST_TOLERANCE, _PLAIN_TOLERANCE = 0.06, 0.003  # of a step, over rtol
_MULTISTEP_ATTEMPTS, _COLLOCATION_ATTEMPTS = 2, 5
# A repeat aims well below rtol, so that it is the last. A huge error says little of what is needed.
_AIM, _LARGEST_CUT, _GRID_MARGIN = 0.2, 1e-4, 3.0
_STUCK = 0.5  # of the error before, where the tolerance has fallen at least fivefold
_FINER, _MUCH_FINER = 1.15, 1.6  # a new grid over the old: at least, and after an unsound lobe


@inline
def _tighter(tolerance: float, error: float, rtol: float) -> float:
    factor = _AIM * rtol / error if error < math.inf else _AIM
    return max(LEAST_TOLERANCE, tolerance * min(_AIM, max(_LARGEST_CUT, factor)))


@inline
def _finer(group: int, error: float, rtol: float) -> int:
    factor = (_GRID_MARGIN * error / rtol) ** (1 / HISTORY) if error < math.inf else _MUCH_FINER
    return with_steps(group, STEPS[grid_of(group)] * max(_FINER, factor))


@inline
def _found_orbit(out: Array, point: int) -> tuple[float, float]:
    if out[layout.STATUS, point] == Status.TOLERANCE_NOT_MET.value:
        return out[layout.START_LOGIT, point], out[layout.START_RISE, point]
    return math.nan, math.nan


@routine
def _count_ok(results: Array, count: int) -> int:
    ok = 0
    for point in range(count):
        ok += results[layout.STATUS, point] == Status.OK.value
    return ok


class _Work(NamedTuple):
    """The arrays of a call."""

    inputs: Inputs
    tile: Array
    pieces: Array
    groups: Indices  # by point, as are the next two
    tolerances: Array
    out: Array


@routine
def _solve_tiles(
    work: _Work, options: Options, points: Indices, attempt: int, hopeful: bool
) -> None:
    """Solve the listed points, which are in the order of their groups."""
    inputs, tile, pieces, groups, tolerances, out = work
    results, at = np.empty((len(OUTPUTS), LANES)), 0
    while at < len(points) and not watch.stopped(options.watch):
        end, group = grouping.tile_end(points, groups, at), groups[points[at]]
        tiles.gather(tile, pieces, inputs, points, at, end)
        for lane in range(LANES):
            point = points[min(at + lane, end - 1)]
            tile[TOLERANCE, lane] = tolerances[point]
            tile[FOUND, lane], tile[FOUND_RISE, lane] = _found_orbit(out, point)
        lag, forgets = group & LAG > 0, group & FORGETS > 0
        plan = Plan(len(inputs.table), lag, grid_of(group), attempt, end - at, forgets, hopeful)
        solve_tile(rows_of(tile), rows_of(pieces), options, plan, rows_of(results))
        for lane in range(end - at if attempt else 0):
            if results[layout.STATUS, lane] in (Status.FAILED.value, Status.PENDING.value):
                for row in range(layout.RETRY):  # keep the earlier answer
                    results[row, lane] = out[row, points[at + lane]]
        tiles.scatter(out, results, points, at, end)
        watch.report(options.watch, TICKS * _count_ok(results, end - at))
        at = end


@routine
def _attempt(work: _Work, options: Options, points: Indices, attempt: int) -> None:
    """Points whose short cut has found itself wrong are solved again at once, without it."""
    _solve_tiles(work, options, points, attempt, True)
    again, count = np.empty(len(points), np.intp), 0
    for point in points:
        if work.out[layout.RETRY, point] == layout.WITHOUT_SHORT_CUT:
            again[count], count = point, count + 1
    _solve_tiles(work, options, again[:count], attempt, False)


@inline
def _first_tolerance(options: Options) -> float:
    share = _PLAIN_TOLERANCE if options.plain else _FIRST_TOLERANCE
    return share * min(options.rtol, LOOSEST_RTOL)


@inline
def _by_multistep(work: _Work, options: Options, points: Indices) -> Indices:
    """Returns the points that are left to collocation, as if they had been from the start."""
    groups, tolerances, out = work.groups, work.tolerances, work.out
    for attempt in range(_MULTISTEP_ATTEMPTS):
        tried = points[: grouping.count_multistep(points, groups)]
        _attempt(work, options, tried, 0)
        for point in tried:
            if out[layout.STATUS, point] == Status.OK.value:
                groups[point] = DONE
            elif attempt + 1 < _MULTISTEP_ATTEMPTS:
                groups[point] = _finer(groups[point], out[layout.ERROR, point], options.rtol)
                tolerances[point] *= 1.0 if grid_of(groups[point]) == COLLOCATION else _AIM
            else:
                groups[point] = with_steps(groups[point], math.inf)
                tolerances[point] = _first_tolerance(options)
        points = grouping.by_group(points, groups)
    return points


@inline
def _by_collocation(work: _Work, options: Options, points: Indices) -> None:
    groups, tolerances, out = work.groups, work.tolerances, work.out
    before = np.empty(len(groups))  # each point's last error
    for attempt in range(_COLLOCATION_ATTEMPTS):
        _attempt(work, options, points, attempt)
        for point in points:
            error, retry = out[layout.ERROR, point], out[layout.RETRY, point]
            finest = tolerances[point] <= LEAST_TOLERANCE
            lags = groups[point] & LAG or options.reduced
            # What tighter steps do not lower may be due to the lag that was left out.
            stuck = attempt and (finest or not error < _STUCK * before[point])
            if out[layout.STATUS, point] == Status.OK.value or retry == layout.NOTHING:
                groups[point] = DONE
            elif retry == layout.WITH_LAG or (stuck and not lags):
                groups[point] |= LAG
            elif finest and attempt >= THOROUGH_FROM:
                groups[point] = DONE
            else:
                tolerances[point] = _tighter(tolerances[point], error, options.rtol)
            before[point] = error
        points = grouping.by_group(points, groups)


@entry
def solve(inputs: Inputs, options: Options, out: Array, first: int, last: int) -> None:
    """Fill `out` (output, point) for the points from `first` up to `last`."""
    size, inputs = last - first, tiles.chosen(inputs, np.arange(first, last))
    tile, pieces = tiles.blank(inputs, OWN_ROWS)
    ranked, groups = grouping.classify(inputs, options, tile, pieces, size)
    order = grouping.by_group(ranked, groups)
    tolerances, solved = np.full(size, _first_tolerance(options)), np.empty((len(out), size))
    solved[layout.STATUS] = Status.PENDING.value
    work = _Work(tiles.chosen(inputs, order), tile, pieces, groups[order], tolerances, solved)
    _by_collocation(work, options, _by_multistep(work, options, np.arange(size)))
    tiles.put_back(out, first, solved, order)
    watch.report(options.watch, TICKS * (size - _count_ok(solved, size)))
