"""The drift of one period with x frozen and the window left out, from which `Xi` follows.

See docs/switching-number.md.
"""

import numpy as np

from .. import layout, model
from ..batching import tiles
from ..collocation import thermal_step
from ..collocation.lobatto import NODES, TIMES, WEIGHTS
from ..collocation.step import Step
from ..layout import BEGIN, DURATION, END, TICKS, Inputs, Options
from ..model import Device, drive
from ..periods import stepper as steppers
from ..periods.stepper import Stepper, field
from ..simd import watch
from ..simd.elementary import EXP2, exp_pair
from ..simd.jit import Array, entry, routine
from ..simd.records import Rows, rows_of
from ..simd.vector import LANES, Mask, any_lane, maximum, minimum, splat, where

_PARTS = np.array([1, 2, 4])  # of a piece, by its shape: enough for a part in a thousand
_LAYER = 8.0  # time constants after a corner, which get a step of their own
_NEGLIGIBLE_LAG = 1e-6  # over the length of a piece
_VOLTAGE_TO = 1e-9


@routine
def _cross(d: Device, s: Step, lags: Mask, out: Rows) -> None:
    """Add a stretch's drift to its sign's row, and move `start_rise` to its end."""
    (left, done), v = (1.0 - d.x0, d.x0) if d.sign > 0.0 else (d.x0, 1.0 - d.x0), splat(0.0)
    everywhere, within, total = d.f > 0.0, splat(_VOLTAGE_TO), splat(0.0)
    for j in range(NODES if any_lane(lags) else 0):
        s.heat[j] = model.bias_at(d, left, done, drive.level(d, s.begin + s.span * TIMES[j])).heat
    if any_lane(lags):
        thermal_step.prepare(s.relaxation, s.duration / d.tau)
    rise, lasts = s.start_rise, s.duration > 0.0
    for j in range(NODES):
        level = drive.level(d, s.begin + s.span * TIMES[j])
        search = model.Search(model.is_held(d, left, done, level), v, everywhere, within)
        b = model.bias(d, left, done, level, search)
        if j and any_lane(lags):
            rise = thermal_step.relax(s.relaxation, j, rise, s.heat)
        v, rise = b.v, where(lags, maximum(0.0, rise), b.heat)
        total += WEIGHTS[j] * model.drift(d, b, rise, EXP2).rate
        out[2] = where(lasts, maximum(out[2], rise), out[2])
    out[0 if d.sign > 0.0 else 1] += where(lasts, s.duration * total, 0.0)
    s.start_rise = where(lasts, rise, s.start_rise)


@routine
def _period(stepper: Stepper, out: Rows) -> Mask:
    """Returns where the lag has counted."""
    s, parts, lagged = stepper.step, _PARTS[stepper.up.shape], stepper.up.f < 0.0
    out[0] = out[1] = out[2] = 0.0
    for piece in range(stepper.piece_count):
        d, duration = steppers.facing(stepper, piece), field(stepper, piece, DURATION)
        begin = field(stepper, piece, BEGIN)
        span = field(stepper, piece, END) - begin
        lags = model.omitted_lag(d, duration) > _NEGLIGIBLE_LAG
        start, lagged = splat(0.0), lagged | (lags & (duration > 0.0))
        layer = where(lags, minimum(_LAYER * d.tau / duration, 0.5 / parts), 0.0)
        for part in range(parts + 1):
            end = splat(part / parts) if part else layer
            s.duration, s.span = duration * (end - start), span * (end - start)
            s.begin = begin + span * start
            if any_lane(s.duration > 0.0):
                _cross(d, s, lags, out)
            start = end
    return lagged


@routine
def _solve_tile(inputs: Rows, pieces: Rows, count: int, options: Options, out: Rows) -> None:
    stepper = Stepper()
    steppers.load(stepper, inputs, pieces, count, options, True)
    d, s = stepper.up, stepper.step
    s.start_rise = splat(0.0)
    lagged = _period(stepper, out)
    # The heat balance is linear, so one period from cold gives the rise at which it repeats.
    if any_lane(lagged & (s.start_rise > 0.0)):
        s.start_rise /= -exp_pair(-1.0 / d.tau)[1]
        _period(stepper, out)


@entry
def solve(inputs: Inputs, options: Options, out: Array, first: int, last: int) -> None:
    """Fill `out` with layout.FROZEN at x = x0, for the points from `first` up to `last`."""
    count, points = len(inputs.table), np.arange(out.shape[1])
    (tile, pieces), results = tiles.blank(inputs, 0), np.empty((len(layout.FROZEN), LANES))
    for at in range(first, last, LANES):
        if watch.stopped(options.watch):
            return
        tiles.gather(tile, pieces, inputs, points, at, last)
        _solve_tile(rows_of(tile), rows_of(pieces), count, options, rows_of(results))
        tiles.scatter(out, results, points, at, last)
        watch.report(options.watch, TICKS * min(LANES, last - at))
