"""The adaptive method: sorts points into tiles of like cost, and repeats those that miss rtol."""

import math

import numpy as np
from numba import prange

from . import layout, meter, model, orbit, outputs, tiles, transient
from .elementary import clip, exp, log, logit
from .flow import State
from .jit import Array, Indices, entry, inline, routine
from .layout import INPUTS, OUTPUTS, PIECE_FIELDS, SETTLED, Options, Status
from .model import Device
from .records import Rows, rows_of
from .simd import LANES, Vec, minimum, splat, sqrt, where
from .stepper import LEAST_TOLERANCE, ROWS_PER_PIECE, Stepper, guess_steps, period

_FIRST_TOLERANCE = 0.03  # of a step, over rtol
_ATTEMPTS = 4
_COST_CLASSES, _FEEDBACK_CLASSES = 96, 16
_CLASSES = _COST_CLASSES * _FEEDBACK_CLASSES  # without lag, and as many again with it
_TOLERANCE, _FOUND = len(INPUTS), len(INPUTS) + 1  # extra rows of a tile's inputs


@inline
def _first_guess(d: Device, options: Options, lag: bool) -> Vec:
    """The starting x. Where the orbit is unique, the search for it need not start at x0."""
    unique = options.symmetric and not (lag or d.voltage or d.joglekar)
    if options.periods == SETTLED and unique:
        switching = minimum(model.switching_estimate(d)[0], 3.0)
        return 0.5 * exp(-switching * (1.0 + 0.55 * switching))
    return d.x0


@inline
def _last_level(d: Device, pieces: Rows, count: int) -> Vec:
    """The waveform's magnitude as the period ends."""
    return model.level(d, pieces[(count - 1) * PIECE_FIELDS + layout.END])


@routine
def _solve_tile(
    inputs: Rows, pieces: Rows, count: int, options: Options, lag: bool, leap: bool, out: Rows
) -> None:
    stepper, state = Stepper(), State()
    d, flow, m = stepper.device, stepper.flow, stepper.meter
    model.load(d, inputs, options, lag)
    settled = options.periods == SETTLED
    stepper.piece_count, stepper.tolerance = count, inputs[_TOLERANCE]
    # A count of periods needs the Jacobian only to carry error bounds.
    stepper.tangent_tolerance = stepper.tolerance if settled else splat(3e-3)
    guess_steps(stepper, pieces)
    x = _first_guess(d, options, lag)
    state.z = logit(x, 1.0 - x)
    state.rise = state.x_error = state.rise_error = splat(0.0)
    everywhere = d.f > 0.0
    neutral = unsettled = ~everywhere

    if settled:
        if not d.joglekar:  # go on from the orbit that an earlier attempt found
            state.z = where(abs(inputs[_FOUND]) >= 0.0, inputs[_FOUND], state.z)
        neutral = orbit.settle(stepper, pieces, state, options, everywhere)
    elif leap and not (lag or d.joglekar) and options.periods > transient.FEWEST_TO_LEAP:
        transient.leap(stepper, pieces, state, options.periods - 1, everywhere)
    else:
        transient.march(stepper, pieces, state, options.periods - 1, everywhere)

    meter.start(m, d, state, splat(0.2 * options.rtol))
    period(stepper, pieces, state.z, state.rise, everywhere, True)
    outputs.close_lobe(m, d, flow, pieces[layout.WRAPS] * _last_level(d, pieces, count))
    outputs.write(out, d, m, flow.shift)
    outputs.write_start(out, d, state, _last_level(d, pieces, count))
    if settled:
        unsettled = orbit.bound_start(state, d, flow, neutral)
    error = meter.error(m, d, state)
    if settled:
        unsettled &= ~(error <= options.rtol)
        if d.joglekar and options.symmetric:
            unsettled = ~neutral
        unsettled |= outputs.write_multiplier(out, d, flow, neutral)
    outputs.write_status(out, options, error, unsettled)
    outputs.write_failures(out, ~(flow.now.x_error >= 0.0))


@routine
def _classify_tile(inputs: Rows, pieces: Rows, count: int, options: Options, out: Rows) -> None:
    """Write each lane's class: by whether its lag matters, then by what its steps will cost."""
    d = Device()
    model.load(d, inputs, options, False)
    switching, feedback = model.switching_estimate(d)
    cost = 4.0 * (log(switching + 1e-3) + 7.0) + 16.0 * sqrt(minimum(switching, 4.0))
    cost = clip(where(cost >= 0.0, cost, 0.0), 0.0, _COST_CLASSES - 1)
    out[0], out[1] = cost, minimum(5.0 * sqrt(feedback), _FEEDBACK_CLASSES - 1)
    shortest = splat(1.0)
    for piece in range(count):
        duration = pieces[piece * PIECE_FIELDS + layout.DURATION]
        shortest = where(duration > 0.0, minimum(duration, shortest), shortest)
    negligible = d.tau < 1e-3 * options.rtol * shortest
    out[2] = where(negligible, 0.0, 0.0 if options.reduced else 1.0)


@routine
def _sort(classes: Indices, first: int, points: Indices) -> tuple[int, int]:
    """List the points that have a class, in its order; return how many lack lag, and all told."""
    starts = np.zeros(2 * _CLASSES + 1, np.intp)
    for kind in classes:
        if kind >= 0:
            starts[kind + 1] += 1
    for kind in range(2 * _CLASSES):
        starts[kind + 1] += starts[kind]
    without_lag, total = starts[_CLASSES], starts[2 * _CLASSES]
    for offset, kind in enumerate(classes):
        if kind >= 0:
            points[starts[kind]] = first + offset
            starts[kind] += 1
    return without_lag, total


@inline
def _tighter(tolerance: float, error: float, rtol: float) -> float:
    factor = 0.2 * rtol / error if error < math.inf else 1e-3
    return max(LEAST_TOLERANCE, tolerance * min(0.2, max(1e-4, factor)))


@entry()
def solve(inputs: Array, table: Array, options: Options, out: Array, first: int, end: int) -> None:
    """Fill columns first to end of `out` from the same columns of `inputs`, on this thread."""
    count, size = table.shape[0], end - first
    tile, results = np.empty((len(INPUTS) + 2, LANES)), np.empty((len(OUTPUTS), LANES))
    pieces = np.empty((count * ROWS_PER_PIECE, LANES))
    points, classes = np.arange(first, end), np.empty(size, np.intp)
    tolerances = np.full(size, _FIRST_TOLERANCE * min(options.rtol, 1e-4))

    for at in range(0, size, LANES):
        tiles.gather(tile, inputs, points, at, size)
        tiles.gather_pieces(pieces, table, points, at, size)
        _classify_tile(rows_of(tile), rows_of(pieces), count, options, rows_of(results))
        for lane in range(min(LANES, size - at)):
            kind = int(results[0, lane]) * _FEEDBACK_CLASSES + int(results[1, lane])
            classes[at + lane] = kind + _CLASSES * int(results[2, lane])

    for attempt in range(_ATTEMPTS):
        without_lag, total = _sort(classes, first, points)
        at = 0
        while at < total:
            lag = at >= without_lag
            stop = min(at + LANES, total if lag else without_lag)
            tiles.gather(tile, inputs, points, at, stop)
            tiles.gather_pieces(pieces, table, points, at, stop)
            for lane in range(LANES):
                point = points[min(at + lane, stop - 1)]
                found = attempt > 0 and out[layout.STATUS, point] == Status.TOLERANCE_NOT_MET.value
                tile[_TOLERANCE, lane] = tolerances[point - first]
                tile[_FOUND, lane] = out[layout.START_LOGIT, point] if found else math.nan
            _solve_tile(
                rows_of(tile), rows_of(pieces), count, options, lag, attempt == 0, rows_of(results)
            )
            for lane in range(stop - at):
                point = points[at + lane]
                status, own = results[layout.STATUS, lane], point - first
                if attempt == 0 or status != Status.FAILED.value:
                    for row in range(len(OUTPUTS)):
                        out[row, point] = results[row, lane]
                if status == Status.OK.value or tolerances[own] <= LEAST_TOLERANCE:
                    classes[own] = -1
                else:  # try again with no short cut: tighter, every period, and with the lag
                    error = results[layout.ERROR, lane]
                    tolerances[own] = _tighter(tolerances[own], error, options.rtol)
                    classes[own] = classes[own] % _CLASSES + (0 if options.reduced else _CLASSES)
            at = stop


@entry(parallel=True)
def solve_parallel(inputs: Array, table: Array, options: Options, out: Array, block: int) -> None:
    """Fill all of `out`, a block of points at a time on Numba's threads."""
    size = inputs.shape[1]
    for k in prange((size + block - 1) // block):
        solve(inputs, table, options, out, np.intp(k) * block, min(size, (np.intp(k) + 1) * block))
