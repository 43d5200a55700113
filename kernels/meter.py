"""Reads peaks, areas and means off the steps of the reported period, and bounds their errors.

An output's error has three sources: this period's own steps, an error in its starting x, and one
in its starting temperature. The last two are known only afterwards, so each has a row that holds
the error per unit of it.
"""

import math
from typing import Annotated

from . import model, nodes
from .elementary import logistic
from .flow import Flow, State
from .jit import inline, routine
from .model import Device
from .nodes import LAST, NODES, TIMES, Nodes, Polynomial, integral, roughness
from .records import Rows, record
from .simd import Mask, Vec, maximum, minimum, splat, where
from .step import Step

_OWN, _FROM_X, _FROM_RISE = range(3)
Sources = Annotated[Rows, 3]
_FLOOR = 1e-280  # below this an output is zero, and has no relative error


@record
class Reading:
    """One step's share, before it is known whether the step stands."""

    power: Nodes
    power_rate: Nodes
    power_gradient: Nodes
    area_rate: Nodes
    polynomial: Polynomial
    P_max: Vec
    P_misfit: Vec
    P_leverage: Vec  # |dP/dx| at the peak
    rise_max: Vec
    rise_misfit: Vec
    steepest: Vec
    area: Vec
    area_misfit: Vec


@record
class Meter:
    reading: Reading
    tolerance: Vec
    wraps: Vec
    x_start: Vec
    x_per_coordinate: Vec  # at the start
    level: Vec  # at the end of the last step
    x_min: Vec
    x_max: Vec
    lowest: Vec  # the extremes of the shift
    highest: Vec
    x_mean: Vec
    P_max: Vec
    P_mean: Vec
    rise_max: Vec
    steepest: Vec  # max |dP/dt|
    shortest: Vec  # step
    # The integral of i^2 dx. By parts, times (Roff - Ron) / 2 it is the integral of v di, and
    # keeps its digits however thin the loop.
    net_area: Vec
    gross_area: Vec
    wrapped_area: Vec
    # Errors of the state now, and of the outputs.
    x_now: Sources
    shift_now: Sources
    rise_now: Sources
    x_error: Sources
    shift_error: Sources
    P_error: Sources
    rise_error: Sources
    area_error: Sources


@routine
def start(m: Meter, d: Device, state: State, tolerance: Vec) -> None:
    x, complement = logistic(state.z)
    m.tolerance, m.x_start, m.x_min, m.x_max = tolerance, x, x, x
    m.x_per_coordinate = model.x_per_coordinate(d, x, complement)
    m.level = m.lowest = m.highest = m.x_mean = m.P_max = m.P_mean = m.steepest = splat(0.0)
    m.net_area = m.gross_area = m.wrapped_area = splat(0.0)
    m.rise_max, m.shortest = state.rise, splat(1.0)
    for k in range(3):
        m.shift_now[k] = m.shift_error[k] = m.P_error[k] = m.area_error[k] = 0.0
        m.x_now[k] = m.x_error[k] = m.x_per_coordinate if k == _FROM_X else splat(0.0)
        m.rise_now[k] = m.rise_error[k] = 1.0 if k == _FROM_RISE else 0.0


@inline
def _at_nodes(r: Reading, d: Device, s: Step) -> None:
    sign, pace = 1.0 if s.rising else -1.0, s.span / s.duration
    for j in range(NODES):
        R, current = s.resistance[j], s.current[j]
        velocity = s.slope[j] * model.stride(d, s.left[j], s.done[j])
        level_rate = pace * model.level_slope(d, s.begin + s.span * TIMES[j], s.level[j])
        r.power[j] = R * current * current
        r.power_gradient[j] = model.power_gradient(d, R, current)
        r.power_rate[j] = 2.0 * R * current * model.peak_current(d, R) * level_rate
        r.power_rate[j] += sign * velocity * r.power_gradient[j]
        r.area_rate[j] = current * current * velocity


@routine
def read(m: Meter, d: Device, s: Step) -> Vec:
    """Take a step's reading; return its error over the allowed one."""
    r = m.reading
    _at_nodes(r, d, s)

    nodes.fit(r.polynomial, r.power)
    r.P_max, place = nodes.peak(r.polynomial, r.power, 1.0, 5)
    nodes.fit(r.polynomial, r.power_gradient)
    r.P_leverage = abs(nodes.evaluate(r.polynomial, place)[0])
    widest = maximum(
        model.stride(d, s.left[0], s.done[0]), model.stride(d, s.left[LAST], s.done[LAST])
    )
    r.P_misfit = 2.0 * roughness(r.power)[0] + r.P_leverage * widest * s.node_error
    worst = r.P_misfit / maximum(_FLOOR, r.P_max)

    nodes.fit(r.polynomial, r.power_rate)
    r.steepest = maximum(
        nodes.peak(r.polynomial, r.power_rate, 1.0, 3)[0],
        nodes.peak(r.polynomial, r.power_rate, -1.0, 3)[0],
    )
    steepest = maximum(_FLOOR, maximum(m.steepest, r.steepest))
    excess = roughness(r.power_rate)[0] / (1e-4 * steepest)  # epsilon is promised to 1e-3

    r.area = s.duration * integral(r.area_rate, LAST)
    r.area_misfit = 0.1 * s.duration * roughness(r.area_rate)[0]
    worst = maximum(worst, r.area_misfit / maximum(_FLOOR, r.area + 0.1 * m.gross_area))

    if d.lag:
        # At rest the temperature only falls, and its polynomial need not follow it.
        driven = r.P_max > 0.0
        nodes.fit(r.polynomial, s.warming)
        r.rise_max = s.start_rise + where(
            driven, nodes.peak(r.polynomial, s.warming, 1.0, 5)[0], 0.0
        )
        r.rise_misfit = where(driven, 2.0 * roughness(s.warming)[0] + s.layer, 0.0)
        worst = maximum(worst, r.rise_misfit / maximum(_FLOOR, maximum(m.rise_max, r.rise_max)))
    else:
        r.rise_max = d.Rth * r.P_max
        r.rise_misfit = splat(0.0) if d.reduced else r.rise_max * d.tau / s.duration
    return maximum(excess, worst / m.tolerance)


@inline
def _current_swing(m: Meter, d: Device, s: Step) -> tuple[Vec, Vec]:
    """How much the drive changes i^2 in and before the step, and max |d ln(i^2) / dx|."""
    swing, feedback, level = splat(0.0), splat(0.0), m.level
    for j in range(NODES):
        full = model.peak_current(d, s.resistance[j])
        swing += full * full * abs(s.level[j] * s.level[j] - level * level)
        feedback = maximum(feedback, 2.0 * abs(model.current_gradient(d, s.resistance[j])))
        level = s.level[j]
    return swing, feedback


@inline
def _accept_errors(m: Meter, d: Device, s: Step, flow: Flow, mask: Mask) -> None:
    r, j = m.reading, flow.jacobian
    scale = model.x_per_coordinate(d, s.left[LAST], s.done[LAST])
    rescaled = flow.shift * (1.0 - 2.0 * m.x_start - flow.shift) if d.joglekar else splat(0.0)
    swing, feedback = _current_swing(m, d, s)
    hottest, strongest = mask & (r.rise_max >= m.rise_max), mask & (r.P_max >= m.P_max)
    for k in range(3):
        if k == _OWN:
            x, rise = scale * flow.now.x_error, flow.now.rise_error
            shift, P, peak, area = x, r.P_misfit, r.rise_misfit, r.area_misfit
            area += r.area * s.node_error * (1.0 + feedback * scale * s.left[0])
        else:
            P = peak = area = splat(0.0)
            x, rise = (
                abs(scale * (j.xx if k == _FROM_X else j.xt)),
                abs(j.tx if k == _FROM_X else j.tt),
            )
            shift = x
            if k == _FROM_X:
                shift = abs(scale * j.xx_less_one + rescaled)
                area = r.area * feedback * m.x_per_coordinate
        P += r.P_leverage * maximum(m.x_now[k], x)
        peak += maximum(m.rise_now[k], rise) if d.lag else d.Rth * P
        area += swing * maximum(m.shift_now[k], shift)
        m.P_error[k] = where(strongest, P, m.P_error[k])
        m.rise_error[k] = where(hottest, peak, m.rise_error[k])
        m.area_error[k] += where(mask, area, 0.0)
        m.x_now[k], m.rise_now[k] = where(mask, x, m.x_now[k]), where(mask, rise, m.rise_now[k])
        m.shift_now[k] = where(mask, shift, m.shift_now[k])


@routine
def accept(m: Meter, d: Device, s: Step, flow: Flow, mask: Mask) -> None:
    """Count the reading in the lanes of the mask, which the flow has just moved."""
    r = m.reading
    _accept_errors(m, d, s, flow, mask)
    m.level = where(mask, s.level[LAST], m.level)
    m.P_max = where(mask, maximum(m.P_max, r.P_max), m.P_max)
    m.rise_max = where(mask, maximum(m.rise_max, r.rise_max), m.rise_max)
    m.steepest = where(mask, maximum(m.steepest, r.steepest), m.steepest)
    m.shortest = where(mask, minimum(m.shortest, s.duration), m.shortest)
    m.P_mean += where(mask, s.duration * integral(r.power, LAST), 0.0)
    m.x_mean += where(mask, s.duration * integral(s.done if s.rising else s.left, LAST), 0.0)
    area = where(mask, r.area if s.rising else -r.area, 0.0)
    m.net_area += area
    m.gross_area += abs(area)
    m.wrapped_area += m.wraps * area


@routine
def corner(m: Meter, flow: Flow) -> None:
    """Note the end of a piece. x is monotone within one, so its extremes are here."""
    x = logistic(flow.now.z)[0]
    m.x_min, m.x_max = minimum(m.x_min, x), maximum(m.x_max, x)
    m.lowest, m.highest = minimum(m.lowest, flow.shift), maximum(m.highest, flow.shift)
    for k in range(3):
        m.x_error[k] = maximum(m.x_error[k], m.x_now[k])
        m.shift_error[k] = maximum(m.shift_error[k], m.shift_now[k])


@inline
def _total(errors: Rows, begin: State) -> Vec:
    return errors[_OWN] + errors[_FROM_X] * begin.x_error + errors[_FROM_RISE] * begin.rise_error


@routine
def error(m: Meter, d: Device, begin: State) -> Vec:
    """The largest error of a promised output, on the scale of rtol."""
    worst = 2.0 * _total(m.shift_error, begin) / maximum(_FLOOR, m.highest - m.lowest)
    worst = maximum(_total(m.P_error, begin) / maximum(_FLOOR, m.P_max), worst)
    worst = maximum(_total(m.rise_error, begin) / maximum(_FLOOR, m.rise_max), worst)
    # The drive's last fall to zero, if the period ends on a jump or inside a lobe.
    R = model.resistance(d, True, 1.0 - m.x_start, m.x_start)
    last = model.peak_current(d, R) * m.level
    area = _total(m.area_error, begin) + last * last * _total(m.shift_now, begin)
    worst = maximum(area / maximum(_FLOOR, m.gross_area), worst)
    if not (d.lag or d.reduced):
        # A snap faster than the thermal lag hardly shows in the other outputs, but spoils epsilon.
        worst = where(d.tau > 2e-5 * m.shortest, math.inf, worst)
    return maximum(_total(m.x_error, begin), worst)
