"""Sorts points into classes of like cost. A tile takes as long as its slowest lane."""

import numpy as np

from . import layout, model, tiles
from .elementary import clip, log, nearest
from .jit import Array, Indices, routine
from .layout import PIECE_FIELDS, Inputs, Options
from .model import Device
from .records import Rows, rows_of
from .simd import LANES, minimum, splat, sqrt, where

_COSTS, _FEEDBACKS, _MEMORIES = 96, 16, 8
# A class is a group and a rank within it. A tile holds one group; these are the groups' bits.
RANKS, GROUPS, LAG, UNUSUAL = _COSTS * _FEEDBACKS, 4, 1, 2
DONE = -1  # the class of a point that needs no further attempt
_NEGLIGIBLE_LAG = 1e-3  # Rth Cth over the shortest piece of the waveform, in units of rtol


@routine
def _classify_tile(inputs: Rows, pieces: Rows, count: int, options: Options, out: Rows) -> None:
    d = Device()
    model.load(d, inputs, options, False)
    shortest = splat(1.0)
    for piece in range(count):
        duration = pieces[piece * PIECE_FIELDS + layout.DURATION]
        shortest = where(duration > 0.0, minimum(duration, shortest), shortest)
    lagging = (splat(0.0) if options.reduced else d.tau) > _NEGLIGIBLE_LAG * options.rtol * shortest

    # The scales only spread the usual ranges evenly over the classes.
    switching, feedback = model.switching_estimate(d)
    cost = 4.0 * (log(switching + 1e-3) + 7.0) + 16.0 * sqrt(minimum(switching, 4.0))
    cost = clip(where(cost >= 0.0, cost, 0.0), 0.0, _COSTS - 5)
    memory = nearest(clip(2.0 * sqrt(d.tau) + 0.7 * log(d.tau) + 5.0, 0.0, _MEMORIES - 1))
    cost = nearest(where(lagging, (_COSTS * memory + cost) / _MEMORIES, cost))
    rank = minimum(cost * _FEEDBACKS + minimum(5.0 * sqrt(feedback), _FEEDBACKS - 1), RANKS - 1)
    out[0] = rank + RANKS * (where(lagging, LAG, 0) + where(model.is_usual(d), 0, UNUSUAL))


@routine
def classify(
    inputs: Inputs, options: Options, tile: Array, pieces: Array, points: Indices
) -> Indices:
    """The class of each of the points. `tile` and `pieces` are filled with what they share."""
    classes, found = np.empty(len(points), np.intp), np.empty((1, LANES))
    tiles.share(tile, pieces, inputs)
    for at in range(0, len(points), LANES):
        tiles.gather(tile, pieces, inputs, points, at, len(points))
        _classify_tile(rows_of(tile), rows_of(pieces), len(inputs.table), options, rows_of(found))
        for lane in range(min(LANES, len(points) - at)):
            classes[at + lane] = int(found[0, lane])
    return classes


@routine
def sort(classes: Indices, first: int, points: Indices) -> Indices:
    """List the points that are not done, by class; return where each group begins, and the end."""
    starts, groups = np.zeros(GROUPS * RANKS + 1, np.intp), np.empty(GROUPS + 1, np.intp)
    for kind in classes:
        if kind != DONE:
            starts[kind + 1] += 1
    for kind in range(GROUPS * RANKS):
        starts[kind + 1] += starts[kind]
    for group in range(GROUPS + 1):
        groups[group] = starts[group * RANKS]
    for offset, kind in enumerate(classes):
        if kind != DONE:
            points[starts[kind]] = first + offset
            starts[kind] += 1
    return groups
