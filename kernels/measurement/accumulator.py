"""Adds up the readings of the reported period into its outputs, and bounds their errors.

An output's error has three sources: this period's own steps, an error in its starting x, and one
in its starting temperature. The last two are known only afterwards, so each has a row that holds
the error per unit of it. Powers are kept as heats, which are Rth times as much.

See docs/numerics.md, "Errors from step to output".
"""

import math
from typing import Annotated

from .. import model
from ..model import Device, windows
from ..simd.elementary import log1p, logistic
from ..simd.jit import inline, routine
from ..simd.records import Rows, clear, record
from ..simd.vector import Mask, Vec, maximum, minimum, splat, where
from ..state.trajectory import Flow, State

_OWN, _FROM_X, _FROM_RISE = range(3)
Sources = Annotated[Rows, 3]
FLOOR = 1e-280  # below this an output is zero, and has no relative error
STEEPEST_WITHIN = 1e-4  # epsilon is promised to 1e-3


@record
class Reading:
    """The share of one stretch of time, before it is known whether that stands."""

    # At the end.
    heat: Vec
    density: Vec  # of the area, per unit of x itself
    x_per_coordinate: Vec
    x_mean: Vec
    heat_mean: Vec
    heat_max: Vec
    heat_misfit: Vec
    heat_leverage: Vec  # of an error of x on that peak
    rise_max: Vec
    rise_misfit: Vec
    # Another bound on that peak's error, or NaN: per unit of x's error, and apart from that.
    rise_leverage: Vec
    rise_floor: Vec
    steepest: Vec
    snap: Vec  # how much that would change per unit of thermal lag
    area: Vec
    area_misfit: Vec
    area_bend: Vec  # how the area changes if x is off throughout
    swing: Vec  # how much the drive changes the area's density
    # What the errors at the stretch's ends do not show.
    growth: Vec  # of an error of x, on the way
    rise_per_x: Vec  # the effect of that error on a lagging temperature
    area_per_x: Vec  # the effects of errors at the stretch's start
    area_per_rise: Vec


@record
class Meter:
    reading: Reading
    tolerance: Vec
    usual_travel: Vec  # of x in a period, if that is known
    x_start: Vec
    x_per_coordinate: Vec  # at the start
    heat: Vec  # at the end of the last step
    density: Vec
    level: Vec  # with its sign, at the end of the last piece
    x_min: Vec
    x_max: Vec
    lowest: Vec  # the extremes of the shift
    highest: Vec
    x_mean: Vec
    heat_max: Vec
    heat_mean: Vec
    rise_max: Vec
    steepest: Vec  # the heat's fastest change
    snap: Vec
    # Integrals of v di.
    wraps: Vec  # 1 in the lobe that spans the period's ends
    wrapped_area: Vec
    open_area: Vec  # of any other lobe, so far
    net_area: Vec
    gross_area: Vec  # of the lobes that have ended
    steady: Vec  # the current, while the source has held it to one value; 0 at first, then NaN
    # Errors of the state now, and of the outputs.
    x_now: Sources
    shift_now: Sources
    rise_now: Sources
    x_error: Sources
    shift_error: Sources
    heat_error: Sources
    rise_error: Sources
    area_error: Sources


@routine
def blank(r: Reading) -> None:
    clear(r)
    r.growth, r.rise_leverage = splat(1.0), splat(math.nan)


@routine
def start(m: Meter, d: Device, state: State, tolerance: Vec) -> None:
    clear(m)
    blank(m.reading)
    x, complement = logistic(state.z)
    m.tolerance, m.x_start, m.x_min, m.x_max, m.rise_max = tolerance, x, x, x, state.rise
    m.x_per_coordinate = windows.x_per_coordinate(d, x, complement)
    m.x_now[_FROM_X] = m.x_error[_FROM_X] = m.x_per_coordinate
    m.rise_now[_FROM_RISE] = m.rise_error[_FROM_RISE] = 1.0


@inline
def start_warm(m: Meter, rise: Vec, per_x: Vec) -> None:
    """The period begins at this rise, which an error of the starting x changes at this rate."""
    m.rise_max, m.rise_error[_FROM_X] = rise, per_x * m.x_per_coordinate


@inline
def without_lag(r: Reading, d: Device, duration: Vec, jump: Vec, fall: Vec) -> None:
    """The rise is the heat, which begins with this jump upwards and then falls at this rate.

    The true rise peaks where it meets the falling heat, which may be twenty time constants later.
    """
    lost = fall * model.omitted_lag(d, splat(1.0))
    r.rise_max, r.rise_misfit = r.heat_max, r.heat_max * model.omitted_lag(d, duration)
    r.rise_misfit += where(lost > FLOOR, lost * (1.0 + log1p(jump / lost)), 0.0)


@inline
def _accept_errors(m: Meter, d: Device, flow: Flow, mask: Mask) -> None:
    r, j, scale = m.reading, flow.jacobian, m.reading.x_per_coordinate
    rescaled = flow.shift * (1.0 - 2.0 * m.x_start - flow.shift) if d.two_sided else splat(0.0)
    hottest, strongest = mask & (r.rise_max >= m.rise_max), mask & (r.heat_max >= m.heat_max)
    for k in range(3):
        heat = peak = area = splat(0.0)
        if k == _OWN:
            x = shift = scale * flow.now.x_error
            rise = flow.now.rise_error
            heat, peak, area = r.heat_misfit, r.rise_misfit, r.area_misfit
        elif k == _FROM_X:
            x, shift, rise = abs(scale * j.xx), abs(scale * j.xx_less_one + rescaled), abs(j.tx)
            area = r.area_bend * m.x_per_coordinate
        else:
            x, shift, rise = abs(scale * j.xt), abs(scale * j.xt), abs(j.tt)
        x_within = maximum(r.growth * m.x_now[k], x)
        heat += r.heat_leverage * x_within
        if d.lag:
            delayed = r.rise_leverage * x_within + (r.rise_floor if k == _OWN else splat(0.0))
            peak += minimum(delayed, maximum(m.rise_now[k], rise) + r.rise_per_x * x_within)
        else:
            peak += heat
        area += r.swing * maximum(m.shift_now[k], shift)
        area += r.area_per_x * m.x_now[k] + r.area_per_rise * m.rise_now[k]
        m.heat_error[k] = where(strongest, heat, m.heat_error[k])
        m.rise_error[k] = where(hottest, peak, m.rise_error[k])
        m.area_error[k] += where(mask, area, 0.0)
        m.x_now[k], m.rise_now[k] = where(mask, x, m.x_now[k]), where(mask, rise, m.rise_now[k])
        m.shift_now[k] = where(mask, shift, m.shift_now[k])


@routine
def accept(m: Meter, d: Device, flow: Flow, mask: Mask) -> None:
    """Count the reading in the lanes of the mask, which the flow has just moved."""
    r = m.reading
    _accept_errors(m, d, flow, mask)
    m.heat, m.density = where(mask, r.heat, m.heat), where(mask, r.density, m.density)
    m.heat_max = where(mask, maximum(m.heat_max, r.heat_max), m.heat_max)
    m.rise_max = where(mask, maximum(m.rise_max, r.rise_max), m.rise_max)
    m.steepest = where(mask, maximum(m.steepest, r.steepest), m.steepest)
    m.snap = where(mask, maximum(m.snap, r.snap), m.snap)
    m.heat_mean += where(mask, r.heat_mean, 0.0)
    m.x_mean += where(mask, r.x_mean, 0.0)
    area = where(mask, r.area, 0.0)
    m.net_area += area
    m.wrapped_area += m.wraps * area
    m.open_area += (1.0 - m.wraps) * area


@inline
def lobe_area(m: Meter) -> Vec:
    return m.gross_area + abs(m.open_area) + abs(m.wrapped_area)


@inline
def begin_piece(m: Meter, first: Vec, last: Vec, wraps: Vec, lasts: Mask) -> None:
    """Given its signed levels at both ends. A lobe ends where the drive reaches or passes zero."""
    ended = lasts & (m.level * first <= 0.0)
    m.gross_area += where(ended, abs(m.open_area), 0.0)
    m.open_area = where(ended, 0.0, m.open_area)
    m.level = where(lasts, last, m.level)
    m.wraps = where(lasts, wraps, m.wraps)


@routine
def end_piece(m: Meter, flow: Flow) -> None:
    """x is monotone while the drive keeps its sign, so its extremes are here."""
    x = logistic(flow.now.z)[0]
    m.x_min, m.x_max = minimum(m.x_min, x), maximum(m.x_max, x)
    m.lowest, m.highest = minimum(m.lowest, flow.shift), maximum(m.highest, flow.shift)
    for k in range(3):
        m.x_error[k] = maximum(m.x_error[k], m.x_now[k])
        m.shift_error[k] = maximum(m.shift_error[k], m.shift_now[k])


@inline
def note_current(m: Meter, fixed: Vec, mask: Mask) -> None:
    """`fixed` is the current that the source imposed throughout a step, or NaN if there is none."""
    same = (abs(m.steady) <= 0.0) | (abs(m.steady - fixed) <= 0.0)
    m.steady = where(mask, where(same, fixed, math.nan), m.steady)


@inline
def drop_steady_area(m: Meter) -> None:
    """A current that never changes encloses nothing, where the sum by parts leaves its errors."""
    kept = where(abs(m.steady) > 0.0, 0.0, 1.0)
    m.net_area = kept * m.net_area
    m.wrapped_area = kept * m.wrapped_area
    m.density = kept * m.density
    m.gross_area, m.open_area = kept * m.gross_area, kept * m.open_area
    for k in range(3):
        m.area_error[k] *= kept


@inline
def _total(errors: Rows, begin: State) -> Vec:
    return errors[_OWN] + errors[_FROM_X] * begin.x_error + errors[_FROM_RISE] * begin.rise_error


@inline
def needs_lag(m: Meter, d: Device) -> Mask:
    """A snap as fast as the omitted lag hardly shows in the other outputs, but spoils epsilon."""
    lag = splat(0.0) if d.lag else model.omitted_lag(d, splat(1.0))
    return lag * m.snap > STEEPEST_WITHIN * m.steepest


@routine
def error(m: Meter, d: Device, begin: State) -> Vec:
    """The largest error of a promised output, on the scale of rtol."""
    worst = 2.0 * _total(m.shift_error, begin) / maximum(FLOOR, m.highest - m.lowest)
    worst = maximum(_total(m.heat_error, begin) / maximum(FLOOR, m.heat_max), worst)
    worst = maximum(_total(m.rise_error, begin) / maximum(FLOOR, m.rise_max), worst)
    # The drive's last fall to zero counts too, if the period ends on a jump or inside a lobe.
    area = _total(m.area_error, begin) + abs(m.density) * _total(m.shift_now, begin)
    worst = maximum(area / maximum(FLOOR, lobe_area(m)), worst)
    return where(needs_lag(m, d), math.inf, maximum(_total(m.x_error, begin), worst))
