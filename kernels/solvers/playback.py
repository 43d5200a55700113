"""The reduced model's signals under a recorded drive, quickly: a fit needs many thousands of them.

A record's samples lie so close that one step of Bogacki and Shampine's pair mostly spans the gap
between two, where collocation would spend ten times as much.

See docs/numerics.md, "Fitting".
"""

import math

import numpy as np

from .. import layout, model
from ..batching import tiles
from ..layout import Inputs, Options
from ..model import Device, windows
from ..simd.elementary import EXP2, clip, logistic, logit
from ..simd.jit import Array, Indices, entry, inline, routine
from ..simd.records import Rows, record, rows_of
from ..simd.vector import LANES, Mask, Vec, any_lane, maximum, minimum, splat, sqrt, where

_MOST_STEPS = 600  # between two samples; then the point has failed
_SAFETY, _MOST_GROWTH, _MOST_SHRINKING = 0.8, 5.0, 0.05
_VOLTAGE_TO = 1e-13  # so that differences between neighbouring devices are smooth
_ROWS = 4  # x, T, i and v, as SAMPLES begin


@record
class _Now:
    """The start of the next step, and what the last slope found."""

    z: Vec  # ln(done / left)
    left: Vec
    done: Vec
    slope: Vec
    v: Vec
    current: Vec
    rise: Vec
    opening: Vec


@routine
def _slope(d: Device, now: _Now, u: Vec, level: Vec, active: Mask) -> Vec:
    """du/dt after progress u."""
    left, done = windows.advance(d, now.z, now.left, now.done, u)
    held = model.is_held(d, left, done, level)
    b = model.bias(d, left, done, level, model.Search(held, now.v, active, splat(_VOLTAGE_TO)))
    now.v, now.current = where(active, b.v, now.v), where(active, b.current, now.current)
    now.rise, now.opening = where(active, b.heat, now.rise), b.opening
    return model.drift(d, b, b.heat, EXP2).rate * windows.window(d, left, done)[0]


@inline
def _felt(d: Device, now: _Now, u: Vec) -> Vec:
    """How much of an error in u shows in ln(i), now or after the way back from a bound."""
    return 1.0 / (1.0 + u) if d.two_sided else minimum(1.0, now.left * (1.0 + abs(now.opening)))


@routine
def _cross(
    d: Device, now: _Now, duration: float, begin: float, end: float, tolerance: float
) -> None:
    elapsed, width, active = splat(0.0), splat(1.0), abs(now.z) >= 0.0
    for _ in range(_MOST_STEPS):
        if not any_lane(active):
            return
        widest = windows.reach(d, now.z) / (duration * now.slope)
        width = minimum(minimum(widest, width), 1.0 - elapsed)
        h, level, change = width * duration, begin + (end - begin) * elapsed, (end - begin) * width
        first = now.slope
        second = _slope(d, now, 0.5 * h * first, level + 0.5 * change, active)
        third = _slope(d, now, 0.75 * h * second, level + 0.75 * change, active)
        u = h * (2 / 9 * first + 1 / 3 * second + 4 / 9 * third)
        last = _slope(d, now, u, maximum(0.0, level + change), active)
        error = h * abs(1 / 12 * second + 1 / 9 * third - 5 / 72 * first - 1 / 8 * last)
        excess = error * _felt(d, now, u) / tolerance
        excess = maximum(u / (2.0 * windows.reach(d, now.z)) - 1.0, excess)
        good = active & (excess <= 1.0)
        now.z = where(good, windows.travel(d, now.z, now.left, now.done, u)[0], now.z)
        now.done, now.left = logistic(now.z)
        now.slope = where(good, last, first)
        active &= ~(good & (width >= 1.0 - elapsed))
        elapsed = where(good, elapsed + width, elapsed)
        factor = clip(_SAFETY / sqrt(sqrt(excess)), _MOST_SHRINKING, _MOST_GROWTH)
        width *= where(excess >= 0.0, factor, _MOST_SHRINKING)
    now.z = where(active, math.nan, now.z)


@routine
def _play_tile(tile: Rows, options: Options, table: Array, ends: Indices, out: Rows) -> None:
    up, down, now, rising, level, k = Device(), Device(), _Now(), True, math.nan, 0
    model.load(up, tile, options, False, True)
    model.load(down, tile, options, False, False)
    now.z, now.v = logit(up.x0, 1.0 - up.x0), splat(0.0)
    for piece in range(len(table)):
        sign, duration = table[piece, layout.SIGN, 0], table[piece, layout.DURATION, 0]
        begin, end = table[piece, layout.BEGIN, 0], table[piece, layout.END, 0]
        d = up if sign > 0.0 else down
        if rising != (sign > 0.0) or begin != level:
            now.z, rising = now.z if rising == (sign > 0.0) else -now.z, sign > 0.0
            now.done, now.left = logistic(now.z)
            now.slope = _slope(d, now, splat(0.0), splat(begin), abs(now.z) >= 0.0)
        if duration > 0.0:
            _cross(d, now, duration, begin, end, options.rtol)
        level = end
        if piece == ends[k]:
            row, broken = k * _ROWS, 0.0 * now.done
            out[row], out[row + 1] = now.done if rising else now.left, d.Tamb + now.rise + broken
            out[row + 2], out[row + 3] = sign * now.current + broken, sign * now.v + broken
            k = min(k + 1, len(ends) - 1)


@entry
def play(inputs: Inputs, options: Options, ends: Indices, out: Array) -> None:
    """Write x, T, i and v at the ends of these pieces, to out (piece and signal, point).

    All points share the straight pieces. `rtol` limits each step's error in ln(R).
    """
    results, points = np.empty((len(out), LANES)), np.arange(out.shape[1])
    own = Inputs(inputs.shared, inputs.varying, inputs.values, inputs.table[:1])
    tile, unused = tiles.blank(own, 0)
    for at in range(0, len(points), LANES):
        tiles.gather(tile, unused, own, points, at, len(points))
        _play_tile(rows_of(tile), options, inputs.table, ends, rows_of(results))
        tiles.scatter(out, results, points, at, len(points))
