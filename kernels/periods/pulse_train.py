"""The state after a count of periods of one sign, without lag and under a one-sided window.

Such a train is nearly one long pulse. A period's progress u is then positive and smooth right up to
the bound, so a polynomial for its logarithm, through a few integrated periods, replaces the rest.
Unlike x itself, u keeps the digits of an excursion that dwindles.

See docs/numerics.md, "The interpolated map".
"""

import math

from .. import model
from ..model import Device, windows
from ..numerics import newton_interpolant
from ..numerics.newton_interpolant import MOST_KNOTS, Interpolant
from ..simd.elementary import exp, exp_pair, log, logistic
from ..simd.jit import inline, routine
from ..simd.records import record
from ..simd.vector import Mask, Vec, any_lane, maximum, minimum, splat, where
from ..state.trajectory import State
from .one_period import period
from .stepper import Stepper

_SMOOTHNESS = 8.0  # how fast the polynomial's terms may grow, per unit of its argument
_DOUBT_MARGIN, _ALLOWED_DOUBT = 2.0, 0.2  # on the estimate; and the share of rtol that it may take
_LAST_CHANGE = 0.01  # of what the last knot changed, which counts as a check on the doubt
_FARTHEST = 14.0  # the logit of a knot: next to the bound, but where its slope still has digits


@record
class _Train:
    logarithm: Interpolant  # of a period's progress, against ln(left + pole)
    pole: Vec
    noise: Vec  # the largest relative error of a knot
    # The forecast: the progress of all its periods, the error of that, and what interpolating adds.
    u: Vec
    u_error: Vec
    doubt: Vec
    next_knot: Vec  # the progress at which one would help most


@inline
def _add_knot(t: _Train, stepper: Stepper, d: Device, z: Vec, active: Mask) -> None:
    flow, left = stepper.flow, logistic(z)[1]
    period(stepper, d.sign * z, splat(0.0), active, False)
    u = flow.progress
    slope = -exp_pair(flow.progress_gain)[1] / u * (left + t.pole) / left
    newton_interpolant.add_value_and_slope(t.logarithm, log(left + t.pole), log(u), slope)
    t.noise = where(active, maximum(t.noise, flow.now.x_error / (left * exp(-u) * u)), t.noise)


@routine
def _forecast(t: _Train, start: Vec, periods: Vec) -> None:
    t.u = t.u_error = t.doubt = t.next_knot = need = splat(0.0)
    while any_lane(periods > 0.0):
        left = start * exp(-t.u)
        at = log(left + t.pole)
        value, slope = newton_interpolant.evaluate(t.logarithm, at)
        doubt, want = newton_interpolant.doubt(t.logarithm, at, splat(_SMOOTHNESS))
        u = where(periods > 0.0, exp(value), 0.0)
        want = where(periods > 0.0, want, 0.0)
        periods = periods - 1.0
        gain = maximum(0.0, 1.0 - u * slope * left / (left + t.pole))
        t.next_knot, need = where(want > need, t.u, t.next_knot), maximum(want, need)
        t.u = t.u + u
        t.u_error = gain * t.u_error + u * t.noise
        t.doubt = gain * t.doubt + u * doubt


@routine
def leap(
    stepper: Stepper, d: Device, state: State, periods: Vec, rtol: float, active: Mask
) -> Mask:
    """Knots are added until two forecasts agree within their doubt; returns where they never do."""
    t, last = _Train(), splat(math.nan)
    z, (left, done), kinks = d.sign * state.z, windows.facing(d, state.z), splat(0.0)
    t.logarithm.size, t.pole = 0, model.estimate(d).pole
    t.noise = t.next_knot = splat(0.0)
    failed = active
    for knot in range(MOST_KNOTS):
        place = windows.travel(d, z, left, done, t.next_knot)[0]
        _add_knot(t, stepper, d, minimum(_FARTHEST, place), active)
        kinks = kinks if knot else stepper.flow.kinks
        _forecast(t, left, where(active, periods, 0.0))
        active &= (abs(stepper.flow.kinks - kinks) <= 0.0) & (t.u + t.u_error < math.inf)
        doubt = _DOUBT_MARGIN * t.doubt + _LAST_CHANGE * abs(t.u - last)
        holds = active & (doubt <= _ALLOWED_DOUBT * rtol)
        ended = windows.travel(d, z, left, done, t.u)[0]
        state.z = where(holds, d.sign * ended, state.z)
        state.x_error = where(holds, left * exp(-t.u) * (doubt + t.u_error), state.x_error)
        failed, active, last = failed & ~holds, active & ~holds, t.u
        if not any_lane(active):
            break
    return failed
