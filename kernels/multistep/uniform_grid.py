"""Evenly spaced nodes on a piece of the drive, and what the values at them can tell.

See docs/numerics.md, "The Adams method".
"""

import math
from collections.abc import Callable
from typing import Annotated

import numpy as np
from numpy.polynomial.polynomial import polyfromroots, polyint, polyval

from ..numerics.polynomial import Polynomial, evaluate, require_room
from ..simd.elementary import clip
from ..simd.jit import Array, inline, routine
from ..simd.records import Rows
from ..simd.vector import Vec, any_lane, maximum, minimum, splat, where

# The grids, by their steps in a piece. All lanes of a tile share one.
STEPS = np.array([*range(10, 31, 2), 33, 36, 40, 44, 50, 56, 64, 76, 90, 108, 128])

# A step looks back on so many nodes, so a track has room for them before the lobe's FIRST node.
HISTORY = 7
FIRST = HISTORY - 1
LENGTH = FIRST + int(STEPS[-1]) + 1
Track = Annotated[Rows, LENGTH]


def lagrange(nodes: range) -> Array:
    """[m, k]: the coefficient of r^k in the polynomial that is 1 at node m and 0 at the others."""
    others = [[b for b in nodes if b != a] for a in nodes]
    scales = [math.prod(a - b for b in rest) for a, rest in zip(nodes, others, strict=True)]
    return np.array([polyfromroots(rest) for rest in others]) / np.array(scales)[:, None]


def step_weights(nodes: range) -> Array:
    """Weights for the integral over [0, 1] of the polynomial through values at the nodes."""
    return np.asarray(polyval(1.0, polyint(lagrange(nodes).T)))


def difference(order: int) -> Array:
    return np.array([(-1.0) ** k * math.comb(order, k) for k in range(order + 1)])


_GREGORY = [abs(step_weights(range(order + 2))[-1]) for order in range(HISTORY + 1)]


def _gregory(steps: int) -> Array:
    """Gregory's rule: weights of 1, and differences that correct the two ends."""
    ends = np.zeros(steps + 1)
    for order, coefficient in enumerate(_GREGORY):
        ends[: order + 1] -= coefficient * difference(order)
    return 1.0 + ends + ends[::-1]


def _trapezoid(steps: int) -> Array:
    return np.array([0.5, *[1.0] * (steps - 1), 0.5])


def _sine_term(steps: int, k: int | Array) -> Array:
    """Weights that give term k of a sine series."""
    return np.sin(np.pi * np.multiply.outer(k, np.arange(steps + 1)) / steps) * 2 / steps


def _sine_series(steps: int) -> Array:
    """Fejér's second rule: the integral of the sine series through the values."""
    k = np.arange(1.0, steps, 2)
    return np.asarray(2 * steps / (np.pi * k) @ _sine_term(steps, k))


def on_grids(rule: Callable[[int], Array]) -> Array:
    table = np.zeros((len(STEPS), LENGTH))
    for row, steps in zip(table, STEPS.tolist(), strict=True):
        row[FIRST : FIRST + steps + 1] = rule(steps)
    return table


# [grid, node]: weights for the integral over the lobe, in steps. The last two are for what is even
# or odd about both of its ends, as everything is without lag. They converge far faster.
GREGORY_WEIGHTS, TRAPEZOID_WEIGHTS, FEJER_WEIGHTS = (
    on_grids(_gregory),
    on_grids(_trapezoid),
    on_grids(_sine_series),
)
_TOP_TERM = on_grids(lambda steps: _sine_term(steps, steps - 1))
_NEXT_TERM = on_grids(lambda steps: _sine_term(steps, steps - 2))
_END_DIFFERENCE = difference(HISTORY + 1)
_OMITTED_SHARE = 0.016  # twice Gregory's first omitted coefficient
_TAIL_MARGIN = 1.5  # the terms that a sine series leaves out, over its last two


@inline
def weigh(weights: Array, values: Rows, start: int, direction: int) -> Vec:
    """The weighted sum of values at nodes that follow, or precede, one another."""
    far = len(weights) - 1  # the nearest comes last, as it is the last to be known
    total = weights[far] * values[start + far * direction]
    for k in range(far - 1, -1, -1):
        total += weights[k] * values[start + k * direction]
    return total


@routine
def any_integral(values: Rows, grid: int) -> tuple[Vec, Vec]:
    """The integral by GREGORY_WEIGHTS, and its error: from the first terms that the rule leaves out."""
    omitted, last = splat(0.0), FIRST + STEPS[grid]
    for k in range(2):  # one difference may vanish by chance
        omitted += abs(weigh(_END_DIFFERENCE, values, FIRST + k, 1))
        omitted += abs(weigh(_END_DIFFERENCE, values, last - k, -1))
    total = splat(0.0)
    for at in range(FIRST, last + 1):
        total += GREGORY_WEIGHTS[grid, at] * values[at]
    return total, _OMITTED_SHARE * omitted


@routine
def odd_integral(values: Rows, grid: int) -> tuple[Vec, Vec]:
    """The integral by FEJER_WEIGHTS, and its error: as if the series' last terms came once more."""
    total = top = below = splat(0.0)
    for at in range(FIRST + 1, FIRST + STEPS[grid]):
        total += FEJER_WEIGHTS[grid, at] * values[at]
        top += _TOP_TERM[grid, at] * values[at]
        below += _NEXT_TERM[grid, at] * values[at]
    return total, _TAIL_MARGIN * (abs(top) + abs(below))


_WIDTH = 9  # nodes in the polynomial through a peak
require_room(max(_WIDTH, HISTORY + 1))
# [place of the peak's node among them, power, node]
_TO_POWERS = np.array([lagrange(range(-at, _WIDTH - at)).T for at in range(_WIDTH)])
# Of such a polynomial between nodes, over its last term.
_MISFIT = 0.003 * math.factorial(_WIDTH - 1)
_TERM_BEFORE = 0.04  # the weight of the term before, in case the last vanishes by chance
_WORTH_REFINING = 0.9  # of the highest node: a lower peak cannot pass it between two nodes


@inline
def _refine(values: Rows, at: int, last: int, offset: Vec) -> tuple[Vec, Vec]:
    """The peak of |offset + polynomial| within a step of a node, and how far off it may be."""
    powers, start = Polynomial().powers, min(max(FIRST, at - _WIDTH // 2), last + 1 - _WIDTH)
    for k in range(_WIDTH):
        powers[k] = weigh(_TO_POWERS[at - start, k], values, start, 1)
    low, high = -1.0 if at > FIRST else 0.0, 1.0 if at < last else 0.0
    # At an end there may be no curvature to go by.
    vertex = clip(-0.5 * powers[1] / powers[2], low, high)
    place = vertex if low + high == 0 else splat(0.5 * (low + high))
    value = gain = bend = move = splat(0.0)
    for _ in range(1 if FIRST + 2 < at < last - 2 else 5):
        value, slope, bend = evaluate(powers, _WIDTH, place)
        move = clip(place - 0.5 * slope / bend, low, high) - place
        gain, place = move * (slope + move * bend), place + move
    misfit = _MISFIT * (abs(powers[_WIDTH - 1]) + _TERM_BEFORE * abs(powers[_WIDTH - 2]))
    value += offset + gain
    found = (value * bend < 0.0) & (abs(gain) >= 0.0)
    # Without a crest, the node stands: exactly so if it is an end, and the values rise towards it.
    node, higher = offset + values[at], abs(powers[2]) + abs(powers[3]) + abs(powers[4]) + misfit
    outward = where(node > 0.0, powers[1], -powers[1]) * -(low + high)
    doubt = where(outward > higher, 0.0, abs(powers[1]) + higher)
    found &= ~(outward > higher)
    misfit += abs(gain) * minimum(1.0, 5.0 * abs(move))
    return abs(where(found, value, node)), where(found, misfit, doubt)


@routine
def peak(values: Rows, grid: int, offset: Vec, known: Vec) -> tuple[Vec, Vec]:
    """The largest |offset + value|, and how far off it may be.

    A peak that is well below one that is `known` already is not refined.
    """
    last, best, misfit = FIRST + STEPS[grid], splat(0.0), splat(0.0)
    for at in range(FIRST, last + 1):
        best = maximum(best, abs(offset + values[at]))
    worth = _WORTH_REFINING * maximum(known, best)
    before = here = abs(offset + values[FIRST])
    for at in range(FIRST, last + 1):
        after = abs(offset + values[min(at + 1, last)])
        top = here >= maximum(worth, maximum(before, after))
        if any_lane(top):
            value, doubt = _refine(values, at, last, offset)
            best = where(top, maximum(value, best), best)
            misfit = where(top, misfit + doubt, misfit)
        before, here = here, after
    return best, misfit
