"""The state of a tile as it moves through time, with its sensitivities and error bounds.

See docs/numerics.md, "Errors from step to output".
"""

from ..model import Device
from ..simd.jit import inline, routine
from ..simd.records import clear, record
from ..simd.vector import Mask, Vec, maximum, where
from . import jacobian
from .jacobian import Jacobian

_ROUNDING = 2e-15  # of a sum over some ten steps


@record
class State:
    """The state, and bounds on its error: in the window's coordinate, and in kelvin."""

    z: Vec  # the logit of x
    rise: Vec  # T - Tamb; zero where the temperature does not lag
    x_error: Vec
    rise_error: Vec
    correlation: Vec  # of the two, from one period to the next: see periods/errors.py


@record
class Move:
    """What a stretch of time does to the state, and the errors that it adds."""

    z: Vec  # at its end
    shift: Vec
    drift: Vec
    warmed: Vec
    hottest: Vec
    x_error: Vec
    rise_error: Vec
    omitted: Vec  # the part of x_error that is due to a lag that was left out
    jacobian: Jacobian


@record
class Flow:
    """Everything counts from the start, since a change of 1e-11 would vanish in the state."""

    now: State
    shift: Vec  # of x
    drift: Vec  # of the window's coordinate
    warmed: Vec
    travel: Vec  # the length of that coordinate's path
    progress: Vec  # the sum of collocation's u, and the logarithm of its gain
    progress_gain: Vec
    hottest: Vec  # the largest rise that a move has noted
    omitted: Vec  # see `Move`
    kinks: Vec  # a checksum of the pieces in which the model changes its branch
    jacobian: Jacobian


@inline
def start(flow: Flow, d: Device, z: Vec, rise: Vec) -> None:
    clear(flow)
    flow.now.z, flow.now.rise = z, rise
    jacobian.reset(flow.jacobian, d.lag)


@routine
def accept(flow: Flow, move: Move, mask: Mask) -> None:
    """Make the move in the lanes of the mask."""
    now = flow.now
    now.z = where(mask, move.z, now.z)
    now.rise = where(mask, maximum(0.0, now.rise + move.warmed), now.rise)
    flow.shift += where(mask, move.shift, 0.0)
    flow.drift += where(mask, move.drift, 0.0)
    flow.travel += where(mask, abs(move.drift), 0.0)
    flow.hottest = where(mask, maximum(flow.hottest, move.hottest), flow.hottest)
    flow.warmed += where(mask, move.warmed, 0.0)
    x_error, rise_error = jacobian.bound(move.jacobian, now.x_error, now.rise_error)
    now.x_error = where(mask, x_error + move.x_error, now.x_error)
    now.rise_error = where(mask, rise_error + move.rise_error, now.rise_error)
    flow.omitted = where(mask, abs(move.jacobian.xx) * flow.omitted + move.omitted, flow.omitted)
    jacobian.extend(flow.jacobian, move.jacobian, mask)


@inline
def balance(flow: Flow) -> tuple[Vec, Vec, Vec]:
    """Eliminate the temperature from a period's linearised map.

    Returns the change of the starting rise that would make it periodic; x's drift per period after
    that change; and the derivative of that drift, the rise following x.
    """
    j = flow.jacobian
    rise = -flow.warmed / j.tt_less_one
    return rise, flow.drift + j.xt * rise, j.xx_less_one - j.xt * j.tx / j.tt_less_one


@inline
def rise_follows(flow: Flow) -> Vec:
    """How the periodic rise changes with the starting x."""
    return -flow.jacobian.tx / flow.jacobian.tt_less_one


@inline
def x_noise(flow: Flow) -> Vec:
    """A bound on the error of the flow's own drift, rounding included."""
    return flow.now.x_error + _ROUNDING * flow.travel


@inline
def drift_error(flow: Flow) -> Vec:
    """A bound on the error of the drift that `balance` returns."""
    j = flow.jacobian
    return x_noise(flow) + abs(j.xt / j.tt_less_one) * flow.now.rise_error
