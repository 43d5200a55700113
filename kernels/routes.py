"""Which way each kind of point takes, and why. `layout.Way` tells afterwards which it took.

A `plain` run takes no short cut, and serves to check them. Every short cut estimates its own error,
and a point that misses rtol is solved again with fewer of them.
"""

import math
from typing import NamedTuple

from . import layout, model
from .layout import LINEAR, PIECE_FIELDS, RECORD_FROM, SETTLED, SINE, Options, Route
from .model import Device, Estimate
from .periods.stepper import COLLOCATION, FORGETFUL, Stepper
from .simd.jit import inline, routine
from .simd.records import Rows
from .simd.vector import Mask, Vec, maximum, minimum, splat, where

THOROUGH_FROM = 2  # from this attempt on, no map is interpolated, and skips are finer
_EVERY_PERIOD_FROM = 4  # the last attempt
# Counts of earlier periods, at which `make bench` finds the one way quicker than the other.
_FEWEST_INTERPOLATED, _FEWEST_SKIPPED, _MOST_INTERPOLATED = 5, 100, 1000
_MOST_MARCHED = 10**4  # which takes about a second
_LAST_LONG_ATTEMPT, _LONG_COUNT = 2, 1e6  # beyond which further attempts would take minutes
_SLOW_WARMING = 3.0  # Rth Cth f, above which warming up takes many periods
_NEGLIGIBLE_LAG = 1e-3  # Rth Cth over the shortest piece of the waveform, in units of rtol
# In a record, the slivers at its zeros carry no weight, and no step is shorter than its piece.
# Leaving out the lag is judged over this many samples, and still counts in the error.
_RECORD_SPAN = 30.0
_NEAR_BOUNDS = 0.55  # a switching number that takes x so near a bound that only its logit would do


class Plan(NamedTuple):
    """How a tile is solved."""

    piece_count: int
    lag: bool
    grid: int  # of the multistep method, or COLLOCATION
    attempt: int  # by collocation, from 0
    points: int  # that the tile holds
    forgets: bool  # whether every period ends on a bound
    hopeful: bool  # False once a short cut has found itself wrong


@inline
def keeps_lag(d: Device, pieces: Rows, count: int, options: Options) -> Mask:
    """Elsewhere the temperature follows the power at once, and the difference counts as an error."""
    shortest = splat(1.0)
    for piece in range(count):
        duration = pieces[piece * PIECE_FIELDS + layout.DURATION]
        shortest = where(duration > 0.0, minimum(duration, shortest), shortest)
    if count > RECORD_FROM:
        shortest = maximum(_RECORD_SPAN / count, shortest)
    negligible = 0.0 if options.plain else _NEGLIGIBLE_LAG * options.rtol
    return model.omitted_lag(d, shortest) > negligible


@inline
def may_step_evenly(
    d: Device, e: Estimate, held: Mask, lags: Mask, count: int, options: Options
) -> Mask:
    """Where the multistep method is tried first. It is several times cheaper than collocation."""
    # It has no way past a kink, and a record's pieces are shorter than its start.
    fits = ~held & (d.f > (math.inf if options.plain or count > RECORD_FROM else 0.0))
    # Its start with lag, and its logit, rely on an odd model.
    if not model.is_odd(d):
        fits &= ~lags & (d.f > (math.inf if d.two_sided else 0.0))
    # It advances x itself, which has too few digits next to a bound that remembers.
    if d.two_sided:
        fits &= ~lags & (e.switching * d.window_depth <= _NEAR_BOUNDS)
    # Without lag it warps time, which is tabulated for three waveforms. With lag it cannot.
    if d.shape == LINEAR:
        return fits if options.triangle else fits & lags
    return fits if d.shape == SINE else fits & ~lags


@inline
def may_forget(d: Device, two_way: Mask, lags: Mask, periods: Vec, options: Options) -> Mask:
    """Where it is worth asking whether every period ends on a bound."""
    # That needs a state of one number, a bound that forgets, and a drive that takes x off it again.
    repeats = abs(periods - 1.0) > (math.inf if options.plain or d.two_sided else 0.0)
    return two_way & ~lags & repeats


@inline
def takes_slack(d: Device, options: Options, plan: Plan) -> bool:
    """Whether a step that hardly moves x may be rough. A bound that remembers would show it
    later, and so would a temperature that lags."""
    return not (options.plain or d.two_sided or d.lag or plan.attempt >= THOROUGH_FROM)


@inline
def gives_up(plan: Plan, earlier: Vec) -> Mask:
    return earlier > (_LONG_COUNT if plan.attempt >= _LAST_LONG_ATTEMPT else math.inf)


@routine
def choose(stepper: Stepper, options: Options, plan: Plan, earlier: Vec) -> Vec:
    """Each lane's Route, given its periods before the reported one. The first row that fits decides."""
    d = stepper.up
    if plan.forgets and plan.hopeful and plan.attempt < THOROUGH_FROM and not d.lag:
        return splat(Route.FORGETTING.value)
    if options.periods == SETTLED:
        # Without lag, a one-sided window pulls a symmetric drive's orbit towards one place.
        if options.symmetric and model.is_odd(d) and not (d.lag or d.two_sided):
            return splat(Route.BRACKET.value)
        # Any other device may have several orbits, and only its transient tells which is reached.
        return splat(Route.TRANSIENT.value)
    if options.plain:
        return splat(Route.MARCH.value)
    # Without lag, a symmetric drive's second half retraces its first under a two-sided window.
    if options.symmetric and d.two_sided and not d.lag:
        return splat(Route.IDENTITY.value)

    # From here on, a later row overrules an earlier one.
    route = where(earlier < _FEWEST_SKIPPED, Route.MARCH.value, Route.SKIPS.value)
    # The last attempt runs every period if it can. Where the bounds remember, that would not help.
    if plan.attempt >= _EVERY_PERIOD_FROM:
        most = _MOST_INTERPOLATED if d.two_sided else _MOST_MARCHED
        route = where(earlier <= most, Route.MARCH.value, route)
    if d.two_sided or plan.attempt >= THOROUGH_FROM or not plan.hopeful:
        return route
    # The map takes the temperature to lie on a curve, which a runaway can fold.
    memory = where(earlier < _FEWEST_SKIPPED, math.inf, _SLOW_WARMING)
    memory = splat(FORGETFUL) if model.feeds_back(d) else memory
    few = (earlier >= _FEWEST_INTERPOLATED) & (earlier <= _MOST_INTERPOLATED)
    route = where(few & (d.tau < memory) if d.lag else few, Route.INTERPOLATION.value, route)
    # Under one sign the excursions dwindle, and only the progress of collocation keeps their digits.
    if plan.grid == COLLOCATION and not d.lag:
        route = where(few & ~(stepper.two_way > 0.0), Route.TRAIN.value, route)
    return route
