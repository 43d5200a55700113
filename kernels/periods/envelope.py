"""Follows the state over many periods by skips along the linearised map, each of which is checked.

Every round runs one period, at the end of the skip before. That period corrects the skip, tells its
error, and gives the next one its map. Where the motion is fast, a skip is one true period.
long_count.py and settling.py say when to stop.

See docs/numerics.md, "Skips".
"""

from .. import model
from ..model import windows
from ..model.windows import BOUND
from ..simd.elementary import clip, exp, log
from ..simd.jit import inline, routine
from ..simd.records import assign_where, clear, record
from ..simd.vector import Mask, Vec, maximum, minimum, splat, where
from ..state.jacobian import Matrix, bound, times
from ..state.trajectory import State
from . import linear_path
from .linear_path import Linearised, Skip, length
from .one_period import period
from .stepper import Stepper

# Lengths count x, and a fifth of the change of ln(mobility).
_MOBILITY_WEIGHT = 0.2
_LOGIT_WEIGHT = 0.3  # about dx per logit at the middle; far out, the map's features widen
_ONTO_BOUND = 0.999  # of the way there: a one-way drive ends on it, which a linear path never would
# The reach aims below the allowed error, and changes by a limited factor; without a skip, by little.
_SAFETY, _MOST_SHRINKING, _MOST_GROWTH, _RETRY_GROWTH = 0.8, 0.1, 5.0, 1.1


@record
class Envelope:
    here: Linearised  # the period from the state
    there: Linearised  # and that from the skip's end
    skip: Skip
    reach: Vec  # the longest skip that is likely to pass
    # The end of one true period from the state, and that of the skip.
    next_z: Vec
    next_rise: Vec
    z: Vec
    rise: Vec
    true_jacobian: Matrix  # of that period; and that of the move
    jacobian: Matrix
    # What the period at the skip's end says of the skip: its correction, the size of what the linear
    # path has missed, the error that is left after the correction, and the periods' own errors.
    x_correction: Vec
    t_correction: Vec
    x_missed: Vec
    t_missed: Vec
    x_error: Vec
    t_error: Vec
    x_noise: Vec
    t_noise: Vec
    x_cliff: Vec  # by how far the two ends of the skip fail to lie on one parabola


@routine
def moved(stepper: Stepper, z: Vec, change: Vec) -> Vec:
    """The logit after a change of the window's coordinate."""
    edge = where(change > 0.0, BOUND, -BOUND)
    onto = abs(change) > _ONTO_BOUND * abs(windows.separation(stepper.up, z, edge))
    return where(onto, edge, windows.displaced(stepper.up, z, change))


@routine
def weigh(e: Envelope, stepper: Stepper, state: State, scale: Vec) -> None:
    """Set the weights of a length at this state, with x held against this scale."""
    d, s = stepper.up, e.skip
    per_logit = _LOGIT_WEIGHT / (1.0 + _LOGIT_WEIGHT * abs(state.z))
    s.x_weight = per_logit if d.two_sided else 1.0 / scale
    s.t_weight = model.activation_gradient(d, state.rise) + 1.0 / (d.Tamb + state.rise)
    s.t_weight *= _MOBILITY_WEIGHT


@routine
def start(e: Envelope, stepper: Stepper, state: State, reach: float) -> None:
    """The first move stays where it is."""
    clear(e.here)
    linear_path.identity(e.true_jacobian)
    e.next_z, e.next_rise, e.reach = state.z, state.rise, splat(reach)
    weigh(e, stepper, state, splat(1.0))
    plan(e, stepper, state, splat(1.0), 0.0, stepper.up.f > 0.0)


@routine
def plan(
    e: Envelope, stepper: Stepper, state: State, most: Vec, forgotten: float, active: Mask
) -> None:
    """Choose the next skip: see `linear_path.plan`."""
    s = e.skip
    linear_path.plan(s, e.here, e.reach, most, forgotten, active)
    skips, z = s.periods > 1.0, moved(stepper, state.z, s.x)
    s.x = where(skips & (abs(z) >= BOUND), windows.separation(stepper.up, state.z, z), s.x)
    e.z = where(skips, z, e.next_z)
    e.rise = where(skips, maximum(0.0, state.rise + s.t), e.next_rise)
    j, power = e.jacobian, s.power
    j.xx, j.xt, j.tx, j.tt = 1.0 + power.xx, power.xt, power.tx, 1.0 + power.tt
    assign_where(~skips, j, e.true_jacobian)


@inline
def _effect(e: Envelope, x: Vec, t: Vec) -> tuple[Vec, Vec]:
    """A bound on what the Jacobian's change makes of such an offset, if it lasts all through a skip."""
    (there_x, there_t), (here_x, here_t) = times(e.there.change, x, t), times(e.here.change, x, t)
    return bound(e.skip.total, abs(there_x - here_x), abs(there_t - here_t))


@routine
def examine(e: Envelope, stepper: Stepper, active: Mask) -> None:
    """Run the period at the skip's end. Its misfit grows with the square of the way, and the change
    of its Jacobian shows the cube."""
    s, here, there = e.skip, e.here, e.there
    period(stepper, e.z, e.rise, active, False)
    linear_path.linearise(there, stepper.up, stepper.flow)
    foreseen_x, foreseen_t = times(here.change, s.x, s.t)
    misfit_x, misfit_t = there.dx - here.dx - foreseen_x, there.dt - here.dt - foreseen_t
    turned_x, turned_t = times(there.change, s.x, s.t)
    square_x, square_t = times(s.late, misfit_x, misfit_t)
    odd_x, odd_t = turned_x - foreseen_x - 2.0 * misfit_x, turned_t - foreseen_t - 2.0 * misfit_t
    (cube_x, cube_t), skips = times(s.late, odd_x, odd_t), s.periods > 1.0
    e.x_cliff = where(skips, abs(times(s.total, odd_x, odd_t)[0]), 0.0)
    e.x_correction = where(skips, square_x - 0.25 * cube_x, 0.0)
    e.t_correction = where(skips, square_t - 0.25 * cube_t, 0.0)
    # The misfit can vanish by chance. The Jacobian's change foretells it a second time.
    e.x_missed = where(skips, maximum(abs(square_x), abs(square_x + 0.5 * cube_x)), 0.0)
    e.t_missed = where(skips, maximum(abs(square_t), abs(square_t + 0.5 * cube_t)), 0.0)
    # The weights are wrong for the part of the move that is not made at an even pace,
    pace_x, pace_t = linear_path.carried(s.power, here.dx, here.dt)
    uneven_x, uneven_t = _effect(e, s.x - s.periods * pace_x, s.t - s.periods * pace_t)
    # and the misfit was met beside the corrected path.
    beside_x, beside_t = _effect(e, e.x_correction, e.t_correction)
    e.x_error = where(skips, 0.5 * (abs(cube_x) + uneven_x + beside_x), 0.0)
    e.t_error = where(skips, 0.5 * (abs(cube_t) + uneven_t + beside_t), 0.0)
    # A one-way drive must stay on the bound that it has reached. Any drift there shows that a skip
    # was rounded onto it, past an orbit that lies just beside it.
    on_bound = abs(e.z) >= BOUND
    e.x_error += where(on_bound & skips, abs(e.x_correction) + abs(there.dx), 0.0)
    e.x_correction = where(on_bound, 0.0, e.x_correction)
    e.x_noise, e.t_noise = bound(s.total, here.x_noise, here.t_noise)


@routine
def move(
    e: Envelope, stepper: Stepper, state: State, excess: Vec, order: int, active: Mask
) -> tuple[Mask, Mask]:
    """Make the move, unless its error, which is of this order, is in excess of the allowed one.

    Returns where it was one true period, and where a skip.
    """
    s, excess = e.skip, excess + 0.0 * stepper.flow.now.x_error
    stepped = active & (s.periods <= 1.0)
    skipped = active & ~stepped & (excess <= 1.0)
    factor = clip(_SAFETY * exp(log(excess) * (-1.0 / order)), _MOST_SHRINKING, _MOST_GROWTH)
    factor = where(excess >= 0.0, factor, _MOST_SHRINKING)
    aimed = factor * length(s, s.x, s.t)
    aimed = where(skipped, maximum(aimed, minimum(factor, 1.0) * e.reach), aimed)
    e.reach = where(stepped, _RETRY_GROWTH * e.reach, aimed)
    state.z = where(skipped, moved(stepper, e.z, e.x_correction), where(stepped, e.z, state.z))
    state.rise = where(stepped | skipped, maximum(0.0, e.rise + e.t_correction), state.rise)
    return stepped, skipped


@routine
def look_ahead(e: Envelope, stepper: Stepper, mask: Mask) -> None:
    """After a move, take the period just run for that from the state, which lies close beside it."""
    here, there, now = e.here, e.there, stepper.flow.now
    more_x, more_t = times(there.change, e.x_correction, e.t_correction)
    assign_where(mask, here, there)
    here.dx += where(mask, more_x, 0.0)
    here.dt += where(mask, more_t, 0.0)
    assign_where(mask, e.true_jacobian, stepper.flow.jacobian)
    z = where(abs(e.x_correction) > 0.0, moved(stepper, now.z, e.x_correction + more_x), now.z)
    e.next_z = where(mask, z, e.next_z)
    e.next_rise = where(mask, maximum(0.0, now.rise + e.t_correction + more_t), e.next_rise)
