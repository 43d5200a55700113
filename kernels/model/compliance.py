"""A voltage source's compliance, which holds the current to a limit.

To a solver the model then has two smooth branches, held and free, and a kink between them.
"""

import math

from ..simd.jit import inline, routine
from ..simd.vector import Mask, Vec, maximum, where
from . import conduction
from .device import Device
from .working_point import Bias, resistance


@inline
def has_kinks(d: Device) -> bool:
    return d.limited


@routine
def is_held(d: Device, left: Vec, done: Vec, level: Vec) -> Mask:
    if not d.limited:
        return d.f < 0.0
    R, left_over = resistance(d, left, done), d.amplitude * level - d.Rs * d.limit
    wanted = conduction.curve(conduction.law_at(d, R, done), left_over).drop
    return (left_over > 0.0) & (wanted > d.limit * R)


@inline
def overshoot(d: Device, b: Bias, level: Vec) -> tuple[Vec, Vec]:
    """About the current's relative error, positive where the branch is wrong; and its slope by x."""
    held, needed = b.held > 0.0, b.v + d.Rs * d.limit
    scale = 1.0 / where(held, needed, d.limit)
    # A steep law makes more of an error in the voltage.
    scale *= where(held, 1.0 + maximum(d.forward, d.forward_ahead) * b.v, 1.0)
    excess = where(held, (needed - d.amplitude * level) * scale, b.current * scale - 1.0)
    return excess, where(held, b.v_x, b.current * b.growth) * scale


@inline
def imposed_current(d: Device, b: Bias, flat: Mask) -> Vec:
    """The current, with its sign, where the source holds it still; else NaN. `flat` is of the level."""
    return where(b.held > 0.0 if d.voltage else flat, d.sign * b.current, math.nan)
