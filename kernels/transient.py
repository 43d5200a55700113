"""The state after a count of periods: by integrating each, or by iterating an interpolated map."""

from typing import Annotated

from . import flow as flows
from . import model, tangent
from .elementary import clip
from .flow import State
from .jit import inline, routine
from .records import Rows, record
from .simd import Mask, Vec, any_lane, maximum, minimum, splat, where
from .stepper import Stepper, period

_MOST_KNOTS = 7
_SMOOTH_OVER = 0.03  # the period map is taken to have no feature narrower than this, at a knot
FEWEST_TO_LEAP = 5


@routine
def march(stepper: Stepper, pieces: Rows, state: State, periods: int, active: Mask) -> None:
    """Integrate period after period, and stop where the rest would change nothing."""
    flow = stepper.flow
    for _ in range(periods):
        period(stepper, pieces, state.z, state.rise, active, False)
        x_error, rise_error = tangent.carry(flow.jacobian, state.x_error, state.rise_error)

        rise_gap, drift, slope = flows.balance(flow)
        x_gap = abs(drift / slope)
        rise_gap = abs(rise_gap) + abs(flows.rise_follows(flow)) * x_gap
        x_gap, rise_gap = tangent.carry(flow.jacobian, x_gap, rise_gap)
        settled = (slope < 0.0) & (flow.jacobian.tt_less_one < 0.0)
        settled &= x_gap <= stepper.tolerance * minimum(1.0, flow.travel * flow.jacobian.xx * 1e3)
        settled &= rise_gap <= stepper.tolerance * flow.hottest

        x_error += flow.now.x_error + where(settled, 2.0 * x_gap, 0.0)
        rise_error += flow.now.rise_error + where(settled, 2.0 * rise_gap, 0.0)
        state.z, state.rise = (
            where(active, flow.now.z, state.z),
            where(active, flow.now.rise, state.rise),
        )
        state.x_error = where(active, x_error, state.x_error)
        state.rise_error = where(active, rise_error, state.rise_error)
        active &= ~settled & (x_error >= 0.0)
        if not any_lane(active):
            return


@record
class _Map:
    """The drift in one period against the start's offset from x0, in Newton's form.

    Each knot stands twice, for the value and the slope that a period's integration gives.
    """

    knots: Annotated[Rows, 2 * _MOST_KNOTS]
    terms: Annotated[Rows, 2 * _MOST_KNOTS]
    size: int


@inline
def _evaluate(m: _Map, at: Vec) -> tuple[Vec, Vec, Vec]:
    """The value, the slope, and the product of the distances to all knots but the last."""
    value, slope, product = splat(0.0), splat(0.0), splat(1.0)
    for k in range(m.size - 2, -1, -2):
        distance = at - m.knots[k]
        inner = value * distance + m.terms[k + 1]
        slope = (slope * distance + value) * distance + inner
        value = inner * distance + m.terms[k]
        if k < m.size - 2:
            product *= distance * distance
    return value, slope, product


@inline
def _add_knot(m: _Map, at: Vec, value: Vec, slope: Vec) -> None:
    known, known_slope, _ = _evaluate(m, at)
    product, log_slope = splat(1.0), splat(0.0)
    for k in range(0, m.size, 2):
        distance = at - m.knots[k]
        product *= distance * distance
        log_slope += 2.0 / distance
    m.knots[m.size], m.terms[m.size] = at, (value - known) / product
    m.terms[m.size + 1] = (slope - known_slope - (value - known) * log_slope) / product
    m.size += 2


@routine
def _iterate(m: _Map, x0: Vec, periods: int) -> tuple[Vec, Vec, Vec, Vec]:
    """Iterate the map from x0.

    Returns the final offset; its error from interpolating; the sum of the gains from each period
    to the end; and the place on the way where one more knot would help most.
    """
    offset, doubt, gains, need, place = splat(0.0), splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    last, before_last = abs(m.terms[m.size - 1]), abs(m.terms[m.size - 2])
    for _ in range(periods):
        value, slope, product = _evaluate(m, offset)
        gain, distance = abs(1.0 + slope), abs(offset - m.knots[m.size - 2])
        # The last two terms stand in for the first one missing; one alone may vanish by chance.
        near = minimum(1.0, distance * (1 / _SMOOTH_OVER))
        doubt = doubt * gain + product * near * (last * distance + 0.03 * before_last * near)
        gains = gains * gain + 1.0
        want = product * distance * distance
        place, need = where(want > need * gain, offset, place), maximum(want, need * gain)
        offset = clip(offset + value, -x0, 1.0 - x0)
    return offset, doubt, gains, place


@routine
def leap(stepper: Stepper, pieces: Rows, state: State, periods: int, active: Mask) -> None:
    """Integrate a few periods from chosen starts, and iterate the polynomial through them.

    Without thermal lag the period map is a smooth function of x alone. Knots are added along the
    predicted path until the prediction holds; if it never does, the error says so.
    """
    flow, d, m = stepper.flow, stepper.device, _Map()
    start, at, noise, m.size = state.z, splat(0.0), splat(0.0), 0
    for knot in range(_MOST_KNOTS):
        period(stepper, pieces, model.displaced(d, start, at), state.rise, active, False)
        _add_knot(m, at, flow.drift, flow.jacobian.xx_less_one)
        noise = maximum(noise, flow.now.x_error)
        offset, doubt, gains, at = _iterate(m, d.x0, periods)
        if knot == 0:  # a straight line has no terms to judge it by
            path = abs(offset) + abs(flow.drift)
            doubt = minimum(path * path * (1 / _SMOOTH_OVER), 1.0)
        state.z = where(active, model.displaced(d, start, offset), state.z)
        state.x_error = where(active, doubt + gains * noise, state.x_error)
        active &= doubt > 2.0 * stepper.tolerance
        if not any_lane(active):
            return
