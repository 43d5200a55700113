"""Sorts points by their method and by cost.

A tile holds one group: one method, and one version of its code. It takes as long as its slowest
lane, so within a group the points are ranked by what they are likely to cost.

See docs/numerics.md, "Tiles".
"""

import math

import numpy as np

from .. import model, routes
from ..layout import PERIODS, PIECE_FIELDS, SIGN, Inputs, Options
from ..model import Device, Estimate
from ..multistep import step_count
from ..multistep.uniform_grid import STEPS
from ..periods import forgetting
from ..periods.stepper import COLLOCATION, signs
from ..simd.elementary import clip, log, nearest
from ..simd.jit import Array, Indices, inline, routine
from ..simd.records import Rows, rows_of
from ..simd.vector import LANES, Mask, Vec, any_lane, minimum, splat, sqrt, where
from . import tiles

# A group is _GRID times a multistep grid, or COLLOCATION, plus these flags.
LAG, UNUSUAL, FORGETS, _GRID = 1, 2, 4, 8
_GROUPS = _GRID * (COLLOCATION + 1)
DONE = -1  # the group of a point that needs no further attempt
_COSTS, _FEEDBACKS, _MEMORIES = 160, 16, 8
_RANKS = _COSTS * _FEEDBACKS


@inline
def grid_of(group: int) -> int:
    return group // _GRID


@inline
def with_steps(group: int, steps: float) -> int:
    """The group on the coarsest grid that has so many steps, or else with collocation."""
    grid = 0
    while grid < COLLOCATION and not STEPS[grid] >= steps:
        grid += 1
    return _GRID * grid + group % _GRID


@inline
def _rank(d: Device, e: Estimate, lags: Mask) -> Vec:
    """The scales only spread the usual ranges evenly over the ranks."""
    cost = 4.0 * (log(e.switching + 1e-3) + 7.0) + 16.0 * sqrt(minimum(e.switching, 4.0))
    cost = clip(where(cost >= 0.0, cost, 0.0), 0.0, _COSTS - 5)
    memory = nearest(clip(2.0 * sqrt(d.tau) + 0.7 * log(d.tau) + 5.0, 0.0, _MEMORIES - 1))
    cost = nearest(where(lags, (_COSTS * memory + cost) / _MEMORIES, cost))
    return minimum(cost * _FEEDBACKS + minimum(5.0 * sqrt(e.feedback), _FEEDBACKS - 1), _RANKS - 1)


@routine
def _classify_tile(inputs: Rows, pieces: Rows, count: int, options: Options, out: Rows) -> None:
    d, down, steps = Device(), Device(), splat(math.inf)
    model.load(d, inputs, options, False, True)
    model.load(down, inputs, options, False, False)
    e, lags = model.estimate(d), routes.keeps_lag(d, pieces, count, options)
    held = e.held | model.estimate(down).held if model.has_kinks(d) else e.held
    evenly = routes.may_step_evenly(d, e, held, lags, count, options)
    if any_lane(evenly):
        steps = where(evenly, step_count.needed(d, e, lags, pieces, count, options.rtol), steps)
    group = where(lags, LAG, 0) + where(model.is_usual(d), 0, UNUSUAL)
    for offered in STEPS:
        group += where(steps <= offered, 0, _GRID)
    rises, falls = signs(pieces, count)
    asked = routes.may_forget(d, rises & falls, lags, inputs[PERIODS], options)
    asked &= ~(steps <= STEPS[-1])
    if any_lane(asked):
        last = d if any_lane(pieces[(count - 1) * PIECE_FIELDS + SIGN] > 0.0) else down
        group += where(asked & (forgetting.time_needed(last, pieces, count) < 1.0), FORGETS, 0)
    out[0], out[1] = group, _rank(d, e, lags)


@routine
def _arrange(points: Indices, keys: Indices, count: int) -> Indices:
    """The points that are not DONE, in a stable order of their keys, which are below `count`."""
    starts = np.zeros(count + 1, np.intp)
    for point in points:
        if keys[point] != DONE:
            starts[keys[point] + 1] += 1
    for key in range(count):
        starts[key + 1] += starts[key]
    ordered = np.empty(starts[count], np.intp)
    for point in points:
        if keys[point] != DONE:
            ordered[starts[keys[point]]] = point
            starts[keys[point]] += 1
    return ordered


@routine
def classify(
    inputs: Inputs, options: Options, tile: Array, pieces: Array, size: int
) -> tuple[Indices, Indices]:
    """The points by rank, and each point's group."""
    points, found = np.arange(size), np.empty((2, LANES))
    groups, ranks = np.empty(size, np.intp), np.empty(size, np.intp)
    for at in range(0, size, LANES):
        tiles.gather(tile, pieces, inputs, points, at, size)
        _classify_tile(rows_of(tile), rows_of(pieces), len(inputs.table), options, rows_of(found))
        for lane in range(min(LANES, size - at)):
            groups[at + lane], ranks[at + lane] = int(found[0, lane]), int(found[1, lane])
    return _arrange(points, ranks, _RANKS), groups


@routine
def by_group(points: Indices, groups: Indices) -> Indices:
    """The points that are not DONE, group after group."""
    return _arrange(points, groups, _GROUPS)


@inline
def count_multistep(points: Indices, groups: Indices) -> int:
    """How many points at the head of such a list have a grid."""
    count = len(points)
    while count and grid_of(groups[points[count - 1]]) == COLLOCATION:
        count -= 1
    return count


@inline
def tile_end(points: Indices, groups: Indices, at: int) -> int:
    """Where the tile that begins at a place in such a list ends."""
    end = min(at + LANES, len(points))
    while groups[points[end - 1]] != groups[points[at]]:
        end -= 1
    return end
