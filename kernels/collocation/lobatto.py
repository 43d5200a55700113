"""Gauss-Lobatto nodes on a step, and what the polynomial through values at them can tell.

See docs/numerics.md, "Collocation".
"""

from typing import Annotated

import numpy as np
from numpy.polynomial import legendre

from ..numerics.polynomial import Polynomial, evaluate, require_room
from ..simd.jit import Array, inline, routine
from ..simd.records import Rows
from ..simd.vector import Mask, Vec, any_lane, maximum, minimum, splat, sqrt, where

NODES = 10
LAST = NODES - 1
require_room(NODES)
# Of a polynomial's misfit: what its integral keeps, since the misfit oscillates, and a peak's margin.
INTEGRAL_SHARE, PEAK_MARGIN = 0.1, 2.0
# The last terms can be small by chance. They count as at least this share of the trend before them,
# and are taken to fall no faster than this.
_LEAST_OF_TREND, _FASTEST_DECAY = 0.4, 0.01
_END_SLOPE = NODES * (NODES + 1.0)  # that the first missing term has, per unit of its size
Nodes = Annotated[Rows, NODES]


def _lobatto() -> Array:
    slope = legendre.Legendre.basis(LAST).deriv()
    inner = np.sort(slope.roots().real)
    inner -= slope(inner) / slope.deriv()(inner)
    return np.concatenate([[-1.0], (inner - inner[::-1]) / 2, [1.0]])


CENTRED = _lobatto()  # on [-1, 1]
TIMES = (CENTRED + 1) / 2  # on [0, 1]

# Each matrix acts on values at the nodes.
TO_LEGENDRE = np.ascontiguousarray(np.linalg.inv(legendre.legvander(CENTRED, LAST)))
_TO_POWERS = np.ascontiguousarray(np.linalg.inv(np.vander(CENTRED, increasing=True)))
_INTEGRALS = np.ascontiguousarray(
    legendre.legvander(CENTRED, NODES) @ legendre.legint(TO_LEGENDRE, lbnd=-1) / 2
)
WEIGHTS = _INTEGRALS[LAST].copy()
# Row k gives the k-th derivative at the start, and but for its sign at the end.
AT_START = np.array(
    [legendre.legval(-1.0, legendre.legder(TO_LEGENDRE, k)) * 2.0**k for k in range(NODES)]
)
SLOPES = 2.0 * legendre.legvander(CENTRED, LAST - 1) @ legendre.legder(TO_LEGENDRE)
_AT_END = AT_START[:, ::-1].copy()


def _gap_weights(gap: int, last: int, count: int) -> Array:
    """For the integral up to node `gap` from the one before, by so many nodes up to the last."""
    used, weights = np.arange(max(0, last + 1 - count), last + 1), np.zeros(NODES)
    powers = np.arange(1, len(used) + 1)
    moments = (TIMES[gap] ** powers - TIMES[gap - 1] ** powers) / powers
    weights[used] = np.linalg.solve(np.vander(TIMES[used], increasing=True).T, moments)
    return weights


# Adams' formulas, of an order that is low enough to extrapolate a steep slope safely.
_PREDICTED = np.zeros((NODES, NODES))
for _node in range(1, NODES):
    _PREDICTED[_node] = sum(_gap_weights(gap, gap, 4) for gap in range(1, _node))
    _PREDICTED[_node] += _gap_weights(_node, _node - 1, 3)


@inline
def apply(matrix: Array, row: int, values: Rows) -> Vec:
    even, odd = matrix[row, 0] * values[0], matrix[row, 1] * values[1]  # two chains run at once
    for m in range(2, NODES, 2):
        even, odd = even + matrix[row, m] * values[m], odd + matrix[row, m + 1] * values[m + 1]
    return even + odd


@inline
def integral(values: Rows, node: int) -> Vec:
    """The integral from the step's start to a node, for a step of length 1."""
    return apply(_INTEGRALS, node, values)


@inline
def predicted(values: Rows, node: int) -> Vec:
    """The same roughly, from the nodes before. The others must be finite."""
    return apply(_PREDICTED, node, values)


@inline
def _pair(values: Rows, degree: int) -> Vec:
    """Terms are taken in pairs, since every other one vanishes for an even or odd function."""
    return abs(apply(TO_LEGENDRE, degree, values)) + abs(apply(TO_LEGENDRE, degree - 1, values))


@routine
def misfit_and_decay(values: Rows) -> tuple[Vec, Vec]:
    """How far the polynomial may be from the function, and the ratio of a pair of terms to the last."""
    top, below, lower = _pair(values, LAST), _pair(values, LAST - 2), _pair(values, LAST - 4)
    top = maximum(_LEAST_OF_TREND * below * minimum(below / lower, 1.0), top)
    decay = maximum(_FASTEST_DECAY, minimum(top / below, 1.0))
    return top * decay, decay


@inline
def roughness(values: Rows) -> Vec:
    return misfit_and_decay(values)[0]


@inline
def pace(values: Rows, at_end: bool) -> Vec:
    """How fast a positive function changes at the step's start or end, by three of its derivatives."""
    rows, inverse = _AT_END if at_end else AT_START, 1.0 / values[LAST if at_end else 0]
    first, second = abs(apply(rows, 1, values) * inverse), abs(apply(rows, 2, values) * inverse)
    return 1.0 + first + sqrt(second) + 0.5 * sqrt(sqrt(abs(apply(rows, 4, values) * inverse)))


@routine
def fit(polynomial: Polynomial, values: Rows) -> None:
    for k in range(NODES):
        polynomial.powers[k] = apply(_TO_POWERS, k, values)


@routine
def shorten(values: Rows, share: Vec, mask: Mask) -> None:
    """Move the values to the nodes of a step that has this share of the length."""
    polynomial = Polynomial()
    fit(polynomial, values)
    for j in range(1, NODES):
        value = evaluate(polynomial.powers, NODES, 2.0 * TIMES[j] * share - 1.0)[0]
        values[j] = where(mask, value, values[j])


@routine
def peak(values: Rows, sign: float, misfit: Vec, worth: Vec, rounds: int) -> tuple[Vec, Vec, Vec]:
    """The largest value of sign * polynomial, its place, and its misfit, given the polynomial's.

    Newton's method starts from the best node, unless that is not `worth` it, or is an end
    towards which the values clearly rise.
    """
    best, at, low, high = sign * values[0], splat(-1.0), splat(-1.0), splat(CENTRED[1])
    for j in range(1, NODES):
        better = sign * values[j] > best
        best, at = where(better, sign * values[j], best), where(better, CENTRED[j], at)
        low = where(better, CENTRED[j - 1], low)
        high = where(better, CENTRED[min(j + 1, LAST)], high)
    inward = sign * where(at < 0.0, apply(AT_START, 1, values), apply(_AT_END, 1, values))
    plain = (abs(at) >= 1.0) & (inward < -_END_SLOPE * misfit)
    plain |= best + misfit < worth
    if not any_lane(~plain):
        return best, at, splat(0.0)
    polynomial, place = Polynomial(), at
    fit(polynomial, values)
    for _ in range(rounds):
        value, slope, bend = evaluate(polynomial.powers, NODES, at)
        better, uphill = ~plain & (sign * value > best), sign * slope > 0.0
        best, place = where(better, sign * value, best), where(better, at, place)
        low, high = where(uphill, at, low), where(uphill, high, at)
        newton = at - 0.5 * slope / bend
        inside = (sign * bend < 0.0) & (newton >= low) & (newton <= high)
        at = where(inside, newton, 0.5 * (low + high))
    return best, place, where(plain, 0.0, misfit)
