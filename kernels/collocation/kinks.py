"""Ends steps on the kinks where the model changes its branch, as when a compliance sets in.

A step keeps to one branch throughout, so its slope is smooth. If that turns out wrong on the way,
the step is taken again up to there.

See docs/numerics.md, "Kinks".
"""

from .. import model
from ..model import Device
from ..numerics.polynomial import Polynomial, evaluate
from ..simd.jit import routine
from ..simd.records import Rows
from ..simd.vector import Mask, Vec, any_lane, splat, where
from . import lobatto
from .lobatto import CENTRED, LAST, NODES
from .step import Step, bias, correction

_OVERSHOOT = 0.3  # step tolerances by which a step may pass a kink; it aims at half of that
_NEAR = -0.1  # an overshoot at the nodes from which one between them is looked for
_ROOT_ROUNDS = 5  # of Newton's method, from a secant between two nodes


@routine
def _first_crossing(at_nodes: Rows, top: Vec, aim: Vec) -> Vec:
    """Where on [-1, 1] the overshoot first reaches the aim, given that it passes it at `top`."""
    p, low, high = Polynomial(), splat(-1.0), top
    lobatto.fit(p, at_nodes)
    for j in range(LAST, 0, -1):
        high = where((at_nodes[j] > aim) & (high > CENTRED[j]), CENTRED[j], high)
    for j in range(1, LAST):
        low = where(high > CENTRED[j], CENTRED[j], low)
    # From the middle, the rounds would not reach a root next to an end, and the step would stay too long.
    below, above = evaluate(p.powers, NODES, low)[0], evaluate(p.powers, NODES, high)[0]
    share = (aim - below) / (above - below)
    at = low + (high - low) * where((share > 0.0) & (share <= 1.0), share, 0.5)
    for _ in range(_ROOT_ROUNDS):
        value, slope, _ = evaluate(p.powers, NODES, at)
        low, high = where(value > aim, low, at), where(value > aim, at, high)
        newton = at - (value - aim) / slope
        at = where((newton >= low) & (newton <= high), newton, 0.5 * (low + high))
    return at


@routine
def judge(d: Device, s: Step, active: Mask, aimed: Mask) -> tuple[Vec, Mask]:
    """The share of the step that lies before a kink, 1 if none; and where it ends on one.

    A step that was `aimed` at a kink may fall a little short of it.
    """
    at_nodes, allowed, share = Polynomial().powers, _OVERSHOOT * s.tolerance, splat(1.0)
    for j in range(NODES):
        overshoot, by_x = model.overshoot(d, bias(s, j), s.level[j])
        at_nodes[j] = overshoot + by_x * correction(s, j)
    worst, top, _ = lobatto.peak(at_nodes, 1.0, lobatto.roughness(at_nodes), splat(_NEAR), 3)
    passed = active & (worst > allowed) & (top > -1.0)
    if any_lane(passed):
        share = where(passed, 0.5 * (_first_crossing(at_nodes, top, 0.5 * allowed) + 1.0), 1.0)
    return share, active & (at_nodes[LAST] > where(aimed, -0.5 * allowed, 0.0))
