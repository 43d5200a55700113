"""Turns a measured period into the rows of the output array."""

import math

from .. import layout, model
from ..layout import Options, Status
from ..model import Device, windows
from ..model.windows import BOUND
from ..simd.elementary import exp, logistic
from ..simd.jit import inline, routine
from ..simd.records import Rows
from ..simd.vector import Mask, Vec, any_lane, maximum, minimum, splat, where
from ..state import jacobian
from ..state.trajectory import Flow, State
from .accumulator import Meter, lobe_area

_CANCELS = 1e-5  # a relative change below which a difference would lose more than Simpson's rule
_SETTLED_TO = 1e6  # the factor by which a disturbance falls in the settling time


@routine
def write(out: Rows, d: Device, m: Meter, net_drift: Vec) -> None:
    out[layout.DELTA_X] = minimum(1.0, m.highest - m.lowest)
    out[layout.X_MIN], out[layout.X_MAX] = m.x_min, m.x_max
    out[layout.X_MEAN] = minimum(m.x_max, where(m.x_mean < m.x_min, m.x_min, m.x_mean))
    out[layout.DELTA_T_MAX], out[layout.T_MAX] = m.rise_max, d.Tamb + m.rise_max
    out[layout.P_MAX], out[layout.ENERGY] = m.heat_max / d.Rth, m.heat_mean / (d.Rth * d.f)
    out[layout.LOOP_AREA], out[layout.LOBE_AREA] = abs(m.net_area), lobe_area(m)
    out[layout.EPSILON], out[layout.NET_DRIFT] = d.tau * m.steepest / m.heat_max, net_drift
    for row in (layout.FLOQUET, layout.SETTLING_TIME, layout.ERROR):
        out[row] = math.nan
    out[layout.X_START] = out[layout.START_RISE] = out[layout.START_LOGIT] = math.nan
    out[layout.RETRY] = out[layout.WAY] = 0.0


@inline
def write_start(out: Rows, d: Device, state: State, level: Vec) -> None:
    """The device faces the way of the period's last piece, which ends at this level."""
    out[layout.X_START], out[layout.START_LOGIT] = logistic(state.z)[0], state.z
    out[layout.START_RISE] = state.rise
    if not d.lag and any_lane(level > 0.0):
        left, done = windows.facing(d, state.z)
        out[layout.START_RISE] = model.bias_at(d, left, done, level).heat


@routine
def _content(d: Device, left: Vec, done: Vec, back: Vec, level: Vec) -> tuple[Vec, Vec]:
    return model.content(d, model.bias_at(d, left + back, done - back, level))


@inline
def close_lobe(m: Meter, d: Device, flow: Flow, level: Vec) -> None:
    """Add what integrating v di by parts leaves over, if the period ends inside a lobe at this level."""
    if not any_lane(level > 0.0):
        return
    (left, done), way = windows.facing(d, flow.now.z), d.sign * flow.shift
    after, last = _content(d, left, done, splat(0.0), level)
    before, first = _content(d, left, done, way, level)
    middle = _content(d, left, done, 0.5 * way, level)[1]
    cancels = abs(way) * (abs(first) + abs(middle) + abs(last)) < _CANCELS * after
    term = where(cancels, way * (first + 4.0 * middle + last) * (1 / 6), after - before)
    m.net_area += term
    m.wrapped_area += term


@inline
def write_multiplier(out: Rows, d: Device, flow: Flow, neutral: Mask) -> Mask:
    """Write the multiplier and the settling time; return where the orbit repels."""
    logarithm, on_bound = jacobian.log_multiplier(flow.jacobian, d), abs(flow.now.z) >= BOUND
    if d.two_sided:  # on a bound the logit runs on for ever, and x closes in by that much
        cooling = -1.0 / d.tau if d.lag else splat(-math.inf)
        closing = maximum(cooling, where(flow.now.z > 0.0, -flow.drift, flow.drift))
        logarithm = where(on_bound, closing, logarithm)
    logarithm = where(neutral, 0.0, logarithm)
    out[layout.FLOQUET] = exp(logarithm)
    out[layout.SETTLING_TIME] = math.log(_SETTLED_TO) / (d.f * abs(logarithm))
    if d.two_sided:  # a run that has reached a bound stays there
        return ~neutral & ~on_bound & ~(logarithm < -flow.now.x_error)
    return ~neutral & ~(logarithm < 0.0)


@inline
def write_failures(out: Rows, failed: Mask) -> None:
    """Blank the lanes of the mask, and any whose main outputs are not finite."""
    total = out[layout.DELTA_X] + out[layout.T_MAX] + out[layout.LOBE_AREA] + out[layout.ENERGY]
    failed |= ~(total < math.inf)
    for row in range(layout.RETRY):
        blank = Status.FAILED.value if row == layout.STATUS else math.nan
        out[row] = where(failed, blank, out[row])


@inline
def write_status(out: Rows, options: Options, error: Vec, unsettled: Mask) -> None:
    status = where(error <= options.rtol, Status.OK.value, Status.TOLERANCE_NOT_MET.value)
    out[layout.STATUS] = where(unsettled, Status.NOT_SETTLED.value, status)
    out[layout.ERROR] = where(error >= 0.0, error, math.inf)


@inline
def write_sample(
    out: Rows, index: int, d: Device, x: Vec, v: Vec, rise: Vec, current: Vec, error: Vec
) -> None:
    """Write one time's SAMPLES, as if nothing had been hotter."""
    row = index * len(layout.SAMPLES)
    out[row], out[row + 1], out[row + 2] = x, d.Tamb + rise, current
    out[row + 3], out[row + 4], out[row + 5] = v, v * current, error
    out[row + 6] = out[row + 1]
