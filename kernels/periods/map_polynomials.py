"""The period map as polynomials through a few integrated periods, cheap to iterate.

Once the temperature has forgotten its start, the states of successive periods lie on a curve:
the rise is a function of x. Along it the map is interpolated with values and slopes; across it,
it is taken as linear. Without thermal lag there is only x.

See docs/numerics.md, "The interpolated map".
"""

from typing import Annotated

from ..numerics import newton_interpolant
from ..numerics.newton_interpolant import Interpolant, add_value, add_value_and_slope, evaluate
from ..simd import watch
from ..simd.elementary import clip
from ..simd.jit import inline, routine
from ..simd.records import Rows, assign, clear, record
from ..simd.vector import Mask, Vec, any_lane, maximum, splat, where
from ..state.trajectory import Flow, State

_LINEAR_WITHIN = 0.01  # of x: a doubt for which the slope still tells what becomes of it
_NEXT_TERM = 0.3  # of the last one, for the derivatives across the curve, which are smooth

MOST_KNOTS = 7  # a map that needs more has a cliff, and is cheaper to run than to interpolate
Knots = Annotated[Rows, MOST_KNOTS]


@record
class PeriodMap:
    lag: bool
    watch: int
    x: Vec  # at the first knot, from which offsets count
    # The integrated periods: their starts, what they changed, and their Jacobians less one.
    offset: Knots
    rise: Knots
    drift: Knots
    warmed: Knots
    xx: Knots
    xt: Knots
    tx: Knots
    tt: Knots
    travel: Vec  # of the last of them
    kinks: Vec  # of the first: the map is smooth only among periods that share them
    # The largest error of one of them; and the errors per square kelvin off the curve.
    x_noise: Vec
    rise_noise: Vec
    bend: Vec
    rise_bend: Vec
    sharpness: Vec  # one over the width of the narrowest feature that the map may have
    # Functions of the offset.
    curve: Interpolant
    drift_along: Interpolant
    warming_along: Interpolant
    drift_across: Interpolant
    warming_across: Interpolant


@record
class Forecast:
    offset: Vec
    rise: Vec
    x_doubt: Vec  # from interpolating
    rise_doubt: Vec
    errors: State  # from the start and the integrated periods
    next_offset: Vec  # the place on the way at which one more knot would help most
    next_rise: Vec
    memory: Vec  # the error of x that an error of 1 in every period's drift would leave


@record
class NextPeriod:
    """What the map says of the period after a forecast, to be held against the real one."""

    drift: Vec
    warmed: Vec
    x_doubt: Vec
    rise_doubt: Vec
    memory: Vec
    kinks: Vec  # NaN without a forecast


@routine
def set_knot(m: PeriodMap, k: int, offset: Vec, rise: Vec, flow: Flow, mask: Mask) -> None:
    j = flow.jacobian
    m.offset[k], m.rise[k] = where(mask, offset, m.offset[k]), where(mask, rise, m.rise[k])
    m.drift[k] = where(mask, flow.drift, m.drift[k])
    m.warmed[k] = where(mask, flow.warmed, m.warmed[k])
    m.xx[k], m.xt[k] = where(mask, j.xx_less_one, m.xx[k]), where(mask, j.xt, m.xt[k])
    m.tx[k], m.tt[k] = where(mask, j.tx, m.tx[k]), where(mask, j.tt_less_one, m.tt[k])
    m.travel = where(mask, flow.travel, m.travel)
    m.kinks = m.kinks if k else where(mask, flow.kinks, m.kinks)
    m.x_noise = where(mask, maximum(m.x_noise, flow.now.x_error), m.x_noise)
    m.rise_noise = where(mask, maximum(m.rise_noise, flow.now.rise_error), m.rise_noise)


@routine
def fit(m: PeriodMap, count: int) -> None:
    m.curve.size = m.drift_along.size = m.warming_along.size = 0
    m.drift_across.size = m.warming_across.size = 0
    for k in range(count - 1):  # between close knots, the noise of their values is such a feature
        m.sharpness = maximum(m.sharpness, 2.0 / abs(m.offset[count - 1] - m.offset[k]))
    for k in range(count if m.lag else 0):
        add_value(m.curve, m.offset[k], m.rise[k])
        add_value(m.drift_across, m.offset[k], m.xt[k])
        add_value(m.warming_across, m.offset[k], m.tt[k])
    for k in range(count):
        tilt = evaluate(m.curve, m.offset[k])[1]
        add_value_and_slope(m.drift_along, m.offset[k], m.drift[k], m.xx[k] + m.xt[k] * tilt)
        if m.lag:
            add_value_and_slope(m.warming_along, m.offset[k], m.warmed[k], m.tx[k] + m.tt[k] * tilt)


@inline
def _across(p: Interpolant, at: Vec, away: Vec) -> tuple[Vec, Vec]:
    """The derivative across the curve, and the error that it brings at a distance from it."""
    last = abs(p.terms[p.size - 1] * newton_interpolant.product(p, at, p.size - 1))
    return evaluate(p, at)[0], _NEXT_TERM * last * abs(away)


@inline
def _one_period(m: PeriodMap, f: Forecast, going: Mask, lag: bool) -> tuple[Vec, Vec]:
    """Advance the lanes that are going; return the gain from x to x, and the want of a knot here."""
    at, e = f.offset, f.errors
    drift, xx = evaluate(m.drift_along, at)
    x_doubt, want = newton_interpolant.doubt(m.drift_along, at, m.sharpness)
    x_error = m.x_noise
    if lag:
        on_curve, tilt = evaluate(m.curve, at)
        away = f.rise - on_curve
        warmed, tx = evaluate(m.warming_along, at)
        xt, xt_doubt = _across(m.drift_across, at, away)
        tt, tt_doubt = _across(m.warming_across, at, away)
        drift, xx, tx = drift + xt * away, xx - xt * tilt, abs(tx - tt * tilt)
        x_doubt += xt_doubt + m.bend * away * away + abs(xt) * f.rise_doubt
        x_error += abs(xt) * e.rise_error
        rise_doubt = newton_interpolant.doubt(m.warming_along, at, m.sharpness)[0] + tt_doubt
        rise_doubt += tx * f.x_doubt + m.rise_bend * away * away
        rise_error = m.rise_noise + tx * e.x_error
        f.rise = where(going, maximum(0.0, f.rise + warmed + tt * away), f.rise)
        f.rise_doubt = where(going, abs(1.0 + tt) * f.rise_doubt + rise_doubt, f.rise_doubt)
        e.rise_error = where(going, abs(1.0 + tt) * e.rise_error + rise_error, e.rise_error)
    gain = abs(1.0 + xx)
    # Far from the true path its contraction proves nothing: that may lead somewhere else.
    gain = where(f.x_doubt > _LINEAR_WITHIN, maximum(1.0, gain), gain)
    f.offset = where(going, clip(at + drift, -m.x, 1.0 - m.x), at)
    f.x_doubt = where(going, gain * f.x_doubt + x_doubt, f.x_doubt)
    e.x_error = where(going, gain * e.x_error + x_error, e.x_error)
    return gain, want


@inline
def _iterate(m: PeriodMap, result: Forecast, start: State, periods: Vec, lag: bool) -> None:
    f = Forecast()  # of its own, so that it can stay in registers
    clear(f)
    f.rise, f.next_rise, need = start.rise, start.rise, splat(0.0)
    assign(f.errors, start)
    while any_lane(periods > 0.0) and not watch.stopped(m.watch):
        at, rise, going = f.offset, f.rise, periods > 0.0
        gain, want = _one_period(m, f, going, lag)
        need *= gain
        f.memory = where(going, gain * f.memory + 1.0, f.memory)
        better = going & (want > need)
        f.next_offset = where(better, at, f.next_offset)
        if lag:
            f.next_rise = where(better, rise, f.next_rise)
        need, periods = maximum(want, need), periods - 1.0
    assign(result, f)


@routine
def forecast(m: PeriodMap, f: Forecast, start: State, periods: Vec) -> None:
    """Iterate the map from the first knot, each lane for its own count of periods."""
    if m.lag:
        _iterate(m, f, start, periods, True)
    else:
        _iterate(m, f, start, periods, False)


@routine
def foresee(m: PeriodMap, foreseen: NextPeriod, f: Forecast, mask: Mask) -> None:
    """Note the map's next period, in the lanes of the mask."""
    g = Forecast()
    assign(g, f)
    g.x_doubt = g.rise_doubt = g.errors.x_error = g.errors.rise_error = splat(0.0)
    _one_period(m, g, mask, m.lag)
    foreseen.drift = where(mask, g.offset - f.offset, foreseen.drift)
    foreseen.warmed = where(mask, g.rise - f.rise, foreseen.warmed)
    rounding = 4e-16 * abs(f.offset)
    foreseen.x_doubt = where(mask, g.x_doubt + g.errors.x_error + rounding, foreseen.x_doubt)
    foreseen.rise_doubt = where(mask, g.rise_doubt + g.errors.rise_error, foreseen.rise_doubt)
    foreseen.memory = where(mask, f.memory, foreseen.memory)
    foreseen.kinks = where(mask, m.kinks, foreseen.kinks)
