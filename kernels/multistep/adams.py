"""Adams' method over one piece of the drive, with one evaluation of the model a step.

A step predicts x from the slopes before it, takes the power there, then the temperature by exact
exponential quadrature, then the slope; one round of Newton's method corrects all four. Time is
counted in steps.

See docs/numerics.md, "The Adams method".
"""

import math
from typing import Annotated

from .. import model
from ..model import Bias, Device, windows
from ..numerics import exponential_moments
from ..numerics.polynomial import Polynomial
from ..simd.elementary import ROUGH_EXP2, exp_pair
from ..simd.jit import Array, inline, routine
from ..simd.records import Rows, record
from ..simd.vector import Vec, maximum, splat, where
from . import uniform_grid
from .piece_tables import CHARGES, LEVELS, SPANS, STRAIGHT
from .uniform_grid import FEJER_WEIGHTS, FIRST, GREGORY_WEIGHTS, HISTORY, STEPS, Track, weigh

# Weights of the nodes before a step's end, the nearest first. _NEWEST is that of the end itself.
_PREDICT = uniform_grid.step_weights(range(0, -HISTORY, -1))
_NEWEST = float(uniform_grid.step_weights(range(1, -HISTORY, -1))[0])
_CORRECT = uniform_grid.step_weights(range(1, -HISTORY, -1))[1:].copy()
_POWERS = uniform_grid.lagrange(range(1, -HISTORY, -1))
# The next value of the polynomial through HISTORY values, or through one more.
_EXTRAPOLATE, _CONTINUE = (
    -uniform_grid.difference(HISTORY)[1:],
    -uniform_grid.difference(HISTORY + 1)[1:],
)

# The error of x over the summed corrections. For smooth slopes it stays under 0.004.
ERROR_SHARE = 0.006
_NEAR_KINK = -0.03  # an overshoot at the nodes, from which the model could pass a kink between them
_NEXT_TO_ZERO = 1e-6  # a level that gives the slope per level at zero
_START_SHARE = 8.0  # times the stiffness: how much of a trial start's error is left after it
_SURPRISE_SHARE = 0.4  # the same for the temperature, over the farthest weight times the surprise


@record
class Response:
    """What a unit change of the starting x or rise adds, beyond itself and its own decay."""

    moved: Vec
    warmed: Vec
    slope: Track
    heat: Track


@record
class Lobe:
    grid: int
    solved_to: Vec  # the relative error of the slope that an iteration for the voltage may cause
    # The thermal step: y = kept y + the sum over k of weights[k] q[k nodes back].
    kept: Vec
    lost: Vec  # 1 - kept
    weights: Annotated[Rows, HISTORY + 1]
    forgotten: Vec  # the share of a change of temperature that decays within the lobe
    # Set by the caller.
    kind: int  # of the piece
    left: Vec
    done: Vec
    start_rise: Vec
    # With lag, the level is base + gain times the table's, and a step takes the span.
    base: Vec
    gain: Vec
    span: Vec
    # At the nodes. The first two are always there, and the last four only with lag.
    distance: Track
    slope: Track
    voltage: Track  # over the level
    gradient: Track  # d slope / dx
    heat: Track  # Rth P - start_rise
    warming: Track
    by_x: Response
    by_rise: Response
    expected: Vec  # the next slope. As a local, it would keep the history in registers
    # Over the nodes so far.
    log_gain: Vec  # from x to x, but for what passes through a lagging temperature
    log_growth: Vec  # the part of the whole gain that is positive
    stiffness: Vec  # the largest |d slope / dx|
    x_error: Vec
    rise_error: Vec
    worst_rise_error: Vec
    leverage: Vec  # of a lasting error of x on the temperature
    worst_leverage: Vec
    free: Vec  # what is left of a change of the starting rise


@record
class _Derivatives:
    """At one node."""

    heating: Vec  # d(Rth P) / dx
    by_x: Vec  # d slope / dx, with what the temperature follows within the step
    by_rise: Vec


@inline
def has_lag(d: Device) -> bool:
    """Only an odd model comes here with lag. Saying so spares the compiler the other's code."""
    return model.is_odd(d) and d.lag


@inline
def is_mirrored(d: Device) -> bool:
    """Whether the slope is odd about both ends of a piece."""
    return model.is_odd(d) and not d.lag


@routine
def prepare(lobe: Lobe, d: Device, grid: int, duration: Vec) -> None:
    """Get ready for pieces that last so long."""
    lobe.grid, lobe.span = grid, duration / STEPS[grid]
    lobe.base, lobe.gain = splat(0.0), splat(1.0)
    if has_lag(d):
        moments = Polynomial().powers
        lobe.kept = exponential_moments.moments_of(moments, lobe.span / d.tau)
        lobe.lost, lobe.forgotten = moments[0], -exp_pair(-duration / d.tau)[1]
        for k in range(HISTORY + 1):
            lobe.weights[k] = weigh(_POWERS[k], moments, 0, 1)


@inline
def bias_from(d: Device, lobe: Lobe, left: Vec, done: Vec, level: Vec, guess: Vec) -> Bias:
    """On the model's free branch. `guess` is of the voltage over the level."""
    search = model.Search(d.f < 0.0, guess * level, d.f > 0.0, lobe.solved_to)
    return model.bias(d, left, done, level, search)


@inline
def crest(d: Device, lobe: Lobe) -> Bias:
    """At the start of the piece, if the level were 1."""
    return bias_from(d, lobe, lobe.left, lobe.done, splat(1.0), splat(0.0))


@inline
def _slope(d: Device, b: Bias, left: Vec, rise: Vec, dt: Vec) -> tuple[Vec, Vec, Vec]:
    """The slope per step of this span, and its derivatives by x and by the rise."""
    drift, (opened, closing) = model.drift(d, b, rise, ROUGH_EXP2), windows.window(d, left, b.done)
    rate = drift.rate * dt
    slope = rate * (windows.stride(d, left, b.done) * opened)
    by_x = slope * drift.by_x - rate * closing if model.feeds_back(d) else -rate * closing
    return slope, by_x, slope * drift.by_rise


@inline
def _unless_near_kink(d: Device, b: Bias, level: Vec, slope: Vec) -> Vec:
    if model.has_kinks(d):
        return where(model.overshoot(d, b, level)[0] < _NEAR_KINK, slope, math.nan)
    return slope


@inline
def _past_heat(lobe: Lobe, warmed: Vec, heat: Rows, at: int) -> Vec:
    """The warming at a node, but for the heat at that node."""
    total = lobe.weights[HISTORY] * heat[at - HISTORY]
    for k in range(HISTORY - 1, 0, -1):
        total += lobe.weights[k] * heat[at - k]
    return total + lobe.kept * warmed


@inline
def _extrapolate(track: Rows, at: int) -> Vec:
    """The polynomial through the history. Its weights pair up, which saves multiplications."""
    total = track[at - HISTORY]
    for k in range(HISTORY // 2, 0, -1):
        total += _EXTRAPOLATE[k - 1] * (track[at - k] - track[at - HISTORY + k])
    return total


@inline
def _respond(lobe: Lobe, r: Response, at: int, x: float, rise: Vec, n: _Derivatives) -> None:
    """A step of the linearised equations, whose corrector is solved exactly."""
    moved = r.moved + weigh(_CORRECT, r.slope, at - 1, -1)
    warmed = _past_heat(lobe, r.warmed, r.heat, at)
    slope = n.by_x * (x + moved) + n.by_rise * (rise + warmed)
    r.moved = moved + _NEWEST * slope
    r.slope[at], r.heat[at] = slope, n.heating * (x + r.moved)
    r.warmed = warmed + lobe.weights[0] * r.heat[at]


@inline
def _bound_rise(lobe: Lobe, surprise: Vec, heating: Vec) -> None:
    """`surprise` is how far the heat was from its history's polynomial."""
    # The farthest node's weight tells how much of a high difference the thermal step passes on.
    passed = _SURPRISE_SHARE * abs(lobe.weights[HISTORY] * surprise)
    lobe.rise_error = lobe.kept * lobe.rise_error + passed
    lobe.leverage = lobe.kept * lobe.leverage + lobe.lost * abs(heating)
    lobe.worst_rise_error = maximum(lobe.worst_rise_error, lobe.rise_error)
    lobe.worst_leverage = maximum(lobe.worst_leverage, lobe.leverage)


@inline
def _step(d: Device, lobe: Lobe, at: int, level: Vec, weight: float, dt: Vec, again: bool) -> None:
    """`again` tells that a trial start has been at this node."""
    guess = lobe.distance[at - 1] + weigh(_PREDICT, lobe.slope, at - 1, -1)
    lobe.expected = _extrapolate(lobe.slope, at)
    left, done = lobe.left - guess, lobe.done + guess
    heat = heating = warming = prompt = direct = by_rise = splat(0.0)
    if again:  # the model is dear, and x has hardly changed
        by_x = lobe.gradient[at]
        slope = lobe.slope[at] + by_x * (guess - lobe.distance[at])
    else:
        past, trend = lobe.voltage, splat(0.0)
        if not model.is_odd(d):
            trend = 3.0 * (past[at - 1] - past[at - 2]) + past[at - 3]
        b = bias_from(d, lobe, left, done, level, trend)
        heat, heating = b.heat, b.heat_x
        rise, prompt = heat, heating  # the second is how the rise follows x within the step
        if has_lag(d):
            heat -= lobe.start_rise
            warming = _past_heat(lobe, lobe.warming[at - 1], lobe.heat, at) + lobe.weights[0] * heat
            rise, prompt = lobe.start_rise + warming, lobe.weights[0] * heating
        slope, direct, by_rise = _slope(d, b, left, rise, dt)
        by_x = direct + by_rise * prompt
        slope = _unless_near_kink(d, b, level, slope)
        if not model.is_odd(d):
            past[at], lobe.gradient[at] = where(level > 0.0, b.v / level, trend), by_x
    correction = _NEWEST * (slope - lobe.expected)
    lobe.distance[at], lobe.slope[at] = guess + correction, slope + by_x * correction

    lobe.x_error += ERROR_SHARE * abs(correction)
    lobe.stiffness = maximum(lobe.stiffness, abs(by_x))
    if not has_lag(d):
        lobe.log_gain += weight * by_x
        lobe.log_growth += maximum(by_x, 0.0)
        return
    lobe.log_gain += weight * direct
    lobe.log_growth += maximum(direct + by_rise * heating * lobe.forgotten, 0.0)
    _bound_rise(lobe, heat - _extrapolate(lobe.heat, at), heating)
    lobe.x_error += abs(by_rise) * lobe.rise_error
    lobe.heat[at], lobe.warming[at] = heat + heating * correction, warming + prompt * correction

    n, implicit = _Derivatives(), 1.0 / (1.0 - _NEWEST * by_x)
    n.heating, n.by_x, n.by_rise = heating, by_x * implicit, by_rise * implicit
    lobe.free *= lobe.kept
    _respond(lobe, lobe.by_x, at, 1.0, splat(0.0), n)
    _respond(lobe, lobe.by_rise, at, 0.0, lobe.free, n)


@inline
def _mirrored_history(d: Device, lobe: Lobe, levels: Array, spans: Array) -> None:
    """The slope is odd about the first node, and its first terms are good enough before it."""
    b, first = crest(d, lobe), levels[FIRST] * levels[FIRST]
    slope, by_x, by_rise = _slope(d, b, lobe.left, b.heat * first, splat(1.0))
    by_x += by_rise * b.heat_x * first
    feedback = model.activation_gradient(d, b.heat * first) * b.heat
    for at in range(FIRST + 1):
        heated = feedback * (levels[at] * levels[at] - first)
        moved = slope + by_x * slope * CHARGES[lobe.kind, lobe.grid, at]
        lobe.slope[at] = moved * (levels[at] * spans[at]) * (1.0 + heated * (1.0 + 0.5 * heated))


@inline
def _history_with_lag(d: Device, lobe: Lobe, levels: Array) -> None:
    """A first guess: that the slope had always changed as it does at the start."""
    b = crest(d, lobe)
    heat, heating = b.heat, b.heat_x
    slope, by_x, by_rise = _slope(d, b, lobe.left, lobe.start_rise, lobe.span)
    warming = (heat * lobe.base * lobe.base - lobe.start_rise) * lobe.lost
    trend = by_x * slope * lobe.base + by_rise * warming if lobe.kind == STRAIGHT else splat(0.0)
    for at in range(FIRST + 1):
        level = lobe.base + lobe.gain * levels[at]
        lobe.slope[at] = (slope + trend * (at - FIRST)) * level
        lobe.heat[at] = heat * (level * level) - lobe.start_rise
        lobe.by_x.slope[at], lobe.by_x.heat[at] = by_x * level, heating * (level * level)
        lobe.by_rise.slope[at], lobe.by_rise.heat[at] = by_rise * level, 0.0


@inline
def _rough_history(d: Device, lobe: Lobe, levels: Array, spans: Array) -> None:
    """A first guess: that the slope had always gone with the level."""
    level = max(levels[FIRST], _NEXT_TO_ZERO)
    b = bias_from(d, lobe, lobe.left, lobe.done, splat(level), splat(0.0))
    slope = _unless_near_kink(d, b, splat(level), _slope(d, b, lobe.left, b.heat, splat(1.0))[0])
    lobe.voltage[FIRST - 2] = lobe.voltage[FIRST - 1] = lobe.voltage[FIRST] = b.v * (1.0 / level)
    for at in range(FIRST + 1):
        lobe.slope[at] = slope * (levels[at] * spans[at] / level)


@routine
def _continue_back(track: Rows) -> None:
    """Replace the guess by the polynomial through the first nodes of a trial start."""
    for at in range(FIRST - 1, -1, -1):
        track[at] = weigh(_CONTINUE, track, at + 1, 1)


@inline
def _reset(d: Device, lobe: Lobe) -> None:
    zero = splat(0.0)
    lobe.log_gain = lobe.log_growth = lobe.stiffness = lobe.x_error = zero
    if has_lag(d):
        lobe.rise_error = lobe.worst_rise_error = lobe.leverage = lobe.worst_leverage = zero
        lobe.by_x.moved = lobe.by_x.warmed = lobe.by_rise.moved = lobe.by_rise.warmed = zero
        lobe.free = splat(1.0)


@inline
def _march(d: Device, lobe: Lobe) -> None:
    """The slope has a kink or a jump where a piece begins, so the history before it is made up."""
    steps = STEPS[lobe.grid]
    weights = (FEJER_WEIGHTS if is_mirrored(d) else GREGORY_WEIGHTS)[lobe.grid]
    levels, spans = LEVELS[lobe.kind, lobe.grid], SPANS[lobe.kind, lobe.grid]
    lobe.distance[FIRST] = lobe.warming[FIRST] = tried = splat(0.0)
    if not model.is_odd(d):
        _rough_history(d, lobe, levels, spans)
    elif d.lag:
        _history_with_lag(d, lobe, levels)
    else:
        _mirrored_history(d, lobe, levels, spans)
    for trial in range(0 if is_mirrored(d) else 1, -1, -1):
        _reset(d, lobe)
        for at in range(FIRST + 1, FIRST + 1 + (HISTORY if trial else steps)):
            level = lobe.base + lobe.gain * levels[at] if has_lag(d) else splat(levels[at])
            dt = lobe.span if has_lag(d) else splat(spans[at])
            again = not (trial or model.is_odd(d)) and at <= FIRST + HISTORY
            _step(d, lobe, at, level, weights[at], dt, again)
        if trial:
            tried, by_x, by_rise = lobe.distance[FIRST + HISTORY], lobe.by_x, lobe.by_rise
            _continue_back(lobe.slope)
            if has_lag(d):
                for track in (lobe.heat, by_x.slope, by_x.heat, by_rise.slope, by_rise.heat):
                    _continue_back(track)
    if not model.is_odd(d) or lobe.kind == STRAIGHT:
        lobe.x_error += _START_SHARE * lobe.stiffness * abs(lobe.distance[FIRST + HISTORY] - tried)


@inline
def _march_as_usual(usual: Device, d: Device, lobe: Lobe, lag: bool, voltage: bool) -> None:
    model.as_usual(usual, d, lag, voltage)
    _march(usual, lobe)


@routine
def march(d: Device, lobe: Lobe) -> None:
    """Fill in the piece's nodes and sums. Each branch is compiled for the constants that it sets."""
    known = Device()
    if not model.is_odd(d):
        _march(d, lobe)
    elif not d.usual:
        model.as_odd(known, d)
        _march(known, lobe)
    elif d.lag and d.voltage:
        _march_as_usual(known, d, lobe, True, True)
    elif d.lag:
        _march_as_usual(known, d, lobe, True, False)
    elif d.voltage:
        _march_as_usual(known, d, lobe, False, True)
    else:
        _march_as_usual(known, d, lobe, False, False)
