"""The state after a count of periods, by integrating each of them."""

from . import flow as flows
from . import jacobian
from .flow import State
from .jit import routine
from .records import Rows
from .simd import Mask, any_lane, minimum, where
from .stepper import Stepper, period

_LINEAR_WITHIN = 30.0  # step tolerances


@routine
def take_period(stepper: Stepper, state: State, active: Mask) -> Mask:
    """Move the state to the end of the period just run; return where more would change it."""
    flow = stepper.flow
    x_error, rise_error = jacobian.carry(flow.jacobian, state.x_error, state.rise_error)

    rise_gap, drift, slope = flows.balance(flow)
    x_gap = abs(drift / slope)
    rise_gap = abs(rise_gap) + abs(flows.rise_follows(flow)) * x_gap
    # The Jacobian speaks only of nearby starts: saturation makes it zero on longer cycles too,
    # and a runaway so large that any gap looks small.
    linear = _LINEAR_WITHIN * stepper.tolerance
    settled = (x_gap <= linear) & (rise_gap <= linear * flow.hottest)
    settled &= (abs(flow.drift) <= linear) & (abs(flow.warmed) <= linear * flow.hottest)
    settled &= (slope < 0.0) & (flow.jacobian.tt_less_one < 0.0)
    x_gap, rise_gap = jacobian.carry(flow.jacobian, x_gap, rise_gap)
    # Under a one-sided drive the next excursions shrink with the gap, and are promised relatively.
    settled &= x_gap <= stepper.tolerance * minimum(1.0, flow.travel * flow.jacobian.xx * 1e3)
    settled &= rise_gap <= stepper.tolerance * flow.hottest

    x_error += flow.now.x_error + where(settled, 2.0 * x_gap, 0.0)
    rise_error += flow.now.rise_error + where(settled, 2.0 * rise_gap, 0.0)
    state.z = where(active, flow.now.z, state.z)
    state.rise = where(active, flow.now.rise, state.rise)
    state.x_error = where(active, x_error, state.x_error)
    state.rise_error = where(active, rise_error, state.rise_error)
    return active & ~settled & (x_error >= 0.0)


@routine
def march(stepper: Stepper, pieces: Rows, state: State, periods: int, active: Mask) -> None:
    for _ in range(periods):
        period(stepper, pieces, state.z, state.rise, active, False)
        active = take_period(stepper, state, active)
        if not any_lane(active):
            return
