"""The area of a loop, without the cancellation of integrating v di itself.

With G the integral of i dv from zero at a fixed state, the integral of v di over a lobe is that of
dG/dx over x. For an ohmic device dG/dx is (Roff - Ron) i^2 / 2.
"""

from ..simd.jit import inline, routine
from ..simd.vector import Vec
from . import conduction
from .device import Device
from .working_point import Bias


@routine
def _by_exponents(d: Device, R: Vec, done: Vec, v: Vec) -> Vec:
    return v * v / R * conduction.series(conduction.law_at(d, R, done), v, 2)[1]


@inline
def area_density(d: Device, b: Bias) -> tuple[Vec, Vec, Vec]:
    """dG/dx; its derivative by the level; and about the size of that by x, which only scales errors."""
    density, by_v = b.cocontent * b.opening, b.current * b.opening
    by_x = abs(by_v * b.v_x + 2.0 * density * b.opening)
    if d.shifting:
        density = b.cocontent * (d.R_behind - d.R_ahead) / b.R
        density += _by_exponents(d.origin, b.R, b.done, b.v)
        by_x = abs(by_v * b.v_x) + abs(b.v * by_v * b.opening)
    return density, by_v * b.v_w, by_x


@inline
def content(d: Device, b: Bias) -> tuple[Vec, Vec]:
    """The integral of v di from zero at a fixed state, and its derivative by x."""
    power = b.v * b.current
    return power - b.cocontent, power * b.growth - area_density(d, b)[0]
