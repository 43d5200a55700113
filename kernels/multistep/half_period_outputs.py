"""Reads peaks, areas and means off one lobe of even steps.

See docs/numerics.md, "The Adams method".
"""

import math

from .. import model
from ..measurement.accumulator import STEEPEST_WITHIN, Meter, Reading, without_lag
from ..model import Device, windows
from ..simd.elementary import EXP2, exp
from ..simd.jit import inline, routine
from ..simd.records import record
from ..simd.vector import Vec, maximum, splat, where
from ..state.trajectory import Move
from . import adams, uniform_grid
from .adams import Lobe
from .piece_tables import LEVEL_RATES, LEVELS, SPANS, TIME_WEIGHTS
from .uniform_grid import FIRST, GREGORY_WEIGHTS, STEPS, Track

_KNEE_MARGIN = 5.0  # a given current's voltage bends sharply near zero, just where the rule ends


@record
class _Along:
    heat: Track
    heat_rate: Track
    area_rate: Track  # per step
    most_density: Vec


@inline
def _along(a: _Along, r: Reading, d: Device, lobe: Lobe) -> Vec:
    """Evaluate the model at the nodes, and take the plain sums. Returns the length of a step."""
    steps, kind, grid = STEPS[lobe.grid], lobe.kind, lobe.grid
    levels, rates, spans = LEVELS[kind, grid], LEVEL_RATES[kind, grid], SPANS[kind, grid]
    stretch = lobe.span / spans[FIRST] if adams.has_lag(d) else splat(1.0)  # of the table's time
    pace, most, heat, density = 1.0 / stretch, splat(0.0), splat(0.0), splat(0.0)
    a.most_density = r.heat_leverage = r.area_bend = r.x_mean = r.heat_mean = most
    for at in range(FIRST, FIRST + steps + 1):
        left, done = lobe.left - lobe.distance[at], lobe.done + lobe.distance[at]
        level = lobe.base + lobe.gain * levels[at]
        b = adams.bias_from(d, lobe, left, done, level, lobe.voltage[at])
        heat, (density, _, density_x) = b.heat, model.area_density(d, b)
        if spans[at]:
            velocity = lobe.slope[at] * (pace * (1.0 / spans[at]))
        else:  # time stands still on a triangle's tip
            window = windows.stride(d, left, done) * windows.window(d, left, done)[0]
            velocity = model.drift(d, b, heat, EXP2).rate * window
        a.heat[at], a.area_rate[at] = heat, density * lobe.slope[at]
        a.heat_rate[at] = b.heat_w * (lobe.gain * pace * rates[at]) + b.heat_x * velocity
        weight = GREGORY_WEIGHTS[grid, at] * spans[at]
        weight = TIME_WEIGHTS[kind, grid, at] if adams.is_mirrored(d) else weight
        r.x_mean += weight * (done if d.sign > 0.0 else left)
        r.heat_mean += weight * heat
        r.area_bend += density_x * abs(lobe.slope[at])
        r.heat_leverage = where(heat > most, abs(b.heat_x), r.heat_leverage)
        most, a.most_density = maximum(most, heat), maximum(a.most_density, abs(density))
    r.x_mean, r.heat_mean = stretch * r.x_mean, stretch * r.heat_mean
    r.heat, r.density = heat, d.sign * density
    return stretch * spans[FIRST + 2]


@inline
def _lobe_area(r: Reading, d: Device, lobe: Lobe, a: _Along, move: Move) -> None:
    """The area is an integral over x, so only a change of x's error within the piece counts."""
    if adams.is_mirrored(d):
        r.area, r.area_misfit = uniform_grid.odd_integral(a.area_rate, lobe.grid)
    else:
        r.area, r.area_misfit = uniform_grid.any_integral(a.area_rate, lobe.grid)
    if not (model.is_odd(d) or d.voltage):
        r.area_misfit *= _KNEE_MARGIN
    activation = model.activation_gradient(d, lobe.start_rise) if d.lag else splat(0.0)
    r.area_per_rise = abs(r.area) * r.growth * activation
    r.area_misfit += a.most_density * move.x_error + r.area_bend * lobe.x_error
    up_and_down = 2.0 * (r.growth - 1.0) + abs(move.jacobian.xx_less_one)
    r.area_per_x, r.swing = a.most_density * up_and_down + r.area_bend * r.growth, splat(0.0)


@routine
def of_lobe(m: Meter, d: Device, lobe: Lobe, move: Move) -> None:
    """Take a lobe's reading. Where its nodes are too few for epsilon, an error is infinite."""
    r, a, grid, zero = m.reading, _Along(), lobe.grid, splat(0.0)
    if model.is_odd(d):
        odd = Device()
        model.as_odd(odd, d)
        span = _along(a, r, odd, lobe)
    else:
        span = _along(a, r, d, lobe)
    r.x_per_coordinate, r.growth, r.snap = splat(1.0), exp(lobe.log_growth), zero
    _lobe_area(r, d, lobe, a, move)

    r.steepest, misfit = uniform_grid.peak(a.heat_rate, grid, zero, m.steepest)
    r.area_misfit = where(misfit <= STEEPEST_WITHIN * r.steepest, r.area_misfit, math.inf)
    r.heat_max, r.heat_misfit = uniform_grid.peak(a.heat, grid, zero, m.heat_max)
    if adams.has_lag(d):
        r.rise_max, misfit = uniform_grid.peak(lobe.warming, grid, lobe.start_rise, m.rise_max)
        r.rise_misfit, r.rise_per_x = misfit + lobe.worst_rise_error, lobe.worst_leverage
    else:
        r.heat_misfit += r.heat_leverage * lobe.x_error  # the move's end is better than its nodes
        without_lag(r, d, span, zero, zero)
