"""Reads peaks, areas and means off one collocation step.

See docs/numerics.md, "Collocation".
"""

import math

from .. import model
from ..measurement import accumulator
from ..measurement.accumulator import FLOOR, STEEPEST_WITHIN, Meter, Reading
from ..model import Device, drive, windows
from ..simd.elementary import clip, exp_pair
from ..simd.jit import inline, routine
from ..simd.records import record
from ..simd.vector import Vec, maximum, minimum, splat, where
from ..state.trajectory import Move
from . import lobatto
from .lobatto import INTEGRAL_SHARE, LAST, NODES, PEAK_MARGIN, TIMES, WEIGHTS, Nodes, integral
from .step import Step, bias, correction

_AREA_SHARE = 0.4  # of the area so far or to come, against which a step that adds little is judged
_MOST_ORDER = 30.0  # d ln(P) / d ln(level): 2 if ohmic, plus the exponent of conduction
_FORGOTTEN_AFTER = 50.0  # thermal time constants
_OWN_ERRORS = 1e3  # step tolerances: far more than the steps of a snap add up to, but for its delay
_NEXT_NODE = 0.34  # the widest gap between two
_WORTH_REFINING = 0.7  # of the highest so far: a step's peak cannot pass its nodes by more


@record
class _AtNodes:
    heat: Nodes
    heat_rate: Nodes
    density: Nodes
    area_rate: Nodes
    either: Vec  # the most that x can change the heat, on either branch of the model
    fastest: Vec  # x's speed
    drive_rate: Vec  # the fastest change of ln(level)


@inline
def _at_nodes(n: _AtNodes, m: Meter, d: Device, s: Step) -> None:
    """Move what the last round found onto the solution, and take the plain sums."""
    r, pace = m.reading, s.span / s.duration
    n.either = n.fastest = n.drive_rate = splat(0.0)
    for j in range(NODES):
        b, weight, moved = bias(s, j), WEIGHTS[j] * s.duration, correction(s, j)
        n.density[j], density_w, density_x = model.area_density(d, b)
        further = clip(s.progress[j] - s.base_progress[j], -1.0, 1.0)
        stride = s.stride[j] * (1.0 - further * windows.stride_slope(d, 1.0 - b.done, b.done))
        velocity = s.slope[j] * stride
        level_rate = pace * drive.level_slope(d, s.begin + s.span * TIMES[j], s.level[j])
        n.heat[j] = b.heat + b.heat_x * moved
        n.area_rate[j] = n.density[j] * velocity - moved * density_w * level_rate
        n.heat_rate[j] = b.heat_w * level_rate + b.heat_x * velocity
        r.snap = maximum(abs(s.by_rise[j] * n.heat_rate[j] * b.heat_x * velocity), r.snap)
        n.either = maximum(abs(b.heat * b.opening), n.either)
        n.fastest = maximum(velocity, n.fastest)
        n.drive_rate = maximum(abs(level_rate), n.drive_rate)
        r.swing += weight * abs(density_w * level_rate)
        r.area_bend += weight * density_x * abs(velocity)
        r.x_mean += weight * (b.done + moved if d.sign > 0.0 else 1.0 - b.done - moved)
        r.x_per_coordinate = stride if d.two_sided else splat(1.0)
    # What x changes of the density is its whole change in time, less the drive's part above.
    for j in range(1, NODES):
        density_rate = lobatto.apply(lobatto.SLOPES, j, n.density) * (1.0 / s.duration)
        n.area_rate[j] += correction(s, j) * density_rate
    r.swing += abs(d.sign * n.density[0] - m.density)
    r.heat, r.density = n.heat[LAST], d.sign * n.density[LAST]
    n.drive_rate /= maximum(s.level[0], s.level[LAST])


@inline
def _heat_leverage(
    r: Reading, n: _AtNodes, d: Device, s: Step, place: Vec, before: Vec, after: Vec
) -> None:
    """On a peak at this place. The step lies so long after its piece's start, and before its end."""
    leverage = splat(0.0)
    for j in range(NODES):
        near = abs(place - lobatto.CENTRED[j]) < _NEXT_NODE
        leverage = maximum(where(near, abs(bias(s, j).heat_x), 0.0), leverage)
    if model.has_kinks(d):  # a peak on a kink moves with the heat on either side of it
        leverage = maximum(n.either, leverage)
    # Inside a piece, an error of x only delays the peak against the drive. In a snap that is far less.
    on_corner = ((before <= 0.0) & (place <= -1.0)) | ((after <= 0.0) & (place >= 1.0))
    change = n.drive_rate + 1.0 / (before + s.duration + after)
    delayed = _MOST_ORDER * r.heat_max * change / n.fastest
    r.heat_leverage = where(on_corner, leverage, minimum(delayed, leverage))
    # So it does that of a temperature which has forgotten the piece's start.
    follows = (before > _FORGOTTEN_AFTER * d.tau) & (after > 0.0)
    hottest = maximum(r.heat_max, s.start_rise)
    r.rise_leverage = where(follows, _MOST_ORDER * hottest * change / n.fastest, math.nan)
    r.rise_floor = _OWN_ERRORS * s.tolerance * hottest


@inline
def _area(m: Meter, n: _AtNodes, s: Step) -> Vec:
    """Returns the relative error of its quadrature."""
    # A stretch that has saturated needs none: x has only so far to go.
    r, most = m.reading, splat(0.0)
    for j in range(NODES):
        most = maximum(most, abs(n.density[j]) * s.left)
    r.area = clip(s.duration * integral(n.area_rate, LAST), -most, most)
    misfit = minimum(2.0 * most, INTEGRAL_SHARE * s.duration * lobatto.roughness(n.area_rate))
    moved = abs(r.area) + r.area_bend * r.x_per_coordinate * s.left
    r.area_misfit = misfit + moved * minimum(s.node_error + s.unsolved, 1.0)
    whole = maximum(accumulator.lobe_area(m), abs(r.density) * m.usual_travel)
    return misfit / maximum(FLOOR, abs(r.area) + _AREA_SHARE * whole)


@routine
def of_step(m: Meter, d: Device, s: Step, before: Vec, after: Vec) -> Vec:
    """Take a step's reading. Returns its error over the allowed one."""
    r, n = m.reading, _AtNodes()
    accumulator.blank(r)  # a step is short: its ends tell all about how errors grow
    _at_nodes(n, m, d, s)
    rough, excess = lobatto.roughness(n.heat_rate), splat(0.0)
    for sign in (1.0, -1.0):
        worth = maximum(FLOOR, _WORTH_REFINING * maximum(m.steepest, r.steepest))
        steepest, _, misfit = lobatto.peak(n.heat_rate, sign, rough, worth, 3)
        r.steepest, excess = maximum(r.steepest, steepest), maximum(excess, misfit)
    excess /= STEEPEST_WITHIN * maximum(FLOOR, maximum(m.steepest, r.steepest))

    r.heat_mean, rough = s.duration * integral(n.heat, LAST), lobatto.roughness(n.heat)
    worst = INTEGRAL_SHARE * s.duration * rough / maximum(FLOOR, m.heat_mean + r.heat_mean)
    worth = _WORTH_REFINING * m.heat_max
    r.heat_max, place, misfit = lobatto.peak(n.heat, 1.0, PEAK_MARGIN * rough, worth, 5)
    _heat_leverage(r, n, d, s, place, before, after)
    per_u = r.heat_leverage * maximum(s.stride[0], s.stride[LAST])
    r.heat_misfit = misfit + where(misfit > 0.0, per_u * minimum(s.node_error, 1.0), 0.0)
    worst = maximum(worst, r.heat_misfit / maximum(FLOOR, maximum(m.heat_max, r.heat_max)))
    r.heat_misfit += per_u * minimum(s.unsolved, 1.0)  # which a shorter step would not lower

    worst = maximum(worst, _area(m, n, s))

    if d.lag:
        # At rest the temperature only falls, and its polynomial need not follow it.
        driven = r.heat_max > 0.0
        warmest = lobatto.peak(s.warming, 1.0, splat(math.inf), splat(0.0), 5)[0]
        r.rise_max = s.start_rise + where(driven, warmest, 0.0)
        r.rise_misfit = where(driven, PEAK_MARGIN * lobatto.roughness(s.warming) + s.layer, 0.0)
        worst = maximum(worst, r.rise_misfit / maximum(FLOOR, maximum(m.rise_max, r.rise_max)))
    else:
        jump = maximum(0.0, n.heat[0] - m.heat)
        accumulator.without_lag(r, d, s.duration, jump, -n.heat_rate[0])
    return maximum(excess, worst / m.tolerance)


@routine
def bound_area_directly(m: Meter, d: Device, s: Step, move: Move) -> None:
    """Count what the step changes of x's error, in place of that error times the drive's swing.

    The noise of a record swings hundreds of times as far as its signal.
    """
    r, j = m.reading, move.jacobian
    density = maximum(abs(m.density), abs(r.density))
    rescaled = exp_pair(s.u)[1] if d.two_sided else splat(0.0)
    r.area_misfit += density * r.x_per_coordinate * move.x_error
    r.area_per_x = density * (abs(j.xx_less_one) + abs(j.xx) * rescaled) + r.area_bend
    r.area_per_rise, r.swing = density * r.x_per_coordinate * abs(j.xt), splat(0.0)
