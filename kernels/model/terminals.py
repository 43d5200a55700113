"""Solves the source and the law of conduction together, for the voltage and the current."""

import math
from typing import NamedTuple

from ..simd.elementary import log1p
from ..simd.jit import inline, routine
from ..simd.vector import Mask, Vec, any_lane, maximum, minimum, splat, where
from . import compliance, conduction
from .conduction import Curve, Law
from .device import Device
from .working_point import Bias, resistance

_MOST_ITERATIONS = 80  # each gains a factor of e or more, so this covers any finite current
_LAST_DIGITS = 1e-13
_LEAST_DIVISOR = 0.5  # of Newton's step in Halley's: far from the root, its own would vanish


class Search(NamedTuple):
    """How to look for the voltage."""

    held: Mask  # the branch
    guess: Vec
    active: Mask
    tolerance: Vec


@inline
def _ohmic(d: Device, R: Vec, done: Vec, level: Vec) -> Bias:
    fall, admittance = d.R_behind - d.R_ahead, 1.0 / (d.Rs + R)
    peak = d.amplitude * admittance if d.voltage else d.amplitude
    growth = fall * admittance if d.voltage else splat(0.0)
    current, crest = peak * level, d.Rth * peak * peak
    per_ohm = crest * (level * level)
    v_x = current * (-d.Rs * growth if d.voltage else -fall)
    heat_x = per_ohm * (2.0 * R * growth - fall if d.voltage else -fall)
    return Bias(
        current * R, v_x, per_ohm * R, heat_x, done, splat(0.0), peak * R, 2.0 * crest * R * level,
        current, growth, fall / R, R, 0.5 * current * current * R,
    )  # fmt: skip


@inline
def _halley(
    law: Law, own: Vec, series: Vec, target: Vec, v: Vec, active: Mask, tolerance: Vec
) -> tuple[Vec, Vec, Curve]:
    """Solve own v + series i R = target from a guess. Returns v, which is NaN if there is none, the
    last step, and the curve before it."""
    highest, steepness = where(own > 0.0, target, math.inf), maximum(law.forward, law.backward)
    v = where(series > 0.0, where(v >= 0.0, minimum(v, highest), 0.0), target)
    v, iterations = where(target > 0.0, v, 0.0), 0
    while True:
        c, iterations = conduction.curve(law, v), iterations + 1
        gap, pull = target - own * v - series * c.drop, own + series * c.gain
        divisor = maximum(_LEAST_DIVISOR * pull * pull, pull * pull + 0.5 * gap * series * c.bend)
        step = gap * pull / divisor
        new = maximum(0.0, v + step)
        active &= ~(steepness * step * (steepness * step) * abs(step) <= tolerance * new)
        active &= new < math.inf
        if not any_lane(active) or iterations == _MOST_ITERATIONS:
            return where(active, math.nan, new + 0.0 * new), step, c
        # From far above, an iteration gains only a factor of e. The forward term alone bounds v.
        far = steepness * abs(step) > 1.0
        if any_lane(far):
            ceiling = log1p(target / (series * law.per_sum)) * law.per_forward
            highest = where(far, minimum(ceiling, highest), highest)
        v = where(active, minimum(highest, new), v)  # a lane that is done repeats its last step


@inline
def _implicit(d: Device, R: Vec, done: Vec, level: Vec, search: Search) -> Bias:
    held, guess, active, tolerance = search
    law, inverse = conduction.law_at(d, R, done), 1.0 / R
    given = held if d.voltage else R > 0.0  # where the current is, and the voltage follows
    imposed = d.limit if d.voltage else d.amplitude * level
    own, series = where(given, 0.0, 1.0), where(given, 1.0, d.Rs * inverse)
    target = where(given, imposed * R, d.amplitude * level)
    v, step, c = _halley(law, own, series, target, guess, active, tolerance)
    drop, gain = c.drop + step * (c.gain + 0.5 * step * c.bend), c.gain + step * c.bend
    integral = c.integral + step * (c.drop + step * (0.5 * c.gain + step * c.bend * (1 / 6)))
    current = where(given, imposed, drop * inverse) + 0.0 * v
    opening = (d.R_behind - d.R_ahead) * inverse
    if d.shifting:
        value, by_x = conduction.series(law, v, 1)
        opening += by_x / value
    # By implicit differentiation.
    compliant = 1.0 / (own + series * gain)
    v_x, growth = -series * drop * opening * compliant, own * opening * compliant
    v_w = d.amplitude * (own if d.voltage else R) * compliant
    heat_x, heat_w = current * (v_x + v * growth), (current + v * gain * inverse) * v_w
    return Bias(
        v, v_x, d.Rth * v * current, d.Rth * heat_x, done, where(held, 1.0, 0.0), v_w,
        d.Rth * heat_w, current, growth, opening, R, integral * inverse,
    )  # fmt: skip


@routine
def _implicit_apart(d: Device, R: Vec, done: Vec, level: Vec, search: Search) -> Bias:
    return _implicit(d, R, done, level, search)


@inline
def bias(d: Device, left: Vec, done: Vec, level: Vec, search: Search) -> Bias:
    R = resistance(d, left, done)
    if d.nonlinear or d.limited:
        return _implicit_apart(d.origin, R, done, level, search)
    return _ohmic(d, R, done, level)


@inline
def merged_bias(d: Device, left: Vec, done: Vec, level: Vec, search: Search) -> Bias:
    """The same without a call, for the hottest loop. Each use takes seconds to compile."""
    R = resistance(d, left, done)
    if d.nonlinear or d.limited:
        return _implicit(d, R, done, level, search)
    return _ohmic(d, R, done, level)


@routine
def bias_at(d: Device, left: Vec, done: Vec, level: Vec) -> Bias:
    """The same from nothing: on the right branch, and to the last digits."""
    held = compliance.is_held(d, left, done, level)
    return bias(d, left, done, level, Search(held, splat(0.0), d.f > 0.0, splat(_LAST_DIGITS)))
