"""The envelope's first rule for stopping: after a count of periods, held to the tolerance.

See docs/numerics.md, "Skips".
"""

import math

from .. import model
from ..simd import watch
from ..simd.elementary import clip, exp, log1p, logistic, nearest
from ..simd.jit import inline, routine
from ..simd.vector import Mask, Vec, any_lane, largest, maximum, minimum, splat, where
from ..state import trajectory as flows
from ..state.trajectory import State
from . import cycle, envelope, errors, march
from .cycle import Mark
from .envelope import Envelope
from .linear_path import length
from .stepper import Stepper

_FIRST_REACH, _LONGEST_REACH = 2e-3, 0.05
# A skip's error is judged against its length and so much more: of x, and of the hottest rise.
_LEAST_LENGTH, _LEAST_WARMING = 0.02, 0.1
_GAPS, _LEAST_SCALE = 5.0, 1e-290  # the longest reach then goes a quarter of the way to a bound
_HOPELESS = 1e3  # an error of the window's coordinate, as in chaos
_CONTRACTION = 0.1  # of a change in one turn, so that the cycle lies within twice the error
# After so many rounds, a run that has more periods to go than this is given up: it could take days.
_PATIENCE, _LONGEST_WAIT = 2**13, 1e6
_UNFELT = 1e-10  # a gap to the bound, over the narrowest feature, that no longer changes the drift
_FORGOTTEN = 1e-12  # the size of J^n from which any larger n is the same


@inline
def _scale(stepper: Stepper) -> Vec:
    """What x's moves and errors are held against. A one-way drive's excursions shrink with the gap."""
    x, complement = logistic(stepper.flow.now.z)
    gap = clip(_GAPS * (minimum(x, complement) + stepper.flow.travel), _LEAST_SCALE, 1.0)
    return splat(1.0) if stepper.up.two_sided else gap


@inline
def _excess(e: Envelope, hottest: Vec, scale: Vec, tolerance: Vec) -> Vec:
    x_allowed = tolerance * (minimum(abs(e.skip.x), 1.0) + _LEAST_LENGTH * scale) + e.x_noise
    t_allowed = tolerance * (abs(e.skip.t) + _LEAST_WARMING * hottest) + e.t_noise
    return maximum(e.t_error / maximum(1e-300, t_allowed), e.x_error / x_allowed)


@inline
def _whole_turns(
    mark: Mark, e: Envelope, stepper: Stepper, state: State, to_go: Vec, closed: Mask
) -> Vec:
    """How many periods can be left out, where the state is on a stable cycle."""
    error = 2.0 * (mark.gap + length(e.skip, state.x_error, state.rise_error))
    closed &= (mark.gap <= stepper.tolerance) & (mark.kept <= _CONTRACTION)
    closed &= (to_go > 2.0 * mark.turn) & (error < math.inf)
    state.x_error = where(closed, error / e.skip.x_weight, state.x_error)
    if stepper.up.lag:
        state.rise_error = where(closed, error / e.skip.t_weight, state.rise_error)
    return where(closed, mark.turn * (nearest(to_go / mark.turn) - 1.0), 0.0)


@routine
def _dwindle(
    e: Envelope, stepper: Stepper, state: State, to_go: Vec, near: Vec, mask: Mask
) -> Mask:
    """This near its bound, a one-way drive takes the same share of the gap in every period.

    Go to the end at once, and return where that was done.
    """
    flow, sign = stepper.flow, where(stepper.flow.drift > 0.0, 1.0, -1.0)
    gap, (warming, drift, _) = logistic(-sign * e.z)[0], flows.balance(flow)
    mask &= (gap < near) & (flow.travel <= abs(flow.drift)) & (flow.travel < 0.5 * gap)
    mask &= abs(warming) <= stepper.tolerance * flow.hottest
    progress = -to_go * log1p(-flow.travel / gap)
    error = state.x_error + 2.0 * to_go * (flows.drift_error(flow) + abs(drift - flow.drift))
    state.z = where(mask, state.z + sign * progress, state.z)
    state.x_error = where(mask, exp(-progress) * error, state.x_error)
    state.rise_error += where(mask, 2.0 * abs(warming), 0.0)
    return mask


@routine
def skip(stepper: Stepper, state: State, periods: Vec, active: Mask, finest: float) -> None:
    """Skips take the periods' tolerance, but none below `finest`."""
    e, mark, rounds, most = Envelope(), Mark(), 0, largest(where(active, periods, 0.0))
    tolerance, scale, to_go = maximum(finest, stepper.tolerance), splat(1.0), periods + 1.0
    near = splat(0.0) if stepper.up.two_sided else _UNFELT / model.estimate(stepper.up).sharpness
    envelope.start(e, stepper, state, _FIRST_REACH)
    while any_lane(active) and not watch.stopped(stepper.watch):
        envelope.examine(e, stepper, active)
        excess = _excess(e, stepper.flow.hottest, scale, tolerance)
        stepped, skipped = envelope.move(e, stepper, state, excess, 3, active)
        moved = stepped | skipped
        x_error, t_error = e.x_error + e.x_noise, e.t_error + e.t_noise
        errors.carry_magnitudes(state, e.jacobian, x_error, t_error, moved)
        to_go -= where(moved, e.skip.periods, 0.0)
        to_go = where(skipped & (e.skip.arrived > 0.0), 0.0, to_go)
        closed = cycle.closes(mark, e, stepper, state, rounds, stepped, skipped)
        to_go -= _whole_turns(mark, e, stepper, state, to_go, closed)
        room = abs(state.z) if stepper.up.two_sided else splat(0.0)
        lost = active & (state.x_error > _HOPELESS + room)
        lost |= active & (to_go > (_LONGEST_WAIT if rounds > _PATIENCE else math.inf))
        state.x_error = where(lost, math.inf, state.x_error)
        active &= (to_go > 0.0) & ~lost
        active &= ~_dwindle(e, stepper, state, to_go, near, active & moved)
        # A period that was run beside the state cannot tell that the state has settled.
        resting = moved & active & march.comes_to_rest(stepper, stepper.tolerance)[0]
        ended = (resting | ~(stepper.flow.now.x_error >= 0.0)) & stepped & active
        march.take_period(stepper, state, ended, stepper.tolerance)
        active &= ~ended

        envelope.look_ahead(e, stepper, moved)
        scale, e.reach = where(moved, _scale(stepper), scale), minimum(e.reach, _LONGEST_REACH)
        envelope.weigh(e, stepper, state, scale)
        envelope.plan(e, stepper, state, to_go, _FORGOTTEN, active & ~resting)
        rounds += 1
        if not rounds % march.REPORT_EVERY:
            march.show(stepper, min(1.0, rounds / most))
