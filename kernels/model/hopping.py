"""Mott and Gurney's hopping: the field speeds the drift up by sinh(z) / z, with z = b_hop v T0 / T."""

from ..simd.elementary import exp_pair
from ..simd.jit import inline
from ..simd.vector import Vec, maximum, where
from .device import Device

_NO_FIELD = 1e-30  # stands in for z = 0, and gives its limit
_SERIES_BELOW = 0.03  # where coth(z) - 1 / z would lose more digits than two terms miss


@inline
def factor(d: Device, v: Vec, per_kelvin: Vec) -> tuple[Vec, Vec, Vec]:
    """The factor, and the derivatives of its logarithm by v and by T. `per_kelvin` is 1 / T."""
    z = maximum(_NO_FIELD, d.hop * v * per_kelvin)
    shrunk, less_one = exp_pair(-z)
    gap = -less_one * (1.0 + shrunk)  # 2 sinh(z) exp(-z)
    shared = 1.0 / (z * shrunk * gap)
    langevin = (z * (2.0 - gap) - gap) * shrunk * shared
    langevin = where(z < _SERIES_BELOW, z * (1 / 3 - z * z * (1 / 45)), langevin)
    return 0.5 * gap * gap * shared, langevin * d.hop * per_kelvin, -langevin * z * per_kelvin
