"""A lobe of a sine by Adams' method: even steps, with one evaluation of the model in each.

A step predicts x from the slopes before it, takes the power there, then the temperature by exact
exponential quadrature, then the slope; Newton's method corrects all four. This is several times
cheaper than collocation wherever the drift is gentle, and the error estimate tells where it is not.
"""

import math
from typing import Annotated

from . import even, model, thermal
from .elementary import ROUGH_EXP2, ROUGH_EXP2_ERROR, exp, exp_pair, logistic, logit
from .even import ANY, FIRST, HISTORY, ODD, SINES, STEPS, Track, weigh
from .flow import Move, State
from .jit import inline, routine
from .layout import LOOSEST_RTOL, SINE
from .model import Device
from .nodes import Nodes
from .records import Rows, record
from .simd import Mask, Vec, maximum, minimum, splat, sqrt, where

# Weights of the nodes before a step's end, the nearest first; _NEWEST is that of the end itself.
_PREDICT = even.step_weights(range(0, -HISTORY, -1))
_NEWEST = float(even.step_weights(range(1, -HISTORY, -1))[0])
_CORRECT = even.step_weights(range(1, -HISTORY, -1))[1:].copy()
_EXTRAPOLATE = -even.difference(HISTORY)[1:]
_CONTINUE = -even.difference(HISTORY + 1)[1:]
_POWERS = even.lagrange(range(1, -HISTORY, -1))

# The error over the summed corrections: for smooth slopes, which stay under 0.004, and for a kink,
# which is what a steep window looks like between two nodes.
_ERROR_SHARE, _KINK_SHARE, _GENTLE_WINDOW = 0.006, 0.013, 3.0
_LEAST_FELT = 0.03  # covers a sine series whose last terms vanish by chance
_STIFFEST = 0.35  # |d slope / dx| of a step; the method turns unstable at 0.49
_HOPELESS = 1e-2  # an error over the distance at which further work on the point is wasted


@record
class _Response:
    """What a unit change of the starting x or rise adds, beyond itself and its own decay."""

    moved: Vec
    warmed: Vec
    slope: Track
    heat: Track


@record
class Lobe:
    """Distances count towards the bound ahead, and time in steps."""

    grid: int
    # The thermal step: y = kept y + the sum over k of weights[k] q[k nodes back].
    kept: Vec
    lost: Vec  # 1 - kept
    weights: Annotated[Rows, HISTORY + 1]
    forgotten: Vec  # the share of a change of temperature that decays within the lobe
    # At the start.
    rising: bool
    left: Vec
    done: Vec
    start_rise: Vec
    # At the nodes.
    distance: Track
    slope: Track
    heat: Track  # Rth P - start_rise
    warming: Track
    expected: Vec
    by_x: _Response
    by_rise: _Response
    # Sums over the nodes so far.
    log_gain: Vec  # from x to x, but for what passes through a lagging temperature
    log_growth: Vec
    growth: Vec
    stiffness: Vec
    x_error: Vec
    rise_error: Vec
    worst_rise_error: Vec
    leverage: Vec  # of a lasting error of x on the temperature
    worst_leverage: Vec
    variation: Vec  # of a change of x, up and down, once the lobe is done
    free: Vec  # what is left of a change of the starting rise


@record
class _Moments:
    of: Nodes


@inline
def steps_needed(d: Device, lags: Mask, rtol: float) -> Vec:
    """A fit to the steps in a lobe that meet rtol at most points. It only saves attempts."""
    if d.shape != SINE or d.joglekar:
        return splat(math.inf)
    switching, feedback = model.switching_estimate(d)
    feedback *= where(lags, 0.35 + 0.75 / (1.0 + 8.0 * d.tau), 1.0)
    steps = where(lags, 17.5, 16.8) + 12.0 * feedback
    steps += switching * (3.0 * d.p * switching + 11.0 * feedback * (1.0 + feedback * switching))
    felt = minimum(1.0, switching * (0.4 + 1.0 * feedback) + 0.015)  # of the nodes' errors
    steps = where(lags, steps, maximum(12.5, steps * sqrt(sqrt(sqrt(felt)))))
    steps *= where(d.p > _GENTLE_WINDOW, 1.1, 1.0)
    return steps * (1e-5 / min(rtol, LOOSEST_RTOL)) ** (1 / (HISTORY + 1))


@routine
def prepare(lobe: Lobe, d: Device, grid: int) -> None:
    lobe.grid, lobe.forgotten = grid, splat(1.0)
    if d.lag:
        moments = _Moments().of
        lobe.kept = thermal.moments_of(moments, 0.5 / (STEPS[grid] * d.tau))
        lobe.lost, lobe.forgotten = moments[0], -exp_pair(-0.5 / d.tau)[1]
        for k in range(HISTORY + 1):
            lobe.weights[k] = weigh(_POWERS[k], moments, 0, 1)


@inline
def _past_heat(lobe: Lobe, warmed: Vec, heat: Rows, at: int) -> Vec:
    """The warming at a node, but for the heat at that node."""
    total = lobe.weights[HISTORY] * heat[at - HISTORY]
    for k in range(HISTORY - 1, 0, -1):
        total += lobe.weights[k] * heat[at - k]
    return total + lobe.kept * warmed


@inline
def _circuit(d: Device, left: Vec, done: Vec) -> tuple[Vec, Vec, Vec, Vec]:
    """At the sine's crest: the current, Rth P, and the derivatives of ln(current) and Rth P by x."""
    R = model.resistance(d, True, left, done)
    current = model.peak_current(d, R)
    heat, heating = d.Rth * current * current * R, d.Rth * model.power_gradient(d, R, current)
    return current, heat, model.current_gradient(d, R), heating


@inline
def _slope(
    d: Device, left: Vec, done: Vec, rise: Vec, current: Vec, share: float, gradient: Vec
) -> tuple[Vec, Vec, Vec]:
    """The slope for a share of the crest's current over a period, and its derivatives by the distance and by the rise."""
    rate = model.activation(d, rise, ROUGH_EXP2) * (d.drift * current * share)
    slope, by_x = rate * model.window(d, left, done), -rate * model.window_slope(d, left, done)
    return (
        slope,
        by_x + slope * gradient if d.voltage else by_x,
        slope * model.speed_gradient(d, rise),
    )


@inline
def _guess_history(d: Device, lobe: Lobe) -> None:
    """Fill in the first node, and those before it as if the state had always been as it is."""
    current, heat, gradient, heating = _circuit(d, lobe.left, lobe.done)
    dt = 0.5 / STEPS[lobe.grid]
    slope, by_x, by_rise = _slope(d, lobe.left, lobe.done, lobe.start_rise, current, dt, gradient)
    lobe.distance[FIRST] = lobe.warming[FIRST] = 0.0
    for at in range(FIRST + 1):
        level = SINES[lobe.grid, at]
        lobe.slope[at] = slope * level
        if d.lag:
            lobe.heat[at] = heat * (level * level) - lobe.start_rise
            lobe.by_x.slope[at], lobe.by_x.heat[at] = by_x * level, heating * (level * level)
            lobe.by_rise.slope[at], lobe.by_rise.heat[at] = by_rise * level, 0.0


@routine
def _continue_back(track: Rows) -> None:
    for at in range(FIRST - 1, -1, -1):
        track[at] = weigh(_CONTINUE, track, at + 1, 1)


@inline
def _respond(
    lobe: Lobe,
    r: _Response,
    at: int,
    x: float,
    rise: Vec,
    by_x: Vec,
    by_rise: Vec,
    heating: Vec,
    settle: Vec,
) -> None:
    """The same step for the linearised equations, whose corrector is solved exactly."""
    moved = r.moved + weigh(_CORRECT, r.slope, at - 1, -1)
    warmed = _past_heat(lobe, r.warmed, r.heat, at)
    slope = (by_x * (x + moved) + by_rise * (rise + warmed)) * settle
    r.moved = moved + _NEWEST * slope
    r.slope[at], r.heat[at] = slope, heating * (x + r.moved)
    r.warmed = warmed + lobe.weights[0] * r.heat[at]


@inline
def _extrapolate(track: Rows, at: int) -> Vec:
    """The polynomial through the history. Its weights pair up, which saves multiplications."""
    total = track[at - HISTORY]
    for k in range(HISTORY // 2, 0, -1):
        total += _EXTRAPOLATE[k - 1] * (track[at - k] - track[at - HISTORY + k])
    return total


@inline
def _step(d: Device, lobe: Lobe, at: int, level: float, weight: float, dt: float) -> None:
    guess = lobe.distance[at - 1] + weigh(_PREDICT, lobe.slope, at - 1, -1)
    lobe.expected = _extrapolate(lobe.slope, at)
    left, done = lobe.left - guess, lobe.done + guess
    current, heat, gradient, heating = _circuit(d, left, done)
    heat, heating = heat * (level * level), heating * (level * level)
    rise = warming = heat
    prompt = heating  # how the rise follows x within the step
    if d.lag:
        heat -= lobe.start_rise
        warming = _past_heat(lobe, lobe.warming[at - 1], lobe.heat, at) + lobe.weights[0] * heat
        rise, prompt = lobe.start_rise + warming, lobe.weights[0] * heating
    slope, direct, by_rise = _slope(d, left, done, rise, current, level * dt, gradient)
    by_x = direct + by_rise * prompt
    correction = _NEWEST * (slope - lobe.expected)
    lobe.distance[at], lobe.slope[at] = guess + correction, slope + by_x * correction

    lobe.x_error += _ERROR_SHARE * abs(correction)
    lobe.stiffness = maximum(lobe.stiffness, abs(by_x))
    if not d.lag:
        lobe.log_gain += weight * by_x
        lobe.log_growth += maximum(by_x, 0.0)
        return
    lobe.log_gain += weight * direct
    lobe.log_growth += maximum(direct + by_rise * heating * lobe.forgotten, 0.0)
    surprise = heat - _extrapolate(lobe.heat, at)
    lobe.heat[at], lobe.warming[at] = heat + heating * correction, warming + prompt * correction
    # The farthest node's weight tells how much of a high difference the thermal step passes on.
    lobe.rise_error = lobe.kept * lobe.rise_error + 0.4 * abs(lobe.weights[HISTORY] * surprise)
    lobe.leverage = lobe.kept * lobe.leverage + lobe.lost * abs(heating)
    lobe.worst_rise_error = maximum(lobe.worst_rise_error, lobe.rise_error)
    lobe.worst_leverage = maximum(lobe.worst_leverage, lobe.leverage)
    lobe.x_error += abs(by_rise) * lobe.rise_error
    lobe.free *= lobe.kept
    settle = 1.0 / (1.0 - _NEWEST * by_x)
    _respond(lobe, lobe.by_x, at, 1.0, splat(0.0), by_x, by_rise, heating, settle)
    _respond(lobe, lobe.by_rise, at, 0.0, lobe.free, by_x, by_rise, heating, settle)


@inline
def _reset(d: Device, lobe: Lobe) -> None:
    zero = splat(0.0)
    lobe.log_gain = lobe.log_growth = lobe.stiffness = lobe.x_error = zero
    if d.lag:
        lobe.rise_error = lobe.worst_rise_error = lobe.leverage = lobe.worst_leverage = zero
        lobe.by_x.moved = lobe.by_x.warmed = lobe.by_rise.moved = lobe.by_rise.warmed = zero
        lobe.free = splat(1.0)


@inline
def _mend_history(d: Device, lobe: Lobe) -> None:
    """Replace the guessed history by one that continues the trial start smoothly."""
    if d.lag:
        by_x, by_rise = lobe.by_x, lobe.by_rise
        for track in (lobe.slope, lobe.heat, by_x.slope, by_x.heat, by_rise.slope, by_rise.heat):
            _continue_back(track)
        return
    for back in range(1, HISTORY):  # without lag the slope is odd about the current's zero
        mirrored = back <= HISTORY // 2
        lobe.slope[FIRST - back] = (
            -lobe.slope[FIRST + back]
            if mirrored
            else weigh(_EXTRAPOLATE, lobe.slope, FIRST - back + 1, 1)
        )


@inline
def _march(d: Device, lobe: Lobe) -> None:
    """The window switches where a lobe begins, so its history is made up from a trial start."""
    steps, levels, weights = STEPS[lobe.grid], SINES[lobe.grid], (ANY if d.lag else ODD)[lobe.grid]
    _guess_history(d, lobe)
    for count in (HISTORY if d.lag else HISTORY // 2, steps):
        _reset(d, lobe)
        for at in range(FIRST + 1, FIRST + count + 1):
            _step(d, lobe, at, levels[at], weights[at], 0.5 / steps)
        if count < steps:
            _mend_history(d, lobe)


@inline
def _layer_error(d: Device, lobe: Lobe) -> Vec:
    """What x misses of a decay that joins the start to the slow solution before the next node."""
    peak, lag = _circuit(d, lobe.left, lobe.done)[1], 4.0 * math.pi * d.tau
    layer = lobe.start_rise - 0.5 * peak * lag * lag / (1.0 + lag * lag)
    decays = 0.5 / (STEPS[lobe.grid] * d.tau)
    decays *= decays
    hidden = minimum(1.0 / decays, 4e-4 * decays * decays)
    return abs(layer * model.speed_gradient(d, lobe.start_rise) * lobe.slope[FIRST + 1]) * hidden


@inline
def _finish_with_lag(move: Move, d: Device, lobe: Lobe) -> tuple[Vec, Vec]:
    """Fill in the Jacobian and the temperature; return the distance and its error."""
    j, sign, last = move.jacobian, 1.0 if lobe.rising else -1.0, FIRST + STEPS[lobe.grid]
    j.xx, j.xx_less_one, j.tx = 1.0 + lobe.by_x.moved, lobe.by_x.moved, sign * lobe.by_x.warmed
    j.tt, j.tt_less_one = lobe.free + lobe.by_rise.warmed, lobe.by_rise.warmed - lobe.forgotten
    j.xt, move.warmed = sign * lobe.by_rise.moved, lobe.warming[last]
    lobe.variation = 2.0 * (lobe.growth - 1.0) + abs(j.xx_less_one)
    lobe.x_error += lobe.growth * _layer_error(d, lobe)
    move.hottest = lobe.start_rise + maximum(move.warmed, lobe.warming[(FIRST + last) // 2])
    move.rise_error = lobe.rise_error + lobe.leverage * lobe.x_error
    return lobe.distance[last], lobe.x_error


@inline
def _finish_without_lag(move: Move, d: Device, lobe: Lobe) -> tuple[Vec, Vec]:
    """The same. Summed anew, the slopes are wrong only by what they feel of the nodes' errors."""
    j = move.jacobian
    j.xx, j.xx_less_one = exp_pair(lobe.log_gain)
    j.xt = j.tx = j.tt = move.warmed = move.hottest = move.rise_error = splat(0.0)
    j.tt_less_one = splat(-1.0)
    lobe.variation = 2.0 * (lobe.growth - 1.0) + abs(j.xx_less_one)
    distance, error = even.odd_integral(lobe.slope, lobe.grid)
    error += lobe.x_error * (2.0 * lobe.log_growth - lobe.log_gain + _LEAST_FELT)
    better = error < lobe.x_error
    distance = where(better, distance, lobe.distance[FIRST + STEPS[lobe.grid]])
    error = where(better, error, lobe.x_error)
    return distance, error + distance * model.omitted_lag(d, splat(0.03))


@inline
def _conclude(move: Move, d: Device, lobe: Lobe) -> None:
    sign, move.jacobian.log_xx = 1.0 if lobe.rising else -1.0, lobe.log_gain
    lobe.growth = exp(lobe.log_growth)
    lobe.x_error *= lobe.growth * where(d.p > _GENTLE_WINDOW, _KINK_SHARE / _ERROR_SHARE, 1.0)
    distance, error = (
        _finish_with_lag(move, d, lobe) if d.lag else _finish_without_lag(move, d, lobe)
    )
    distance = minimum(lobe.left, distance)
    move.z = sign * logit(lobe.done + distance, lobe.left - distance)
    move.shift = move.drift = sign * distance
    sound = (lobe.stiffness <= _STIFFEST) & (lobe.x_error <= _HOPELESS * distance)
    move.x_error = where(sound, error + ROUGH_EXP2_ERROR * distance * lobe.growth, math.nan)


@routine
def cross(move: Move, d: Device, lobe: Lobe, state: State, rising: bool) -> None:
    """Solve the lobe that starts from the state. A lane that needs shorter steps gets a NaN error."""
    lobe.rising, lobe.start_rise = rising, state.rise
    lobe.done, lobe.left = logistic(state.z if rising else -state.z)
    ahead, usual = Device(), Device()
    model.facing(ahead, d, rising)
    if d.usual and d.lag:
        model.as_usual(usual, ahead, True)
        _march(usual, lobe)
    elif d.usual:
        model.as_usual(usual, ahead, False)
        _march(usual, lobe)
    else:
        _march(ahead, lobe)
    _conclude(move, ahead, lobe)
