"""The state after a count of periods, from an interpolated period map instead of every period.

See docs/numerics.md, "The interpolated map".
"""

import math

from .. import model
from ..model import windows
from ..simd.elementary import logistic
from ..simd.jit import inline, routine
from ..simd.records import assign
from ..simd.vector import Mask, Vec, any_lane, maximum, minimum, splat, where
from ..state.trajectory import Flow, State
from . import map_polynomials, march
from .map_polynomials import MOST_KNOTS, Forecast, NextPeriod, PeriodMap
from .one_period import period
from .stepper import Stepper

# Over a period's travel. Nearer knots, as on a bound, would give a polynomial of rounding errors.
_CLOSEST_KNOTS = 1e-7
_ALLOWED_DOUBT = 1.5  # step tolerances: about what the periods themselves add
_COLD_SHARE = 0.1  # of the typical rise, against which a period that starts cold is judged
_ROUNDING = 1e-15


@inline
def _to_curve(flow: Flow) -> Vec:
    """The change of the starting rise that would put the period just run on the slow curve."""
    j = flow.jacobian
    tilt = j.tx / (j.xx_less_one - j.tt_less_one)  # of the slow eigenvector
    tilt = j.tx / (j.xx_less_one + j.xt * tilt - j.tt_less_one)
    return (flow.warmed - tilt * flow.drift) / (tilt * j.xt - j.tt_less_one)


@inline
def _note_knot(stepper: Stepper, m: PeriodMap, k: int, offset: Vec, rise: Vec, mask: Mask) -> Mask:
    """Keep the period just run as a knot; return where it began too far from the curve."""
    d, flow = stepper.up, stepper.flow
    map_polynomials.set_knot(m, k, offset, rise, flow, mask)
    if not d.lag:
        return mask & ~mask
    activation = model.activation_gradient(d, rise)
    bend = activation * (abs(flow.jacobian.xt) + activation * abs(flow.drift * flow.jacobian.tt))
    rise_bend = activation * abs(flow.jacobian.tt)
    m.bend = where(mask, maximum(m.bend, bend) if k else bend, m.bend)
    m.rise_bend = where(mask, maximum(m.rise_bend, rise_bend) if k else rise_bend, m.rise_bend)
    away = _to_curve(flow)
    allowed = 0.5 * stepper.tolerance / (away * away)
    return mask & ~((bend <= allowed * flow.travel) & (rise_bend <= 2.0 * allowed * flow.hottest))


@inline
def _reach_curve(stepper: Stepper, m: PeriodMap, state: State, periods: Vec, active: Mask) -> Vec:
    """Run periods until one starts on the curve, as the first knot; return how many are left."""
    to_go = where(active, periods, 0.0)
    while any_lane(active):
        period(stepper, state.z, state.rise, active, False)
        active = _note_knot(stepper, m, 0, splat(0.0), state.rise, active)
        going = march.take_period(stepper, state, active, stepper.tolerance)
        to_go = where(going, to_go - 1.0, where(active, 0.0, to_go))
        active = going & (to_go > 0.0)
    return to_go


@routine
def leap(stepper: Stepper, state: State, periods: Vec, active: Mask, foreseen: NextPeriod) -> Mask:
    """Knots are added along the predicted path until it holds; returns where it never does."""
    d, flow, m, f, start = stepper.up, stepper.flow, PeriodMap(), Forecast(), State()
    typical = model.estimate(d)
    m.lag, m.watch, m.sharpness = d.lag, stepper.watch, typical.sharpness
    m.travel = m.x_noise = m.rise_noise = m.bend = m.rise_bend = m.kinks = splat(0.0)
    to_go = _reach_curve(stepper, m, state, periods, active)
    assign(start, state)
    m.x, active = logistic(state.z)[0], to_go > 0.0
    failed = active
    for count in range(1, MOST_KNOTS + 1):
        map_polynomials.fit(m, count)
        map_polynomials.forecast(m, f, start, where(active, to_go, 0.0))
        map_polynomials.foresee(m, foreseen, f, active)
        if count == 1:
            path = abs(f.offset) + abs(m.drift[0])
            bend = m.sharpness * minimum(1.0, m.sharpness * to_go * m.travel)
            curved = where(to_go > 1.0, minimum(path * path * bend, 1.0), 0.0)
            f.x_doubt += curved
            f.rise_doubt += curved * f.rise
        allowed = _ALLOWED_DOUBT * stepper.tolerance
        rise_allowed = 2.0 * allowed * (f.rise + _COLD_SHARE * typical.rise)
        holds = (f.x_doubt <= allowed) & (f.rise_doubt <= rise_allowed)
        state.z = where(active, windows.displaced(d, start.z, f.offset), state.z)
        state.rise = where(active, f.rise, state.rise)
        x_error = where(holds, 2.0 * f.x_doubt + f.errors.x_error, math.inf)
        x_error += _ROUNDING * abs(f.offset)  # all that is left of an excursion next to a bound
        state.x_error = where(active, x_error, state.x_error)
        state.rise_error = where(active, 2.0 * f.rise_doubt + f.errors.rise_error, state.rise_error)
        # A failed period leaves NaN, which more knots would only hide.
        failed &= ~(active & (holds | ~(f.errors.x_error < math.inf)))
        active &= failed & (f.x_doubt + f.rise_doubt < math.inf)
        for k in range(count):
            active &= abs(f.next_offset - m.offset[k]) > _CLOSEST_KNOTS * m.travel
        if count == MOST_KNOTS or not any_lane(active):
            break
        z, rise, again = windows.displaced(d, start.z, f.next_offset), f.next_rise, active
        for _ in range(2):
            period(stepper, z, rise, again, False)
            ran, again = again, _note_knot(stepper, m, count, f.next_offset, rise, again)
            active &= ~(abs(flow.kinks - m.kinks) > 0.0) | ~ran
            if not any_lane(again):
                break
            rise = maximum(0.0, rise + _to_curve(flow))
    return failed


@inline
def check(foreseen: NextPeriod, flow: Flow, state: State) -> Mask:
    """Hold the reported period against the map's. What it missed there, it may have missed before.

    Returns where the path has crossed a kink of the map.
    """
    missed = maximum(0.0, abs(flow.drift - foreseen.drift) - foreseen.x_doubt - flow.now.x_error)
    excused = foreseen.rise_doubt + flow.now.rise_error
    heat = maximum(0.0, abs(flow.warmed - foreseen.warmed) - excused)
    heat *= minimum(foreseen.memory, 1.0 / abs(flow.jacobian.tt_less_one))
    state.x_error += 2.0 * foreseen.memory * (missed + abs(flow.jacobian.xt) * heat)
    state.rise_error += 2.0 * heat
    return abs(flow.kinks - foreseen.kinks) > 0.0
