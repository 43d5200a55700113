"""Elementary functions of a `Vec`, as polynomials: a call to libm would run lane by lane.

See docs/numerics.md, "Tiles".
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from .jit import Array, inline
from .vector import (
    Vec,
    bits_to_exponent,
    exponent_to_bits,
    mantissa_bits,
    maximum,
    minimum,
    splat,
    where,
    with_exponent_0,
    with_exponent_52,
)

TINY = 1e-305  # stands in for zero under a logarithm; exp gives exactly zero back
_UNDERFLOW = -700.0
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUND = 1.5 * 2.0**52  # adding this rounds to a whole number, and leaves it in the low bits


def _economise(taylor: list[float], low: float, high: float, terms: int) -> Array:
    """The shorter polynomial that is nearly best on [low, high], highest power first."""
    series = Polynomial(taylor).convert(domain=[low, high], kind=Chebyshev)
    return np.ascontiguousarray(series.truncate(terms).convert(kind=Polynomial).coef[::-1], float)


def _sine_series(terms: int) -> list[float]:
    """sin(pi s) / q in powers of q = s (1 - s), from the sine's differential equation."""
    c = [0.0, math.pi]
    for k in range(terms - 1):
        c.append((2 * (k + 1) * (2 * k + 1) * c[k + 1] - math.pi**2 * c[k]) / ((k + 2) * (k + 1)))
    return c[1:]


_EXP = _economise([1 / math.factorial(k + 2) for k in range(16)], -0.347, 0.347, 10)
_EXP_TAIL = _economise([1 / math.factorial(k + 3) for k in range(16)], -0.347, 0.347, 10)
_EXP_ODD, _EXP_EVEN = _EXP[::2].copy(), _EXP[1::2].copy()
_EXP2_TAYLOR = [math.log(2.0) ** k / math.factorial(k) for k in range(18)]
EXP2 = _economise(_EXP2_TAYLOR, -0.5, 0.5, 10)  # good to 2e-14
ROUGH_EXP2, ROUGH_EXP2_ERROR = _economise(_EXP2_TAYLOR, -0.5, 0.5, 8), 6e-11
_LOG = _economise([2 / (2 * k + 1) for k in range(14)], 0.0, 0.0295, 8)
_SINE = np.array(_sine_series(10)[::-1])
_COSINE = _SINE * np.arange(len(_SINE), 0, -1)


@inline
def horner(coefficients: Array, x: Vec) -> Vec:
    total = splat(coefficients[0])
    for k in range(1, len(coefficients)):
        total = total * x + coefficients[k]
    return total


@inline
def clip(x: Vec, low: Vec | float, high: Vec | float) -> Vec:
    return minimum(high, maximum(low, x))


@inline
def nearest(x: Vec) -> Vec:
    """The nearest whole number, for |x| < 2^51."""
    return (x + _ROUND) - _ROUND


@inline
def exp_pair(x: Vec) -> tuple[Vec, Vec]:
    """exp(x) and exp(x) - 1, each to its last digits. Zero below -700; at most exp(709)."""
    x = clip(x, -750.0, 709.0)
    shifted = x * (1 / math.log(2.0)) + (_ROUND + 1023)
    n = shifted - (_ROUND + 1023)
    r = (x - n * _LN2_HIGH) - n * _LN2_LOW
    square = r * r  # even and odd terms apart: two short chains run faster than one long one
    small = square * (horner(_EXP_ODD, square) * r + horner(_EXP_EVEN, square)) + r
    scale = where(x < _UNDERFLOW, 0.0, bits_to_exponent(shifted))
    return scale * small + scale, scale * small + (scale - 1.0)


@inline
def exp(x: Vec) -> Vec:
    return exp_pair(x)[0]


@inline
def exp_remainders(x: Vec) -> tuple[Vec, Vec, Vec]:
    """What exp(x) has beyond 1, 2 and 3 terms of its series, over x, x^2 and x^3."""
    small, inverse, third = abs(x) < 0.34, 1.0 / x, horner(_EXP_TAIL, x)
    first = where(small, 1.0 + x * (0.5 + x * third), exp_pair(x)[1] * inverse)
    second = where(small, 0.5 + x * third, (first - 1.0) * inverse)
    return first, second, where(small, third, (second - 0.5) * inverse)


@inline
def exp2(x: Vec, polynomial: Array) -> Vec:
    """2^x by EXP2 or ROUGH_EXP2, which is cheaper than exp. Zero below -1022.5; at most 2^1023."""
    x = clip(x, -1023.0, 1023.0)
    shifted = x + (_ROUND + 1023)
    r = x - (shifted - (_ROUND + 1023))
    odd, even = splat(polynomial[0]), splat(polynomial[1])
    for k in range(2, len(polynomial), 2):
        odd, even = odd * (r * r) + polynomial[k], even * (r * r) + polynomial[k + 1]
    return bits_to_exponent(shifted) * (odd * r + even)


@inline
def log(x: Vec) -> Vec:
    """ln(max(x, TINY)) for finite x. NaN stays NaN."""
    x = maximum(TINY, x)
    mantissa = with_exponent_0(mantissa_bits(x))
    n = with_exponent_52(exponent_to_bits(x)) - (2.0**52 + 1023)
    large = mantissa > math.sqrt(2.0)
    mantissa, n = where(large, 0.5 * mantissa, mantissa), where(large, n + 1.0, n)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return n * math.log(2.0) + s * horner(_LOG, s * s) + 0.0 * x


@inline
def log1p(x: Vec) -> Vec:
    whole = 1.0 + x
    return log(whole) + where(abs(x) < 0.5, x - (whole - 1.0), 0.0)


@inline
def sin_pi(s: Vec) -> Vec:
    """sin(pi s) on [0, 1], to its last digits at both ends."""
    q = s * (1.0 - s)
    return q * horner(_SINE, q)


@inline
def sin_pi_slope(s: Vec) -> Vec:
    return (1.0 - 2.0 * s) * horner(_COSINE, s * (1.0 - s))


@inline
def logistic(z: Vec) -> tuple[Vec, Vec]:
    """x and 1 - x for z = ln(x / (1 - x)), each to its last digits."""
    ratio = exp(-abs(z))
    larger = 1.0 / (1.0 + ratio)
    smaller = ratio * larger
    return where(z > 0.0, larger, smaller), where(z > 0.0, smaller, larger)


@inline
def logit(x: Vec, complement: Vec) -> Vec:
    """The inverse of `logistic`. A bound maps so far out that no drift brings it back."""
    z = log(x / maximum(TINY, complement))
    return where(x <= 0.0, -1e300, where(complement <= 0.0, 1e300, z))
