"""The periodic orbit, by a bracketed Newton search on the period map."""

from . import flow as flows
from . import model
from .elementary import clip, logistic
from .flow import Flow, State
from .jit import inline, routine
from .layout import Options
from .model import Device
from .records import Rows
from .simd import Mask, Vec, any_lane, maximum, minimum, splat, where
from .stepper import Stepper, period

_MOST_ITERATIONS = 80
_BOUND = 1e300  # the logit of x = 1
_UNTRIED = 2e300  # a side of the bracket at which no period has been run


@inline
def _is_neutral(d: Device, flow: Flow, rtol: float) -> Mask:
    """Where the orbit closes wherever it starts, as a balanced drive makes Joglekar's do."""
    _, drift, _ = flows.balance(flow)
    allowed = 0.1 * rtol * minimum(1.0, flow.travel) + flows.drift_error(flow)
    return abs(drift) <= (allowed if d.joglekar else splat(-1.0))


@inline
def _bounded_step(
    d: Device, flow: Flow, z: Vec, newton: Vec, drift: Vec, low: Vec, high: Vec
) -> tuple[Vec, Mask]:
    """The next logit, and where it is Newton's own.

    Steps are short and follow the drift, so that of several orbits the first on the way is found.
    """
    up = drift > 0.0
    wall = where(up, high, low)
    edge = clip(wall, -_BOUND, _BOUND)
    room = abs(model.separation(d, z, edge))
    trust = maximum(abs(drift), 1.0 + 0.5 * abs(z) if d.joglekar else splat(0.25))
    length = where(newton * drift > 0.0, abs(newton), _BOUND)
    taken = minimum(length, trust)
    # A one-sided drive ends exactly on a bound, which Newton's method would only approach.
    to_bound = taken > 0.999 * room
    if d.joglekar:
        to_bound = (z * drift > 0.0) & (abs(z) > 30.0 + flow.travel)
    to_bound &= abs(wall) > _BOUND
    inside = taken <= room
    taken = where(inside, taken, 0.5 * room)
    target = where(to_bound, edge, model.displaced(d, z, where(up, taken, -taken)))
    return target, (length <= trust) & inside & ~to_bound


@routine
def settle(stepper: Stepper, pieces: Rows, state: State, options: Options, active: Mask) -> Mask:
    """Move the state onto the orbit; return where that orbit is neutral."""
    d, flow, tolerance = stepper.device, stepper.flow, stepper.tolerance
    low, high = splat(-_UNTRIED), splat(_UNTRIED)
    last_z, last_slope = state.z, splat(0.0)
    unmoved, neutral = active, active & ~active
    for _ in range(_MOST_ITERATIONS):
        z, rise = state.z, state.rise
        period(stepper, pieces, z, rise, active, False)
        active &= flow.now.x_error >= 0.0
        warming, drift, slope = flows.balance(flow)

        # The map is far from linear in a large change of temperature: let that settle first.
        cooling = flow.jacobian.tt_less_one < 0.0
        thermal = abs(warming) * model.speed_gradient(d, rise)
        ready = cooling & (thermal < (1e-4 if d.joglekar else 0.1))
        certain = ready & (
            abs(drift) > 3.0 * thermal * abs(drift - flow.drift) + flows.drift_error(flow)
        )
        low = where(certain & (drift > 0.0), z, low)
        high = where(certain & (drift < 0.0), z, high)

        newton = -drift / slope
        target, is_newton = _bounded_step(d, flow, z, newton, drift, low, high)
        balanced = ready & unmoved & _is_neutral(d, flow, options.rtol)
        stay = ~ready | balanced | (abs(drift) <= 0.0)
        if d.joglekar:
            # Under a symmetric drive only lag moves the orbit, and then it creeps on for ever.
            stay |= abs(z) >= (0.0 if options.symmetric else _BOUND)
        target = where(stay, z, target)
        moved = model.separation(d, z, target)
        warming = where(cooling, warming + flows.rise_follows(flow) * moved, flow.warmed)

        # Newton's step leaves about its square times the curvature.
        bend = abs((slope - last_slope) / (slope * model.separation(d, last_z, z)))
        share = minimum(abs(moved) * (where(unmoved, 30.0, bend) + 2.0), 1.0)
        goal = 2.0 * tolerance * minimum(1.0, flow.travel / abs(slope))
        close = is_newton & (abs(moved) * share <= goal)
        found = ready & (stay | close | (abs(drift) <= 0.3 * flows.drift_error(flow)))
        if d.lag:
            found &= (
                abs(warming) * minimum(1.0, share + 3.0 * thermal + 1e-3)
                <= tolerance * flow.hottest
            )

        state.z = where(active, target, z)
        state.rise = where(active, clip(rise + warming, 0.1 * rise, _BOUND), rise)
        neutral |= active & balanced & found
        last_z, last_slope = where(stay, last_z, z), where(stay, last_slope, slope)
        unmoved &= stay
        active &= ~found
        if not any_lane(active):
            break
    return neutral


@routine
def bound_start(state: State, d: Device, flow: Flow, neutral: Mask) -> Mask:
    """From the period just run, bound how far its start is from the orbit.

    Returns where the period does not close even within its own error: no orbit was found there.
    """
    warming, drift, slope = flows.balance(flow)
    uncertainty = flows.drift_error(flow)
    x, complement = logistic(state.z)
    pinned = neutral | (model.x_per_coordinate(d, x, complement) <= 0.0) | (flow.travel <= 0.0)
    state.x_error = where(pinned, 0.0, (abs(drift) + uncertainty) / abs(slope))
    state.x_error = where(neutral, abs(drift), state.x_error)
    state.rise_error = abs(warming) + flow.now.rise_error / abs(flow.jacobian.tt_less_one)
    state.rise_error += abs(flows.rise_follows(flow)) * state.x_error
    return ~pinned & ~(abs(drift) <= 100.0 * uncertainty)
