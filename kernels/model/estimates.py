"""How hard a point is driven, roughly: for first guesses, and for sorting points by cost."""

import math
from typing import NamedTuple

from ..simd.elementary import EXP2
from ..simd.jit import routine
from ..simd.vector import Mask, Vec, maximum, minimum, splat, where
from .device import Device, feeds_back
from .drift import drift
from .terminals import bias_at

_TYPICAL_HEAT = 0.7  # of the peak rise, at which most of a sine's drift happens
_WINDOW_SHARPNESS = 16.0  # per unit of p: the window closes over about 1 / (2 p)


class Estimate(NamedTuple):
    """At x = 1/2 and the drive's level 1."""

    switching: Vec  # about the paper's Theta
    feedback: Vec  # about its Lambda
    rise: Vec
    held: Mask
    steepness: Vec  # the window's exponent
    sharpness: Vec  # one over the width in x of the narrowest feature that the drift may have
    pole: Vec  # how far beyond the bound ahead it has a singularity, and at most 1


@routine
def estimate(d: Device) -> Estimate:
    half = splat(0.5)
    b = bias_at(d, half, half, splat(1.0))
    # The device may carry this current only at another x.
    rise = where(b.heat >= 0.0, b.heat, 0.0)
    rate = drift(d, b, _TYPICAL_HEAT * rise, EXP2).rate
    switching = where(rate >= 0.0, rate, d.speed * d.amplitude) * (1 / math.pi)
    feedback = d.barrier * rise / (d.Tamb * (d.Tamb + rise))
    sharpness = _WINDOW_SHARPNESS * maximum(2.0, d.p)
    if feeds_back(d):
        lowest = minimum(d.R_ahead, d.R_behind) + (splat(0.0) if d.any_effect else d.Rs)
        sharpness += 2.0 * abs(d.R_behind - d.R_ahead) / lowest * (1.0 + feedback)
    pole = d.R_ahead / maximum(d.R_ahead, d.R_behind - d.R_ahead)
    return Estimate(switching, feedback, rise, b.held > 0.0, d.p, sharpness, pole)
