"""Nonlinear conduction: i R = (exp(forward v) - exp(-backward v)) / (forward + backward)."""

from typing import NamedTuple

from ..simd.elementary import exp_pair, exp_remainders
from ..simd.jit import inline, routine
from ..simd.vector import Vec, splat, where
from . import shifting_exponents
from .device import Device

_NEARLY_OHMIC = 1e-3  # exponents times v, below which a corrected trapezoid has more digits


class Law(NamedTuple):
    """The exponents at one state, and their derivatives by x."""

    forward: Vec
    backward: Vec
    forward_x: Vec
    backward_x: Vec
    per_forward: Vec
    per_backward: Vec
    per_sum: Vec


class Curve(NamedTuple):
    """i R at a voltage, its first two derivatives, and its integral from zero."""

    drop: Vec
    gain: Vec
    bend: Vec
    integral: Vec


@inline
def law_at(d: Device, R: Vec, done: Vec) -> Law:
    if d.shifting:
        a, b, a_x, b_x = shifting_exponents.exponents(d, R, done)
        return Law(a, b, a_x, b_x, 1.0 / a, 1.0 / b, 1.0 / (a + b))
    zero = splat(0.0)
    return Law(d.forward, d.backward, zero, zero, d.per_forward, d.per_backward, d.per_sum)


@inline
def curve(law: Law, v: Vec) -> Curve:
    up, up_less_one = exp_pair(law.forward * v)
    down, down_less_one = exp_pair(-law.backward * v)
    up, down = law.forward * law.per_sum * up, law.backward * law.per_sum * down
    drop, gain = (up_less_one - down_less_one) * law.per_sum, up + down
    integral = (up_less_one * law.per_forward + down_less_one * law.per_backward) * law.per_sum
    trapezoid = v * (0.5 * drop - v * (gain - 1.0) * (1 / 12))
    integral = where(v < _NEARLY_OHMIC * law.per_sum, trapezoid, integral)
    return Curve(drop, gain, law.forward * up - law.backward * down, integral)


@routine
def series(law: Law, v: Vec, k: int) -> tuple[Vec, Vec]:
    """i R / v for k = 1, and for k = 2 the integral of i R dv over v^2; with its derivative by x.

    Written in the remainders of exp, neither cancels as the exponents go to zero.
    """
    ups, downs = exp_remainders(law.forward * v), exp_remainders(-law.backward * v)
    up, up_next, down, down_next = ups[k - 1], ups[k], downs[k - 1], downs[k]
    a, b = law.forward * law.per_sum, law.backward * law.per_sum
    by_x = (law.forward_x * b - law.backward_x * a) * (a * up_next + b * down_next)
    by_x += a * law.forward_x * (up - k * up_next) - b * law.backward_x * (down - k * down_next)
    return a * up + b * down, v * by_x
