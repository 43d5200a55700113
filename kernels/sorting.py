"""Sorts points into classes of like cost. A tile takes as long as its slowest lane."""

import numpy as np

from . import layout, model
from .elementary import clip, log, nearest
from .jit import Indices, routine
from .layout import PIECE_FIELDS, Options
from .model import Device
from .records import Rows
from .simd import minimum, splat, sqrt, where

_COSTS, _FEEDBACKS, _MEMORIES = 96, 16, 8
CLASSES = _COSTS * _FEEDBACKS  # without lag; those with lag follow, and are as many
DONE = -1  # the class of a point that needs no further attempt
_NEGLIGIBLE_LAG = 1e-3  # Rth Cth over the shortest piece of the waveform, in units of rtol


@routine
def classify(inputs: Rows, pieces: Rows, count: int, options: Options, out: Rows) -> None:
    """Write each lane's class to out[0]."""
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
    cost = nearest(where(lagging, _COSTS + (_COSTS * memory + cost) / _MEMORIES, cost))
    out[0] = minimum(
        cost * _FEEDBACKS + minimum(5.0 * sqrt(feedback), _FEEDBACKS - 1), 2 * CLASSES - 1
    )


@routine
def sort(classes: Indices, first: int, points: Indices) -> tuple[int, int]:
    """List the points that are not done, by class; return how many lack lag, and how many in all."""
    starts = np.zeros(2 * CLASSES + 1, np.intp)
    for kind in classes:
        if kind != DONE:
            starts[kind + 1] += 1
    for kind in range(2 * CLASSES):
        starts[kind + 1] += starts[kind]
    without_lag, total = starts[CLASSES], starts[2 * CLASSES]
    for offset, kind in enumerate(classes):
        if kind != DONE:
            points[starts[kind]] = first + offset
            starts[kind] += 1
    return without_lag, total
