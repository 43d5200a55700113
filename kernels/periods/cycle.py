"""Brent's test for a cycle of several periods: has the state returned to an earlier one?

See docs/numerics.md, "Skips".
"""

from ..model import windows
from ..simd.jit import routine
from ..simd.records import assign_where, record
from ..simd.vector import Mask, Vec, maximum, minimum, where
from ..state.jacobian import Matrix, times
from ..state.trajectory import State
from . import linear_path
from .envelope import Envelope
from .linear_path import length
from .stepper import Stepper

_CLOSES = 1e-4  # of a period's change, and of at most _LONG_MOVE
_LONG_MOVE = 0.1
# A slower state is near an orbit: one that moves by so many times its errors, or so little at all.
_ABOVE_NOISE, _LEAST_MOVE = 1e3, 1e-9


@record
class Mark:
    """An earlier state."""

    z: Vec
    rise: Vec
    periods: Vec  # since then
    gain: Matrix  # their Jacobian
    # What the last test found.
    gap: Vec
    turn: Vec  # periods
    kept: Vec  # the share of a change that a turn leaves


@routine
def closes(
    mark: Mark,
    e: Envelope,
    stepper: Stepper,
    state: State,
    rounds: int,
    stepped: Mask,
    skipped: Mask,
) -> Mask:
    """Call it after each move, with `rounds` from 0. The mark follows skips, and powers of two."""
    s, g, longer = e.skip, mark.gain, Matrix()
    longer.xx, longer.tx = times(e.jacobian, g.xx, g.tx)
    longer.xt, longer.tt = times(e.jacobian, g.xt, g.tt)
    assign_where(stepped, g, longer)
    mark.turn = mark.periods + where(stepped, 1.0, 0.0)
    mark.gap = length(s, windows.separation(stepper.up, mark.z, state.z), state.rise - mark.rise)
    mark.kept = maximum(length(s, g.xx, g.tx) / s.x_weight, length(s, g.xt, g.tt) / s.t_weight)
    pace, noise = length(s, e.there.dx, e.there.dt), length(s, e.there.x_noise, e.there.t_noise)
    closed = stepped & (pace > maximum(_LEAST_MOVE, _ABOVE_NOISE * noise))
    closed &= mark.gap < (_CLOSES if rounds else 0.0) * minimum(pace, _LONG_MOVE)

    renewed = skipped if rounds & (rounds - 1) else skipped | ~skipped
    mark.z, mark.rise = where(renewed, state.z, mark.z), where(renewed, state.rise, mark.rise)
    mark.periods = where(renewed, 0.0, mark.turn)
    linear_path.identity(longer)
    assign_where(renewed, g, longer)
    return closed
