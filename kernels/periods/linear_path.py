"""Many periods in one step: the exact sum of a period's linearised map.

With d the change that a period makes and J its Jacobian, n such periods change the state by
(I + J + ... + J^(n-1)) d. One period is the true map, a few follow the slow motion of x and T
together, and infinitely many are Newton's step to the orbit.

See docs/numerics.md, "Skips".
"""

import math

from ..model import Device
from ..model.windows import BOUND
from ..simd.jit import inline, routine
from ..simd.records import assign, assign_where, clear, record
from ..simd.vector import Mask, Vec, any_lane, maximum, splat, where
from ..state.jacobian import Matrix, times
from ..state.trajectory import Flow, x_noise


@record
class Linearised:
    """What a period does to its start, and to starts nearby."""

    dx: Vec
    dt: Vec
    x_noise: Vec  # the errors of those two
    t_noise: Vec
    change: Matrix  # J - I


@record
class Skip:
    x_weight: Vec  # what a unit of x and a kelvin count for in a length
    t_weight: Vec
    periods: Vec  # n
    power: Matrix  # J^n - I
    total: Matrix  # I + J + ... + J^(n-1)
    late: Matrix  # the sum of J^(n-1-k) (k / n)^2, for what grows with the square of time
    x: Vec  # the move
    t: Vec
    winding: Vec  # the path's length over the move's, at least 1
    arrived: Vec  # 1 where further periods would add nothing


@inline
def carried(less_one: Matrix, x: Vec, t: Vec) -> tuple[Vec, Vec]:
    """`times`, for a matrix that is kept less the identity."""
    dx, dt = times(less_one, x, t)
    return x + dx, t + dt


@inline
def length(s: Skip, x: Vec, t: Vec) -> Vec:
    return s.x_weight * abs(x) + s.t_weight * abs(t)


@inline
def identity(m: Matrix) -> None:
    clear(m)
    m.xx = m.tt = splat(1.0)


@inline
def is_frozen(d: Device, z: Vec) -> Mask:
    """On a bound that the window closes both ways, only the temperature has dynamics."""
    return abs(z) >= (BOUND if d.two_sided else math.inf)


@routine
def linearise(p: Linearised, d: Device, flow: Flow) -> None:
    """The period just run."""
    j, m, frozen = flow.jacobian, p.change, is_frozen(d, flow.now.z)
    m.xx, m.xt = where(frozen, -1.0, j.xx_less_one), where(frozen, 0.0, j.xt)
    m.tx, m.tt = where(frozen, 0.0, j.tx), j.tt_less_one
    p.dx, p.dt = where(frozen, 0.0, flow.drift), flow.warmed
    p.x_noise, p.t_noise = where(frozen, 0.0 * flow.now.x_error, x_noise(flow)), flow.now.rise_error


@routine
def _doubled(m: Matrix, power: Matrix, more: Matrix, weight: float) -> None:
    """m = (I + J^n) m + weight more. The first part doubles n in `total`, and in `power` too."""
    xx, tx = times(power, m.xx, m.tx)
    xt, tt = times(power, m.xt, m.tt)
    m.xx, m.xt = 2.0 * m.xx + xx + weight * more.xx, 2.0 * m.xt + xt + weight * more.xt
    m.tx, m.tt = 2.0 * m.tx + tx + weight * more.tx, 2.0 * m.tt + tt + weight * more.tt


@inline
def _mix(m: Matrix, own: float, other: Matrix, weight: float) -> None:
    m.xx, m.xt = own * m.xx + weight * other.xx, own * m.xt + weight * other.xt
    m.tx, m.tt = own * m.tx + weight * other.tx, own * m.tt + weight * other.tt


@routine
def plan(s: Skip, p: Linearised, reach: Vec, most: Vec, forgotten: float, going: Mask) -> None:
    """Double n up to `most` while the move stays within reach, until J^n has fallen to `forgotten`."""
    # `early` is `late` with k / n in place of its square.
    power, total, early, late = Matrix(), Matrix(), Matrix(), Matrix()
    assign(power, p.change)
    identity(total)
    clear(early)
    clear(late)
    n, path, x, t = 1.0, length(s, p.dx, p.dt), p.dx, p.dt
    taken, s.arrived = going | ~going, splat(0.0)
    while any_lane(taken):
        assign_where(taken, s.power, power)
        assign_where(taken, s.total, total)
        assign_where(taken, s.late, late)
        s.periods, s.x, s.t = where(taken, n, s.periods), where(taken, x, s.x), where(taken, t, s.t)
        kept = abs(1.0 + power.xx) + abs(1.0 + power.tt) + abs(power.xt * power.tx)
        s.arrived = where(going & (kept < forgotten), 1.0, s.arrived)
        pace_x, pace_t = carried(power, p.dx, p.dt)
        _doubled(late, power, early, 2.0)
        _mix(late, 0.25, total, 0.25)
        _doubled(early, power, total, 1.0)
        _mix(early, 0.5, total, 0.0)
        _doubled(total, power, total, 0.0)
        _doubled(power, power, power, 0.0)
        x, t = times(total, p.dx, p.dt)
        going &= (kept >= forgotten) & (length(s, x, t) <= reach) & (2.0 * n <= most)
        path += where(going, n * length(s, pace_x, pace_t), 0.0)
        n, taken = 2.0 * n, going
    s.winding = maximum(path / length(s, s.x, s.t), 1.0)
