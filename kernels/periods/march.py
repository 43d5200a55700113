"""The state after a count of periods, by integrating each of them."""

from ..simd import watch
from ..simd.elementary import logistic
from ..simd.jit import inline, routine
from ..simd.vector import Mask, Vec, any_lane, largest, maximum, minimum, where
from ..state import jacobian
from ..state.trajectory import State
from . import errors, fixed_point
from .one_period import period
from .stepper import Stepper

_SHRINKING_MARGIN = 1e3  # lets any drive pass whose excursion does not shrink with the gap
REPORT_EVERY = 64  # periods


@routine
def comes_to_rest(stepper: Stepper, tolerance: Vec) -> tuple[Mask, Vec, Vec]:
    """Where no period after the one just run would change the state; and how far they could."""
    flow, j = stepper.flow, stepper.flow.jacobian
    settled, x, t = fixed_point.is_settled(stepper, tolerance)
    x_gap, rise_gap = jacobian.bound(j, abs(x), abs(t))
    # Under a one-way drive the next excursions shrink with the gap, and are promised relatively.
    following = maximum(flow.travel * abs(j.xx) * _SHRINKING_MARGIN, flow.travel - abs(flow.drift))
    settled &= x_gap <= tolerance * minimum(1.0, following)
    settled &= rise_gap <= tolerance * flow.hottest
    d = stepper.up
    if not (d.lag or d.two_sided):
        # Runs of one number never cross, so none can return from a bound that a period has ended on.
        x, complement = logistic(flow.now.z)
        left = where(flow.shift > 0.0, complement, x)
        arrived = (abs(flow.shift) > 0.0) & (left < stepper.slack * (flow.travel - abs(flow.drift)))
        settled, x_gap = settled | arrived, where(arrived, left, x_gap)
    return settled, x_gap, rise_gap


@routine
def take_period(stepper: Stepper, state: State, active: Mask, tolerance: Vec) -> Mask:
    """Move the state to the end of the period just run; return where more would change it."""
    now, j = stepper.flow.now, stepper.flow.jacobian
    errors.carry_magnitudes(state, j, now.x_error, now.rise_error, active)
    resting, x_gap, rise_gap = comes_to_rest(stepper, tolerance)
    state.x_error += where(active & resting, 2.0 * x_gap, 0.0)
    state.rise_error += where(active & resting, 2.0 * rise_gap, 0.0)
    state.z, state.rise = where(active, now.z, state.z), where(active, now.rise, state.rise)
    return active & ~resting & (state.x_error >= 0.0)


@inline
def show(stepper: Stepper, share: float) -> None:
    """Report this share of the tile's work as progress. It is taken back once the tile has ended."""
    more = int(share * stepper.ticks) - stepper.shown
    if more:
        watch.report(stepper.watch, more)
        stepper.shown += more


@routine
def march(stepper: Stepper, state: State, periods: Vec, active: Mask, tolerance: Vec) -> None:
    done, most = 0, largest(where(active, periods, 0.0))
    while any_lane(active & (periods > done)):
        active &= periods > done
        period(stepper, state.z, state.rise, active, False)
        active, done = take_period(stepper, state, active, tolerance), done + 1
        if not done % REPORT_EVERY:
            show(stepper, done / most)
