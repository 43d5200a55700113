"""The paper's fixed step: an exact-exponential thermal step with the power held, then a trapezoid.

See docs/numerics.md, "Exponential quadrature".
"""

import math

import numpy as np

from .. import layout, model
from ..batching import grouping, tiles
from ..layout import OUTPUTS, PIECE_FIELDS, TICKS, Inputs, Options, Status
from ..measurement import output_rows
from ..measurement.accumulator import Meter
from ..model import Device, drive, windows
from ..simd import watch
from ..simd.elementary import EXP2, clip, exp_pair
from ..simd.jit import Array, entry, inline, routine
from ..simd.records import Rows, assign, clear, record, rows_of
from ..simd.vector import LANES, Vec, maximum, minimum, splat, where

_OVERSHOOT = 1e-9  # past a bound by more than this, the step was too long and the point has failed


@record
class _Sample:
    """The state at one time, and what follows from it. x is kept as start + shift."""

    start: Vec
    shift: Vec
    rise: Vec
    slope: Vec
    heat: Vec
    v: Vec  # these two with their signs
    current: Vec
    opening: Vec  # per unit of x itself


@routine
def _tabulate(levels: Rows, d: Device, pieces: Rows, count: int, steps: int) -> None:
    """The signed waveform at the times k / steps, LANES of them to a row, given k in `levels`."""
    for row in range(steps // LANES + 1):
        time, start = levels[row] / steps, splat(0.0)
        for piece in range(0, count * PIECE_FIELDS, PIECE_FIELDS):
            begin, duration = pieces[piece + layout.BEGIN], pieces[piece + layout.DURATION]
            s = begin + (pieces[piece + layout.END] - begin) * (time - start) / duration
            level = pieces[piece + layout.SIGN] * drive.level(d, s)
            levels[row] = where(time >= start, level, levels[row])
            start += duration


@inline
def _evaluate(d: Device, s: _Sample, x: Vec, level: float) -> None:
    """All that follows from x, and from the rise unless that follows too."""
    left, done = (1.0 - x, x) if d.sign > 0.0 else (x, 1.0 - x)
    search = model.Search(d.f < 0.0, s.v, d.f > 0.0, splat(0.0))
    b = model.bias(d, left, done, splat(abs(level)), search)
    s.heat, s.rise = b.heat, b.heat if d.reduced else s.rise
    s.v, s.current, s.opening = d.sign * b.v, d.sign * b.current, d.sign * b.opening
    window = windows.stride(d, left, done) * windows.window(d, left, done)[0]
    s.slope = d.sign * model.drift(d, b, s.rise, EXP2).rate * window


@inline
def _step(d: Device, s: _Sample, level: float, dt: float, share: Vec) -> Vec:
    """Advance the sample by dt, to this level; return the change of x."""
    first = s.slope
    s.rise += share * (s.heat - s.rise)
    _evaluate(d, s, s.start + s.shift + dt * first, level)
    change = 0.5 * dt * (first + s.slope)
    s.shift += change
    _evaluate(d, s, s.start + s.shift, level)
    return change


@inline
def _measure(m: Meter, s: _Sample, change: Vec, current: Vec, heat: Vec, dt: float) -> None:
    """Count a step, given the current and the heat before it."""
    m.lowest, m.highest = minimum(m.lowest, s.shift), maximum(m.highest, s.shift)
    m.heat_max, m.rise_max = maximum(m.heat_max, s.heat), maximum(m.rise_max, s.rise)
    m.steepest = maximum(m.steepest, abs(s.heat - heat) * (1.0 / dt))
    m.x_mean += dt * (s.start + s.shift - 0.5 * change)
    m.heat_mean += 0.5 * dt * (s.heat + heat)
    area = 0.5 * current * s.v * s.opening * change  # the trapezoid rule for v di, summed by parts
    m.net_area += area
    m.gross_area += abs(area)


@inline
def _record(history: Rows, index: int, d: Device, s: _Sample) -> None:
    x, error = s.start + s.shift, splat(math.nan)
    output_rows.write_sample(history, index, d, x, s.v, s.rise, s.current, error)


@routine
def _usual_period(
    up: Device, down: Device, s: _Sample, levels: Array, steps: int, share: Vec
) -> Vec:
    """A period that is not measured, in registers; returns how far x got from 1/2."""
    rising, falling, local, farthest = Device(), Device(), _Sample(), splat(0.0)
    model.as_usual(rising, up, True, False)
    model.as_usual(falling, down, True, False)
    rising.reduced, rising.sign, falling.reduced, falling.sign = False, 1.0, False, -1.0
    assign(local, s)
    for k in range(1, steps + 1):
        if levels[k] > 0.0:
            _step(rising, local, levels[k], 1.0 / steps, share)
        else:
            _step(falling, local, levels[k], 1.0 / steps, share)
        farthest = maximum(farthest, abs(local.start + local.shift - 0.5))
    assign(s, local)
    return farthest


@routine
def _solve_tile(
    d: Device,
    down: Device,
    levels: Array,
    options: Options,
    out: Rows,
    history: Rows,
    keep: bool,
    ticks: int,
) -> None:
    s, m, dt = _Sample(), Meter(), 1.0 / options.steps
    share = -exp_pair(-dt / d.tau)[1]
    s.start, s.shift, s.rise = d.x0, splat(0.0), splat(0.0)
    _evaluate(d, s, d.x0, levels[0])
    farthest = splat(0.0)  # from x = 1/2
    if keep:
        _record(history, 0, d, s)
    for period in range(options.periods):
        if watch.stopped(options.watch):
            return
        share_done = ticks * (period + 1) // options.periods - ticks * period // options.periods
        watch.report(options.watch, share_done)
        s.start, s.shift = s.start + s.shift, splat(0.0)
        clear(m)
        m.heat_max, m.rise_max = s.heat, s.rise
        if period < options.periods - 1 and not (keep or d.reduced or d.voltage) and d.usual:
            farthest = maximum(farthest, _usual_period(d, down, s, levels, options.steps, share))
            continue
        for k in range(1, options.steps + 1):
            current, heat = s.current, s.heat
            change = _step(d if levels[k] > 0.0 else down, s, levels[k], dt, share)
            farthest = maximum(farthest, abs(s.start + s.shift - 0.5))
            if period == options.periods - 1:
                _measure(m, s, change, current, heat, dt)
            if keep:
                _record(history, period * options.steps + k, d, s)
    m.x_min, m.x_max = clip(s.start + m.lowest, 0.0, 1.0), clip(s.start + m.highest, 0.0, 1.0)
    output_rows.write(out, d, m, s.shift)
    out[layout.STATUS] = Status.UNCHECKED.value
    output_rows.write_failures(out, ~(farthest <= 0.5 + _OVERSHOOT))


@entry
def solve(inputs: Inputs, options: Options, out: Array, first: int, last: int) -> None:
    """Fill `out` (output, point) for the points from `first` up to `last`.

    Any rows after the OUTPUTS get the SAMPLES of every step.
    """
    d, down, count = Device(), Device(), len(inputs.table)
    size, inputs = last - first, tiles.chosen(inputs, np.arange(first, last))
    (tile, pieces), results = tiles.blank(inputs, 0), np.empty((len(out), LANES))
    history, levels = results[len(OUTPUTS) :], np.arange(0.0, options.steps + LANES)
    ranked, groups = grouping.classify(inputs, options, tile, pieces, size)
    groups &= grouping.UNUSUAL  # every point costs the same, and has its lag
    points, at = grouping.by_group(ranked, groups), 0
    columns = points + first
    while at < size and not watch.stopped(options.watch):
        end = grouping.tile_end(points, groups, at)
        tiles.gather(tile, pieces, inputs, points, at, end)
        model.load(d, rows_of(tile), options, True, True)
        model.load(down, rows_of(tile), options, True, False)
        if at == 0:
            _tabulate(rows_of(levels), d, rows_of(pieces), count, options.steps)
        keep, ticks = len(history) > 0, (end - at) * TICKS
        _solve_tile(d, down, levels, options, rows_of(results), rows_of(history), keep, ticks)
        tiles.scatter(out, results, columns, at, end)
        at = end
