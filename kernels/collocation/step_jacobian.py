"""The Jacobian of a collocation step, from the linearised equations at its nodes.

See docs/numerics.md, "Collocation".
"""

from ..model import Device
from ..simd.elementary import exp, exp_pair
from ..simd.jit import inline, routine
from ..simd.records import record
from ..simd.vector import Mask, Vec, any_lane, minimum, splat, where
from ..state.jacobian import Jacobian, reset
from . import thermal_step
from .lobatto import LAST, NODES, WEIGHTS, Nodes, integral
from .step import Step, bias

_MOST_TURNS = 12  # of the loop through the temperature: as many as a step has sweeps


@record
class _Coupling:
    x_to_heat: Nodes
    heat_to_x: Nodes
    free: Nodes  # the decay of a temperature change at the start
    forcing: Nodes
    slope: Nodes
    felt: Vec  # the share of the first node's weight for which the start's temperature lasts
    strength: Vec  # the most that one turn of the loop can gain


@inline
def _scale_coupling(d: Device, s: Step, c: _Coupling) -> None:
    """Divide the direct gain out, which leaves only the loop through the temperature to solve."""
    strength = splat(0.0)
    for j in range(NODES):
        gain = exp(s.duration * integral(s.slope_u, j))
        x_per_start = s.stride[j] if d.two_sided else exp(-s.progress[j])
        c.x_to_heat[j] = d.sign * bias(s, j).heat_x * gain * x_per_start
        c.heat_to_x[j] = d.sign * s.base_slope[j] * s.by_rise[j] * s.duration / gain
        c.heat_to_x[j] *= splat(1.0) if d.two_sided else s.left
        c.free[j] = c.free[j - 1] * s.relaxation.kept[j - 1] if j else splat(1.0)
        strength += WEIGHTS[j] * abs(c.x_to_heat[j] * c.heat_to_x[j])
    # A kink changes at once how the heat follows x. The state has no layer there to shorten the step.
    c.felt = minimum(1.0, d.tau / (WEIGHTS[0] * s.duration))
    c.strength = minimum(1.0, 0.5 * strength * minimum(1.0, s.duration / d.tau))


@routine
def _loop(
    s: Step, c: _Coupling, x: float, t: float, active: Mask, tolerance: Vec
) -> tuple[Vec, Vec]:
    """What the loop between x and the temperature adds to each, for changes (x, t) at the start."""
    for j in range(NODES):
        c.slope[j] = t * c.free[j] * c.heat_to_x[j]
    c.slope[0] += (1.0 - c.felt) * (x * c.x_to_heat[0] - t) * c.heat_to_x[0]
    moving, added_x, added_t = active, splat(0.0), splat(0.0)
    for _ in range(_MOST_TURNS):
        for j in range(NODES):
            c.forcing[j] = c.x_to_heat[j] * (x + integral(c.slope, j))
        warming, size = splat(0.0), abs(c.slope[0])
        for j in range(1, NODES):
            warming = thermal_step.relax(s.relaxation, j, warming, c.forcing)
            c.slope[j] = c.heat_to_x[j] * (warming + t * c.free[j])
            size += WEIGHTS[j] * abs(c.slope[j])
        total = integral(c.slope, LAST)
        change = abs(total - added_x)
        added_x, added_t = where(moving, total, added_x), where(moving, warming, added_t)
        moving &= change * c.strength > tolerance * size
        if not any_lane(moving):
            break
    return added_x, added_t


@routine
def of_step(j: Jacobian, d: Device, s: Step, active: Mask) -> None:
    c, tolerance = _Coupling(), s.tangent_tolerance
    reset(j, False)
    # The gain from x to x, but for what passes through a lagging temperature.
    mean = integral(s.slope_u, LAST) if d.two_sided else -integral(s.restoring, LAST)
    j.log_xx = s.duration * mean
    gain, j.xx_less_one = exp_pair(j.log_xx)
    j.xx = gain
    if d.lag:
        _scale_coupling(d, s, c)
        added, j.tx = _loop(s, c, 1.0, 0.0, active, tolerance)
        j.xx, j.xx_less_one = gain + gain * added, j.xx_less_one + gain * added
        moved, added = _loop(s, c, 0.0, 1.0, active, tolerance)
        kept, lost = exp_pair(-s.duration / d.tau)
        j.xt, j.tt, j.tt_less_one = gain * moved, kept + added, lost + added
