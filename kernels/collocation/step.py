"""One step by Lobatto collocation, solved by Newton's method.

The temperature comes from the heat by exact exponential quadrature. Unlike a Runge-Kutta step this
keeps its order at any thermal lag, and leaves polynomials from which peaks and areas can be read.
The model is dear and its linearisation cheap, so each round evaluates it once at every node, and
then sweeps over the linearised equations. The first round may also shorten the step.

See docs/numerics.md, "Collocation".
"""

import math
from typing import Annotated

from .. import model
from ..model import Bias, Device, drive, windows
from ..simd.elementary import EXP2, clip, exp, log
from ..simd.jit import inline, routine
from ..simd.records import Rows, assign, assign_where, record
from ..simd.vector import Mask, Vec, any_lane, maximum, minimum, splat, where
from ..state.trajectory import Move
from . import lobatto, thermal_step
from .lobatto import INTEGRAL_SHARE, LAST, NODES, TIMES, WEIGHTS, Nodes, integral, roughness
from .thermal_step import Relaxation

_MOST_ROUNDS, _MOST_SWEEPS = 6, 12  # beyond which a shorter step is cheaper
_NEWTON_SHARE, _SWEEP_SHARE = 0.5, 0.05  # of the allowed error, which each iteration may leave
# Newton's next change is about the last times the square of its ratio to the one before. This is the
# margin on that, and the least share of a change that is taken to remain.
_NEWTON_MARGIN, _LEAST_LEFT = 10.0, 1e-3
_SWEEP_MARGIN = 2.0  # on the ratio of a sweep's change to the one before
# The first round solves the voltage roughly, and the slope may feel ten times that.
_ROUGH_VOLTAGE, _ROUGH_SLOPE = 3e-5, 3e-4
VOLTAGE_SHARE = 0.01  # of the tolerance, since hopping makes up to forty times as much of it
_ROUNDING = 4e-16
# A step is shortened to so much of its allowed error and progress, but to no less than this share:
# the first round of a step that is far too long says too little.
_AIM, ROOM_SAFETY, _LEAST_SHARE = 0.4, 0.9, 0.4
_FIRST_ROUND = 5e-7  # the finest tolerance that the first round can judge
# How much of the heat's misfit a step passes on: at most; at least, if the model is odd and if it may
# have a knee; and the time constants at which that peaks. Fewer average it out, and more forget it.
_MOST_PASSED, _LEAST_PASSED_ODD, _LEAST_PASSED, _WORST_SPAN = 0.15, 0.01, 0.7, 40.0
_FEATURE_SHARE = 0.3  # over the move across a feature of x, from which its misfit counts in full
_DELAY_MARGIN = 1.5  # on the first-order effect of a lag that is left out


@record
class Round:
    """What the model gave where it was last evaluated. Heats and warmings count from `start_rise`."""

    base_progress: Nodes
    base_warming: Nodes
    base_slope: Nodes
    biases: Annotated[Rows, NODES * model.FIELDS]
    stride: Nodes
    slope_u: Nodes  # with what passes through the temperature, unless that lags
    by_rise: Nodes  # d ln(slope) / dT
    restoring: Nodes  # -d(dx/dt) / dx, in the same sense
    # These go on to the solution.
    warming: Nodes
    heat: Nodes
    slope: Nodes  # du/dt


@record
class Step(Round):
    # Set by the caller.
    duration: Vec
    begin: Vec  # the waveform's argument
    span: Vec
    z: Vec  # ln(done / left) at the start
    left: Vec
    done: Vec
    start_rise: Vec
    voltage: Vec  # a guess of it at the start
    most_layer: Vec  # what can be left of the layer that began at the last corner
    held: Vec  # 1 on the model's held branch
    tolerance: Vec  # of u, relatively
    slack: Vec  # a further error of u that does not matter
    tangent_tolerance: Vec
    reach: Vec  # the most progress that the step may make
    sharpness: Vec  # see `model.Estimate`
    measured: bool  # whether outputs are read off it
    # The solution.
    share: Vec  # of the duration and the span that were asked for, which are now as much shorter
    solved: Vec  # 0 if it was given up before it could be read
    level: Nodes
    progress: Nodes  # u, since the start of the step
    voltages: Nodes
    relaxation: Relaxation
    u: Vec
    u_error: Vec
    omitted: Vec  # the part of that which is due to a lag that was left out
    rise_error: Vec
    layer: Vec  # a fast change of temperature that falls between the first two nodes
    node_error: Vec  # of u at the inner nodes
    unsolved: Vec  # what the iteration adds to that


@inline
def bias(s: Step, node: int) -> Bias:
    return model.kept(s.biases, node)


@inline
def correction(s: Step, node: int) -> Vec:
    """How far x lies beyond where the model was evaluated."""
    return s.stride[node] * (s.progress[node] - s.base_progress[node])


@routine
def _evaluate(d: Device, s: Step, first: bool, moving: Mask) -> None:
    """Linearise the model at the solution so far. The first round predicts it, node after node."""
    voltage, voltage_x, voltage_w, last_done = s.voltage, splat(0.0), splat(0.0), s.done
    for j in range(0 if first else 1, NODES):
        u = s.duration * lobatto.predicted(s.slope, j) if first else s.progress[j]
        s.base_progress[j] = u = clip(u, 0.0, 2.0 * s.reach)
        left, done = windows.advance(d, s.z, s.left, s.done, u)
        s.level[j] = level = drive.level(d, s.begin + s.span * TIMES[j])
        if first:
            voltage += voltage_x * (done - last_done) + voltage_w * (level - s.level[max(j, 1) - 1])
        rough = first and j > 0
        within = splat(_ROUGH_VOLTAGE) if rough else VOLTAGE_SHARE * s.tolerance
        search = model.Search(s.held > 0.0, voltage if first else s.voltages[j], moving, within)
        b = model.merged_bias(d, left, done, level, search)
        model.keep(s.biases, j, b, not rough if s.measured else model.has_kinks(d))
        voltage, voltage_x, voltage_w, last_done = b.v, b.v_x, b.v_w, done
        s.heat[j] = warming = b.heat - s.start_rise
        if d.lag:
            if first:
                s.warming[j] = thermal_step.predicted(s.relaxation, j, s.warming, s.heat)
            s.base_warming[j] = warming = s.warming[j]
        drift = model.drift(d, b, maximum(0.0, s.start_rise + warming), EXP2)
        (opened, closing), stride = windows.window(d, left, done), windows.stride(d, left, done)
        s.base_slope[j] = s.slope[j] = slope = drift.rate * opened
        feedback = drift.by_x if d.lag else drift.by_x + drift.by_rise * b.heat_x
        s.restoring[j] = drift.rate * closing - slope * stride * feedback
        slope_u = slope * windows.stride_slope(d, left, done) - s.restoring[j]
        # On a bound, all that is left of it is rounding.
        s.slope_u[j] = where(stride > _ROUNDING, slope_u, 0.0)
        s.stride[j], s.by_rise[j] = stride, drift.by_rise


@inline
def _sweep(d: Device, s: Step, moving: Mask) -> Vec:
    """Improve every node once, by the linearised model; return the mean change of the slope."""
    change = splat(0.0)
    for j in range(1, NODES):
        s.progress[j] = where(moving, s.duration * integral(s.slope, j), s.progress[j])
        slope = s.base_slope[j] + s.slope_u[j] * (s.progress[j] - s.base_progress[j])
        if d.lag:
            heat = bias(s, j).heat - s.start_rise + bias(s, j).heat_x * correction(s, j)
            s.heat[j] = where(moving, heat, s.heat[j])
            warming = thermal_step.relax(s.relaxation, j, s.warming[j - 1], s.heat)
            s.warming[j] = where(moving, warming, s.warming[j])
            slope += s.base_slope[j] * s.by_rise[j] * (warming - s.base_warming[j])
        change += WEIGHTS[j] * abs(slope - s.slope[j])
        s.slope[j] = where(moving, slope, s.slope[j])
    return change


@inline
def _newton_change(d: Device, s: Step) -> Vec:
    """The mean change of the slope in a round. A move of x or of the heat counts too, in case the
    slope is flat just where it was evaluated."""
    change = moved = heated = heat = splat(0.0)
    for j in range(1, NODES):
        change += WEIGHTS[j] * abs(s.slope[j] - s.base_slope[j])
        widest = maximum(s.stride[0], s.stride[j])
        moved += WEIGHTS[j] * widest * abs(s.progress[j] - s.base_progress[j])
        if d.lag:
            heated += WEIGHTS[j] * abs(bias(s, j).heat_x * correction(s, j))
            heat += WEIGHTS[j] * bias(s, j).heat
    return change + integral(s.base_slope, LAST) * (moved + heated / maximum(1e-300, heat))


@inline
def _truncation(d: Device, s: Step) -> Vec:
    """Sum the step up; return the error of that."""
    s.u = s.duration * integral(s.slope, LAST)
    misfit, decay = lobatto.misfit_and_decay(s.slope)
    s.node_error = s.duration * INTEGRAL_SHARE * misfit
    # Where x hardly moves, no feature of it can hide, and the rule has its full order.
    moved = s.u * maximum(s.stride[0], s.stride[LAST]) * s.sharpness * _FEATURE_SHARE
    return s.node_error if d.lag else s.node_error * minimum(1.0, maximum(decay, moved))


@inline
def _shorten(d: Device, s: Step, moving: Mask) -> Mask:
    """A step that the first round shows to be too long goes on with a part of itself."""
    excess = _truncation(d, s) / (maximum(_FIRST_ROUND, s.tolerance) * s.u + s.slack)
    share = minimum(exp(log(_AIM / excess) * (1 / (NODES + 1))), ROOM_SAFETY * s.reach / s.u)
    cut = moving & (share < 1.0) & (share > _LEAST_SHARE)
    if any_lane(cut):
        s.share = where(cut, share, 1.0)
        s.duration, s.span = s.share * s.duration, s.share * s.span
        lobatto.shorten(s.progress, s.share, cut)
        lobatto.shorten(s.voltages, s.share, cut)
    return moving & ~(share <= _LEAST_SHARE)


@inline
def _solve_linearised(d: Device, s: Step, moving: Mask, enough: Vec) -> Vec:
    """Returns the change that further sweeps would still make."""
    swept = left = splat(0.0)
    for sweep in range(_MOST_SWEEPS):
        before, swept = swept, _sweep(d, s, moving)
        # With lag, x and T take turns, and a small change may precede a large one.
        kept = splat(1.0) if d.lag else minimum(_SWEEP_MARGIN * swept / before, 1.0)
        left = where(moving, kept * swept, left)
        enough = enough if sweep else maximum(_LEAST_LEFT * swept, enough)
        if sweep or not d.lag:
            moving &= left > enough
        if not any_lane(moving):
            break
    return left


@inline
def _converge(d: Device, s: Step, active: Mask) -> Vec:
    """Returns the error that is left in the mean slope."""
    moving, earlier = active, Round()
    remaining = last = splat(0.0)
    for k in range(_MOST_ROUNDS):
        # Lanes mostly end together, so this is cheaper than a mask on each store.
        some_ended = any_lane(active & ~moving)
        if some_ended:
            assign_where(active, earlier, s)
        _evaluate(d, s, k == 0, moving)
        if some_ended:
            assign_where(moving, earlier, s)
            assign(s, earlier)
        mean = integral(s.base_slope, LAST)
        allowed = s.tolerance * mean + s.slack / s.duration
        swept = _solve_linearised(d, s, moving, _SWEEP_SHARE * allowed)
        change = _newton_change(d, s)
        ratio = change / last
        left = change * minimum(_NEWTON_MARGIN * ratio * ratio + _LEAST_LEFT, 1.0)
        left = swept + (left if k else change + _ROUGH_SLOPE * mean)
        s.solved = where(moving, 1.0 if k or not s.measured else 0.0, s.solved)
        remaining, last = where(moving, left, remaining), change
        if k or not s.measured:  # the first round's voltage is too rough to be read
            rough_tangent = change > s.tangent_tolerance * mean + allowed
            moving &= (left > _NEWTON_SHARE * allowed) | rough_tangent
        # A step that is far too long, or that diverges, will be refused anyway.
        moving &= (s.duration * mean < 4.0 * s.reach) & ~(ratio > (1.0 if k else math.inf))
        if not any_lane(moving):
            break
        for j in range(NODES):
            s.voltages[j] = bias(s, j).v + bias(s, j).v_x * correction(s, j)
        if not (k or d.lag):
            moving = _shorten(d, s, moving)
    return remaining


@inline
def _finish_heat(d: Device, s: Step, unsolved: Vec) -> Vec:
    """Advance the temperature with the final heats; return its error over the allowed one."""
    for j in range(1, NODES):
        s.warming[j] = thermal_step.relax(s.relaxation, j, s.warming[j - 1], s.heat)
    # A short step passes on little of its heat, and with the order of the quadrature. A long one
    # forgets all but its last node, where the polynomial is exact.
    time_constants = s.duration / d.tau
    share, ratio = minimum(time_constants, 1.0), time_constants * (1 / _WORST_SPAN)
    total = share * (integral(s.heat, LAST) + 2.0 * s.start_rise)
    least = _LEAST_PASSED_ODD if model.is_odd(d) else _LEAST_PASSED
    passed = minimum(minimum(1.0, 1.5 / ratio), least * share + ratio * ratio * ratio)
    missed = _MOST_PASSED * roughness(s.heat) * passed
    per_u = share * abs(bias(s, LAST).heat_x) * s.stride[LAST]
    s.rise_error = missed + _ROUNDING * total + per_u * unsolved
    return missed / maximum(1e-300, s.tolerance * total)


@routine
def attempt(d: Device, s: Step, active: Mask) -> Vec:
    """Solve the step; return its error over the allowed one."""
    for j in range(NODES):
        s.progress[j] = s.warming[j] = s.slope[j] = 0.0
    s.share = s.solved = splat(1.0)
    if d.lag:
        thermal_step.update(s.relaxation, s.duration / d.tau, active)
    unsolved = _converge(d, s, active) * s.duration
    missed, s.unsolved = _truncation(d, s), unsolved
    if d.lag:
        s.layer = minimum(s.most_layer, thermal_step.layer(s.heat, s.duration / d.tau))
        # Hopping may hide the activation in `by_rise`, so both count.
        felt = abs(s.by_rise[0]) + model.activation_gradient(d, s.start_rise)
        missed += s.duration * WEIGHTS[0] * s.slope[0] * minimum(1.0, felt * s.layer)
    s.u_error = missed + unsolved + _ROUNDING * s.u
    # What a converged iteration leaves does not fall with the step's length, so it must not steer it.
    allowed = maximum(1e-300, s.tolerance * s.u + s.slack)
    excess = maximum(unsolved / allowed - _NEWTON_SHARE, missed / allowed)
    if d.lag:
        s.omitted = splat(0.0)
        return maximum(_finish_heat(d, s, unsolved), excess)
    # The rise would have been late by one time constant.
    s.rise_error, delayed, felt = splat(0.0), splat(0.0), abs(s.base_slope[0] * s.by_rise[0])
    for j in range(1, NODES):
        before, felt = felt, abs(s.base_slope[j] * s.by_rise[j])
        delayed += maximum(before, felt) * abs(s.heat[j] - s.heat[j - 1])
    s.omitted = delayed * model.omitted_lag(d, splat(1.0 / _DELAY_MARGIN))
    s.u_error += s.omitted
    return excess


@inline
def conclude(move: Move, d: Device, s: Step) -> None:
    """What the solved step does, but for its Jacobian."""
    z, distance = windows.travel(d, s.z, s.left, s.done, maximum(0.0, s.u))
    move.z, move.shift = d.sign * z, d.sign * distance
    move.drift = d.sign * (s.u if d.two_sided else distance)
    move.warmed, move.hottest, move.rise_error = s.warming[LAST], s.start_rise, s.rise_error
    for j in range(NODES):
        move.hottest = maximum(s.start_rise + (s.warming[j] if d.lag else s.heat[j]), move.hottest)
    scale = splat(1.0) if d.two_sided else s.left * exp(minimum(s.u_error - s.u, 0.0))
    move.x_error = scale * (s.u_error if d.two_sided else minimum(1.0, s.u_error))
    move.omitted = scale * s.omitted
