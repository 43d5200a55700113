"""What a piece by Adams' method is worth: its move, with errors that tell where it was too steep.

See docs/numerics.md, "The Adams method".
"""

import math

from .. import model
from ..model import Device, windows
from ..simd.elementary import ROUGH_EXP2_ERROR, exp, exp_pair, log1p, logit
from ..simd.jit import inline, routine
from ..simd.vector import Vec, maximum, minimum, splat, where
from ..state.trajectory import Move, State
from . import adams, uniform_grid
from .adams import ERROR_SHARE, Lobe
from .piece_tables import STRAIGHT
from .uniform_grid import FIRST, STEPS

STEEP_FROM = 3.0  # p, beyond which the window can look like a kink between two nodes
_KINK_SHARE = 0.013  # what ERROR_SHARE is for a kink
LEAST_FELT = 0.03  # of the nodes' errors: covers a sine series whose last terms vanish by chance
_STIFFEST = 0.35  # the method turns unstable at about 0.5
_HOPELESS = 1e-2  # an error over the distance at which further work on the point is wasted
_SHORTEST_CHANGE = 0.03  # periods: about the fastest that the power of a gentle lobe changes
_LAYER_SEEN = 4e-4  # how fast a decay slips between the nodes, per fourth power of its rate


@inline
def _layer_error(d: Device, lobe: Lobe) -> Vec:
    """What x misses of a decay that joins the start to the slow solution before the next node."""
    crest, lag = adams.crest(d, lobe).heat, 4.0 * math.pi * d.tau
    layer = lobe.start_rise - 0.5 * crest * lag * lag / (1.0 + lag * lag)
    decays = 0.5 / (STEPS[lobe.grid] * d.tau)  # in a step
    square = decays * decays
    hidden = minimum(1.0 / square, _LAYER_SEEN * square * square)
    felt = model.activation_gradient(d, lobe.start_rise) * lobe.slope[FIRST + 1]
    return abs(layer * felt) * hidden


@inline
def _end_with_lag(move: Move, d: Device, lobe: Lobe) -> Vec:
    """Fill in the move's Jacobian, temperature and errors; return the distance."""
    j, sign, last = move.jacobian, d.sign, FIRST + STEPS[lobe.grid]
    j.xx, j.xx_less_one, j.tx = 1.0 + lobe.by_x.moved, lobe.by_x.moved, sign * lobe.by_x.warmed
    j.tt, j.tt_less_one = lobe.free + lobe.by_rise.warmed, lobe.by_rise.warmed - lobe.forgotten
    j.xt, move.warmed, move.omitted = sign * lobe.by_rise.moved, lobe.warming[last], splat(0.0)
    move.hottest = lobe.start_rise + maximum(move.warmed, lobe.warming[(FIRST + last) // 2])
    move.x_error, move.rise_error = lobe.x_error, lobe.rise_error + lobe.leverage * lobe.x_error
    return lobe.distance[last]


@inline
def _end_without_lag(move: Move, d: Device, lobe: Lobe) -> Vec:
    """The same. Summed anew as a sine series, the slopes err only by what they feel of x's errors."""
    j = move.jacobian
    j.xx, j.xx_less_one = exp_pair(lobe.log_gain)
    j.xt = j.tx = j.tt = move.warmed = move.hottest = move.rise_error = splat(0.0)
    j.tt_less_one = splat(-1.0)
    distance, error = uniform_grid.odd_integral(lobe.slope, lobe.grid)
    error += lobe.x_error * (2.0 * lobe.log_growth - lobe.log_gain + LEAST_FELT)
    better = error < (lobe.x_error if adams.is_mirrored(d) else splat(0.0))
    distance = where(better, distance, lobe.distance[FIRST + STEPS[lobe.grid]])
    move.x_error = where(better, error, lobe.x_error)
    move.omitted = distance * model.omitted_lag(d, splat(_SHORTEST_CHANGE))
    move.x_error += move.omitted
    return distance


@routine
def cross(move: Move, d: Device, lobe: Lobe, state: State, kind: int) -> None:
    """Solve the lobe that starts from the state. A lane that needs shorter steps gets a NaN error.

    Afterwards the lobe's `x_error` bounds the error at every node.
    """
    lobe.kind, lobe.start_rise = kind, state.rise
    lobe.left, lobe.done = windows.facing(d, state.z)
    adams.march(d, lobe)

    lobe.x_error *= where(d.p > STEEP_FROM, _KINK_SHARE / ERROR_SHARE, 1.0)
    if adams.has_lag(d) and kind != STRAIGHT:
        lobe.x_error += _layer_error(d, lobe)
    growth = exp(lobe.log_growth)
    lobe.x_error *= growth
    distance = _end_with_lag(move, d, lobe) if adams.has_lag(d) else _end_without_lag(move, d, lobe)
    distance = minimum(lobe.left, distance)
    move.z = d.sign * logit(lobe.done + distance, lobe.left - distance)
    move.shift = move.drift = d.sign * distance
    move.jacobian.log_xx = lobe.log_gain
    sound = (lobe.stiffness <= _STIFFEST) & (lobe.x_error <= _HOPELESS * distance)
    rough = ROUGH_EXP2_ERROR + (splat(0.0) if model.is_odd(d) else lobe.solved_to)
    move.x_error = where(sound, move.x_error + rough * distance * growth, math.nan)


@routine
def to_logit(move: Move, d: Device, lobe: Lobe) -> Vec:
    """Restate a move without lag in a two-sided window's coordinate; return dx / dlogit at its end."""
    j, distance = move.jacobian, abs(move.shift)
    gained, lost = log1p(distance / lobe.done), log1p(-distance / lobe.left)
    scale = (lobe.done + distance) * (lobe.left - distance)
    move.drift = d.sign * (gained - lost)
    # Next to a bound, x itself has no digits left for the way back.
    move.x_error, move.omitted = (move.x_error + 1e-15 * distance) / scale, move.omitted / scale
    j.log_xx -= gained + lost
    j.xx, j.xx_less_one = exp_pair(j.log_xx)
    return scale
