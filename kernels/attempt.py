"""One attempt at a tile: reach the reported period, measure it, and judge the result."""

from typing import NamedTuple

from . import layout, leap, meter, model, orbit, outputs, transient
from .elementary import exp, logit
from .flow import State
from .jit import inline, routine
from .layout import INPUTS, PIECE_FIELDS, SETTLED, Options
from .model import Device
from .records import Rows
from .simd import Mask, Vec, minimum, splat, where
from .stepper import ROUGH_JACOBIAN, Stepper, period, prepare

# Rows that follow a tile's INPUTS: the tolerance of a step, and the logit of the orbit that an
# earlier attempt found, or NaN.
TOLERANCE, FOUND = len(INPUTS), len(INPUTS) + 1
ROWS = len(INPUTS) + 2

THOROUGH_FROM = 2  # from this attempt on, every period is run and no thermal lag is left out


class Plan(NamedTuple):
    """How a tile is solved."""

    piece_count: int
    lag: bool
    grid: int  # of the multistep method, or COLLOCATION
    attempt: int  # by collocation, from 0


@inline
def _first_guess(d: Device, options: Options, found: Vec) -> Vec:
    """Where the search for the orbit starts: at x0, unless the orbit is known or is the only one."""
    x = d.x0
    if options.symmetric and not (d.lag or d.voltage or d.joglekar):
        switching = minimum(model.switching_estimate(d)[0], 3.0)
        x = 0.5 * exp(-switching * (1.0 + 0.55 * switching))
    z = logit(x, 1.0 - x)
    return z if d.joglekar else where(abs(found) >= 0.0, found, z)


@inline
def _run_transient(
    stepper: Stepper, pieces: Rows, state: State, periods: int, attempt: int
) -> None:
    d = stepper.device
    everywhere = d.f > 0.0
    # Under voltage drive a runaway can put a cliff between two knots of an interpolated map.
    if attempt < THOROUGH_FROM and periods >= leap.FEWEST_PERIODS and not (d.joglekar or d.voltage):
        stepper.tangent_tolerance = 100.0 * stepper.tolerance
        leap.leap(stepper, pieces, state, periods, everywhere)
    else:
        stepper.tangent_tolerance = splat(ROUGH_JACOBIAN)
        transient.march(stepper, pieces, state, periods, everywhere)
    stepper.tangent_tolerance = splat(ROUGH_JACOBIAN)


@inline
def _measure(stepper: Stepper, pieces: Rows, state: State, rtol: float, out: Rows) -> None:
    d, flow, m = stepper.device, stepper.flow, stepper.meter
    meter.start(m, d, state, splat(0.3 * rtol))
    period(stepper, pieces, state.z, state.rise, d.f > 0.0, True)
    last_level = model.level(d, pieces[(stepper.piece_count - 1) * PIECE_FIELDS + layout.END])
    outputs.close_lobe(m, d, flow, pieces[layout.WRAPS] * last_level)
    outputs.write(out, d, m, flow.shift)
    outputs.write_start(out, d, state, last_level)


@inline
def _judge_orbit(
    stepper: Stepper, state: State, options: Options, neutral: Mask, out: Rows
) -> None:
    d, flow = stepper.device, stepper.flow
    open_ended = orbit.bound_start(state, d, flow, neutral)
    error = meter.error(stepper.meter, d, state)
    unsettled = (
        ~neutral if d.joglekar and options.symmetric else open_ended & ~(error <= options.rtol)
    )
    repels = outputs.write_multiplier(out, d, flow, neutral)
    outputs.write_status(out, options, error, unsettled | repels)


@routine
def solve_tile(inputs: Rows, pieces: Rows, options: Options, plan: Plan, out: Rows) -> None:
    stepper, state, settled = Stepper(), State(), options.periods == SETTLED
    d = stepper.device
    model.load(d, inputs, options, plan.lag)
    d.wary = plan.attempt > 0
    prepare(stepper, pieces, plan.piece_count, plan.grid, inputs[TOLERANCE])
    state.z = _first_guess(d, options, inputs[FOUND]) if settled else logit(d.x0, 1.0 - d.x0)
    state.rise = state.x_error = state.rise_error = splat(0.0)
    neutral = nowhere = d.f < 0.0
    if settled:
        neutral = orbit.settle(stepper, pieces, state, options, ~nowhere)
    else:
        _run_transient(stepper, pieces, state, options.periods - 1, plan.attempt)
    broke = ~(state.x_error >= 0.0)

    _measure(stepper, pieces, state, options.rtol, out)
    if settled:
        _judge_orbit(stepper, state, options, neutral, out)
    else:
        outputs.write_status(out, options, meter.error(stepper.meter, d, state), nowhere)
    outputs.write_failures(out, broke | ~(stepper.flow.now.x_error >= 0.0))
