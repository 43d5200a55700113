"""A piece without drive, in closed form: x stands still, and the temperature decays.

See docs/numerics.md, "Collocation".
"""

from ..measurement.accumulator import Meter, blank
from ..model import Device, windows
from ..simd.elementary import exp_pair, logistic
from ..simd.jit import routine
from ..simd.records import clear
from ..simd.vector import Vec
from ..state import jacobian
from ..state.trajectory import Move, State

_ROUNDING = 4e-16


@routine
def cross(move: Move, m: Meter, d: Device, now: State, duration: Vec) -> None:
    r, (x, complement) = m.reading, logistic(now.z)
    clear(move)
    jacobian.reset(move.jacobian, d.lag)
    move.z, move.hottest = now.z, now.rise
    if d.lag:
        move.jacobian.tt, move.jacobian.tt_less_one = exp_pair(-duration / d.tau)
        move.warmed = move.jacobian.tt_less_one * now.rise
        move.rise_error = -_ROUNDING * move.warmed
    blank(r)
    r.swing = abs(m.density)  # the drive may jump to zero here
    r.x_mean, r.x_per_coordinate = duration * x, windows.x_per_coordinate(d, x, complement)
