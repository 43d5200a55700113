"""One attempt at a tile: reach the reported period, measure it, and judge the result.

See docs/numerics.md, "Errors from step to output".
"""

import math

from .. import layout, routes
from ..collocation import jump
from ..layout import INPUTS, SETTLED, TICKS, Options, Route, Status
from ..measurement import accumulator, output_rows
from ..model.windows import BOUND
from ..periods import (
    fixed_point,
    forgetting,
    interpolated_map,
    long_count,
    march,
    pulse_train,
    settling,
)
from ..periods import stepper as steppers
from ..periods.map_polynomials import NextPeriod
from ..periods.one_period import period
from ..periods.stepper import COLLOCATION, LEAST_TOLERANCE, ROUGH_JACOBIAN, Stepper, level_at
from ..routes import Plan
from ..simd.elementary import logit
from ..simd.jit import inline, routine
from ..simd.records import Rows, clear
from ..simd.vector import Mask, Vec, any_lane, minimum, splat, where
from ..state.trajectory import State

# Rows that follow a tile's INPUTS: the tolerance of a step, and the logit and the rise of the orbit
# that an earlier attempt found, or NaN.
OWN_ROWS = 3
TOLERANCE, FOUND, FOUND_RISE = range(len(INPUTS), len(INPUTS) + OWN_ROWS)

_MAP_SLOPES = 100.0  # step tolerances: an error of a slope acts only over the gap to the next knot
_TRAIN_SLOPES = 10.0  # the same for a train
_FINEST_SKIP, _FINEST_THOROUGH = 3e-3, 5e-5  # of rtol. Skips cost as its inverse cube root
_MULTIPLIER = 2e-5  # a tangent tolerance that keeps `floquet` within its 1e-4
_SLACK = 0.05  # of a step's tolerance: twenty steps that use all of it add as much as one other
_SPOILS_EPSILON = 2e-4  # an `error`, of which a runaway has made four times as much in epsilon
_FORGOTTEN_TRAVEL = 0.1  # a cautious guess of x's way in a period that ends on a bound
# Of rtol, for reading peaks and areas off the reported period; and of that, in a repeat.
_READING_SHARE, _FINER_READING = 0.3, 0.25


@inline
def _takes(route: Vec, way: Route) -> Mask:
    return abs(route - way.value) <= 0.0


@inline
def _reach_orbit(
    stepper: Stepper, inputs: Rows, state: State, options: Options, plan: Plan, route: Vec
) -> Vec:
    """Returns one of `settling`'s outcomes."""
    d, outcome = stepper.up, splat(settling.FOUND)
    stepper.tangent_tolerance = minimum(_MULTIPLIER, _MAP_SLOPES * stepper.tolerance)
    # Where the bounds remember, the orbit may depend on the whole way to it.
    known = abs(inputs[FOUND]) >= (math.nan if d.two_sided else 0.0)
    bracketed, followed = _takes(route, Route.BRACKET), _takes(route, Route.TRANSIENT)
    if any_lane(bracketed):
        state.z = where(bracketed, where(known, inputs[FOUND], fixed_point.first_guess(d)), state.z)
        fixed_point.search(stepper, state, bracketed)
    if any_lane(followed):
        state.z = where(known & followed, inputs[FOUND], state.z)
        state.rise = where(known, inputs[FOUND_RISE], 0.0) if d.lag else state.rise
        ended = settling.follow(stepper, state, options, plan.attempt, followed)
        outcome = where(followed, ended, outcome)
    stepper.log_tolerance = splat(_MULTIPLIER)
    return outcome


@inline
def _run_count(
    stepper: Stepper,
    state: State,
    options: Options,
    plan: Plan,
    route: Vec,
    earlier: Vec,
    foreseen: NextPeriod,
) -> Mask:
    """Returns where a map could not be interpolated."""
    failed, (rises, falls) = route < 0.0, steppers.signs(stepper.pieces, stepper.piece_count)
    stepper.tangent_tolerance = _TRAIN_SLOPES * stepper.tolerance
    aim = min(options.rtol, layout.LOOSEST_RTOL)
    for d, train in ((stepper.up, rises), (stepper.down, falls)):
        train &= _takes(route, Route.TRAIN)
        if any_lane(train):
            failed |= pulse_train.leap(stepper, d, state, earlier, aim, train)
    stepper.tangent_tolerance = _MAP_SLOPES * stepper.tolerance
    interpolated, skipping = _takes(route, Route.INTERPOLATION), _takes(route, Route.SKIPS)
    clear(foreseen)
    foreseen.kinks = splat(math.nan)
    if any_lane(interpolated):
        failed |= interpolated_map.leap(stepper, state, earlier, interpolated, foreseen)
    if any_lane(skipping):
        finest = _FINEST_SKIP if plan.attempt < routes.THOROUGH_FROM else _FINEST_THOROUGH
        long_count.skip(stepper, state, earlier, skipping, finest * options.rtol)
    stepper.tangent_tolerance = splat(ROUGH_JACOBIAN)
    at_rest = splat(LEAST_TOLERANCE) if options.plain else stepper.tolerance
    march.march(stepper, state, earlier, _takes(route, Route.MARCH), at_rest)
    march.show(stepper, 0.0)
    return failed


@inline
def _measure(
    stepper: Stepper, state: State, options: Options, plan: Plan, first: Mask, out: Rows
) -> None:
    d, flow, m, last = stepper.up, stepper.flow, stepper.meter, stepper.piece_count - 1
    share = _READING_SHARE * (_FINER_READING if options.plain or plan.attempt else 1.0)
    accumulator.start(m, d, state, splat(share * options.rtol))
    if jump.can_matter(d):
        # A period begins as warm as the one before ended, which may be its peak if the drive drops.
        before = jump.level_before(d, stepper.pieces, stepper.piece_count, 0, ~first)
        rise, per_x = jump.rise_after(stepper.up, stepper.down, state.z, before)
        accumulator.start_warm(m, rise, per_x)
    period(stepper, state.z, state.rise, d.f > 0.0, True)
    m.snap = where(stepper.snapped > 0.0, math.inf, m.snap)  # in this period or an earlier one
    d, level = steppers.facing(stepper, last), level_at(stepper, last, layout.END)
    output_rows.close_lobe(m, d, flow, stepper.pieces[layout.WRAPS] * level)
    accumulator.drop_steady_area(m)
    output_rows.write(out, d, m, flow.shift)
    output_rows.write_start(out, d, state, level)


@inline
def _judge_orbit(stepper: Stepper, state: State, options: Options, outcome: Vec, out: Rows) -> None:
    d, flow, neutral = stepper.up, stepper.flow, abs(outcome - settling.NEUTRAL) <= 0.0
    open_ended = fixed_point.bound_start(state, d, flow, options, neutral)
    error = accumulator.error(stepper.meter, d, state)
    unsettled = (outcome > settling.NEUTRAL) | (open_ended & ~(error <= options.rtol))
    repels = output_rows.write_multiplier(out, d, flow, neutral)
    output_rows.write_status(out, options, error, unsettled | repels)
    out[layout.RETRY] = where(outcome >= settling.NO_ORBIT, layout.NOTHING, layout.TIGHTER)


@inline
def _ask_for_lag(stepper: Stepper, out: Rows) -> None:
    """Where leaving it out could spoil epsilon, whose promise does not widen with rtol."""
    flow, ok = stepper.flow, out[layout.STATUS] <= Status.OK.value
    spoils = ok & (out[layout.ERROR] > _SPOILS_EPSILON) & (2.0 * flow.omitted > flow.now.x_error)
    out[layout.STATUS] = where(spoils, Status.TOLERANCE_NOT_MET.value, out[layout.STATUS])
    spoils |= accumulator.needs_lag(stepper.meter, stepper.up)
    spoils &= out[layout.RETRY] <= layout.TIGHTER
    out[layout.RETRY] = where(spoils, layout.WITH_LAG, out[layout.RETRY])


@routine
def solve_tile(inputs: Rows, pieces: Rows, options: Options, plan: Plan, out: Rows) -> None:
    stepper, state, foreseen = Stepper(), State(), NextPeriod()
    d, flow = stepper.up, stepper.flow
    steppers.load(stepper, inputs, pieces, plan.piece_count, options, plan.lag)
    steppers.prepare(stepper, plan.grid, inputs[TOLERANCE])
    clear(state)
    state.z, outcome = logit(d.x0, 1.0 - d.x0), splat(0.0)
    earlier, stepper.ticks = inputs[layout.PERIODS] - 1.0, plan.points * TICKS
    route, astray, broke = routes.choose(stepper, options, plan, earlier), d.f < 0.0, d.f < 0.0
    if routes.takes_slack(d, options, plan):
        stepper.slack = _SLACK * stepper.tolerance
    forgot = _takes(route, Route.FORGETTING)
    state.z = where(forgot, steppers.facing(stepper, plan.piece_count - 1).sign * BOUND, state.z)
    state.x_error = where(forgot, forgetting.LEFT, 0.0)
    stepper.usual_travel = where(forgot, _FORGOTTEN_TRAVEL, 0.0)
    if options.periods == SETTLED:
        outcome = _reach_orbit(stepper, inputs, state, options, plan, route)
    else:
        astray = _run_count(stepper, state, options, plan, route, earlier, foreseen)
        broke = ~(state.x_error >= 0.0)

    if not any_lane(~astray):
        out[layout.STATUS], out[layout.RETRY] = Status.PENDING.value, layout.WITHOUT_SHORT_CUT
        return
    _measure(stepper, state, options, plan, abs(earlier) <= 0.0, out)
    astray |= forgot & ~(abs(flow.shift) <= forgetting.LEFT)
    if options.periods == SETTLED:
        _judge_orbit(stepper, state, options, outcome, out)
    else:
        astray |= interpolated_map.check(foreseen, flow, state)
        # Each period that was not run would have left out as much lag.
        state.x_error += where(_takes(route, Route.IDENTITY), earlier * flow.omitted, 0.0)
        error = accumulator.error(stepper.meter, d, state)
        output_rows.write_status(out, options, error, d.f < 0.0)
        out[layout.RETRY] = where(routes.gives_up(plan, earlier), layout.NOTHING, layout.TIGHTER)
    out[layout.RETRY] = where(astray, layout.WITHOUT_SHORT_CUT, out[layout.RETRY])
    _ask_for_lag(stepper, out)
    output_rows.write_failures(out, broke | ~(flow.now.x_error >= 0.0))
    out[layout.STATUS] = where(astray, Status.PENDING.value, out[layout.STATUS])
    flags = layout.WAY_MULTISTEP * (plan.grid != COLLOCATION) + layout.WAY_LAG * plan.lag
    out[layout.WAY] = route + flags + layout.WAY_PERIOD * stepper.periods
