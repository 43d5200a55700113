"""The exact-exponential thermal step.

Between two nodes, tau dy/dt = q - y is solved exactly for the polynomial q through all the nodes
of the step. As tau falls this becomes y = q, the reduced model, with no loss of order.

See docs/numerics.md, "Exponential quadrature".
"""

import math
from typing import Annotated

import numpy as np
from numpy.polynomial import legendre

from ..numerics.exponential_moments import moments_of
from ..numerics.polynomial import TERMS
from ..simd.jit import Array, inline, routine
from ..simd.records import Rows, record
from ..simd.vector import Mask, Vec, any_lane, maximum, minimum, splat, where
from .lobatto import AT_START, CENTRED, LAST, NODES, TIMES, TO_LEGENDRE, Nodes, apply


def _taylor() -> Array:
    """[gap, m, k]: the coefficient of r^k in node m's Lagrange polynomial, r in [0, 1] on a gap."""
    table = np.empty((LAST, NODES, NODES))
    for gap, width in enumerate(np.diff(CENTRED)):
        for k in range(NODES):
            derivative = legendre.legval(CENTRED[gap], legendre.legder(TO_LEGENDRE, k))
            table[gap, :, k] = derivative * width**k / math.factorial(k)
    return table


_TAYLOR = _taylor()
_RESOLVED = 4.0  # a step of up to so many time constants follows a decay well
_HIDDEN = 25.0  # and one of so many hides all of it before its second node


@record
class Relaxation:
    """y[j + 1] = kept[j] y[j] + the sum over m of weights[j, m] q[m]."""

    time_constants: Vec  # for which the weights hold
    kept: Nodes
    weights: Annotated[Rows, LAST * NODES]
    moments: Annotated[Rows, TERMS]


@routine
def prepare(r: Relaxation, time_constants: Vec) -> None:
    """Set the weights for a step that lasts so many thermal time constants."""
    r.time_constants = time_constants
    for first in range(NODES // 2):
        kept = moments_of(r.moments, time_constants * (TIMES[first + 1] - TIMES[first]))
        for gap in (first, LAST - 1 - first):  # the nodes are symmetric
            r.kept[gap] = kept
            for m in range(NODES):
                weight = _TAYLOR[gap, m, 0] * r.moments[0]
                for k in range(1, NODES):
                    weight += _TAYLOR[gap, m, k] * r.moments[k]
                r.weights[gap * NODES + m] = weight


@inline
def update(r: Relaxation, time_constants: Vec, active: Mask) -> None:
    """`prepare`, unless every step is as long as the last. Start `time_constants` at zero."""
    changed = active & ~(abs(time_constants - r.time_constants) <= 1e-15 * time_constants)
    if any_lane(changed):
        prepare(r, where(changed, time_constants, r.time_constants))


@inline
def relax(r: Relaxation, node: int, previous: Vec, q: Rows) -> Vec:
    """y at a node, from y at the node before."""
    total = r.kept[node - 1] * previous
    for m in range(NODES):
        total += r.weights[(node - 1) * NODES + m] * q[m]
    return total


@inline
def predicted(r: Relaxation, node: int, y: Rows, q: Rows) -> Vec:
    """The same roughly, from q at this node and the one before."""
    if node == 0:
        return splat(0.0)
    kept = r.kept[node - 1]
    return kept * y[node - 1] + (1.0 - kept) * (q[node] + 0.5 * kept * (q[node - 1] - q[node]))


@routine
def layer(q: Rows, time_constants: Vec) -> Vec:
    """The size of the fast decay with which y = 0 joins the slow solution, if the step hides it.

    It follows each corner of the drive. Being small, it does not stand out among the polynomial's
    terms, so it is worked out: the slow solution is q - tau q' + tau^2 q'' - ...
    """
    slow, ratio = splat(0.0), 1.0 / maximum(_RESOLVED, time_constants)
    for k in range(LAST, -1, -1):
        slow = apply(AT_START, k, q) - ratio * slow
    share = minimum(time_constants * (1 / _HIDDEN), 1.0)
    share *= share
    return where(time_constants > _RESOLVED, abs(slow) * share * share, 0.0)
