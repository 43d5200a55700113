"""The state along the way: for traces, and for x after each of many pulses.

See docs/numerics.md, "Errors from step to output".
"""

import numpy as np

from .. import layout, model
from ..batching import tiles
from ..layout import SAMPLES, TICKS, Inputs, Options
from ..measurement import output_rows
from ..model import windows
from ..periods import errors
from ..periods import stepper as steppers
from ..periods.collocated_piece import cross
from ..periods.stepper import COLLOCATION, Stepper, level_at
from ..simd import watch
from ..simd.elementary import logit
from ..simd.jit import Array, Indices, entry, inline
from ..simd.records import Rows, rows_of
from ..simd.vector import LANES, splat, where
from ..state import trajectory as flows
from ..state.trajectory import State

# Of a step, over rtol. There is no second attempt here, so it is tight at any rtol.
_TOLERANCE, _USUAL_RTOL = 1e-4, 1e-5


@inline
def _start(
    stepper: Stepper, inputs: Rows, pieces: Rows, count: int, start: Rows, options: Options
) -> None:
    d = stepper.up
    steppers.load(stepper, inputs, pieces, count, options, not options.reduced)
    tolerance = _TOLERANCE * min(options.rtol, _USUAL_RTOL)
    steppers.prepare(stepper, COLLOCATION, splat(tolerance))
    given = start[1] >= 0.0
    z = where(given, start[0], logit(d.x0, 1.0 - d.x0))
    flows.start(stepper.flow, d, z, where(given, start[1], 0.0))


@inline
def _add_errors(total: State, stepper: Stepper) -> None:
    """Carry the errors over the stretch just run, and start a new one.

    They keep their signs here: bounds on magnitudes would grow without end where errors cancel.
    """
    flow, j = stepper.flow, stepper.flow.jacobian
    errors.carry_signed(total, j, flow.now.x_error, flow.now.rise_error, stepper.up.f > 0.0)
    flows.start(flow, stepper.up, flow.now.z, flow.now.rise)


@inline
def _record(stepper: Stepper, total: State, piece: int, out: Rows) -> None:
    d, now = steppers.facing(stepper, piece), stepper.flow.now
    left, done = windows.facing(d, now.z)
    b = model.bias_at(d, left, done, level_at(stepper, piece, layout.END))
    x, rise = done if d.sign > 0.0 else left, now.rise if d.lag else b.heat
    error = abs(total.x_error) * windows.x_per_coordinate(d, left, done)
    output_rows.write_sample(out, 0, d, x, d.sign * b.v, rise, d.sign * b.current, error)


@entry
def sample(
    inputs: Inputs, options: Options, start: Array, firsts: Indices, run: int, out: Array
) -> None:
    """For each k, cross `run` pieces from piece firsts[k], then write out[k, sample, point].

    `start` holds each point's logit and rise, or NaN for x0 at ambient. A failed point's error is NaN.
    """
    stepper, total, size = Stepper(), State(), out.shape[-1]
    count, points = len(inputs.table), np.arange(size)
    tile, pieces = tiles.blank(inputs, 0)
    states, results = np.empty((2, LANES)), np.empty((len(SAMPLES), LANES))
    for at in range(0, size, LANES):
        tiles.gather(tile, pieces, inputs, points, at, size)
        for lane in range(LANES):
            point = min(at + lane, size - 1)
            states[0, lane], states[1, lane] = start[0, point], start[1, point]
        _start(stepper, rows_of(tile), rows_of(pieces), count, rows_of(states), options)
        total.x_error = total.rise_error = splat(0.0)
        ticks = min(LANES, size - at) * TICKS
        for k, first in enumerate(firsts):
            if watch.stopped(options.watch):
                return
            watch.report(options.watch, ticks * (k + 1) // len(firsts) - ticks * k // len(firsts))
            for piece in range(first, first + run):
                cross(stepper, piece, piece + 1, abs(total.x_error) >= 0.0, False)
            hottest = stepper.up.Tamb + stepper.flow.hottest
            _add_errors(total, stepper)
            _record(stepper, total, first + run - 1, rows_of(results))
            rows_of(results)[len(SAMPLES) - 1] = hottest
            tiles.scatter(out[k], results, points, at, size)
