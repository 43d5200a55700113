"""Takes a tile through pieces of one sign by collocation, each lane at its own pace.

See docs/numerics.md, "Collocation".
"""

import math

from .. import model
from ..collocation import (
    jump,
    kinks,
    lobatto,
    rest,
    step,
    step_control,
    step_jacobian,
    step_outputs,
)
from ..collocation.lobatto import LAST
from ..collocation.step import Step
from ..layout import BEGIN, DURATION, END, RECORD_FROM
from ..measurement import accumulator
from ..model import Device, drive, windows
from ..simd import watch
from ..simd.elementary import TINY, exp, logistic
from ..simd.jit import inline, routine
from ..simd.records import clear, record
from ..simd.vector import Mask, Vec, any_lane, maximum, minimum, splat, sqrt, where
from ..state import trajectory as flows
from ..state.trajectory import Move
from .stepper import Stepper, begin_piece, facing, field, first_step

_MOST_ATTEMPTS = 6000  # in one call; then the point has failed
_HINT_GROWTH = 2.2  # of a piece's first step from one period to the next: two steps can become one
_AFTER_KINK = 0.5  # of the step before it, which says little of the other branch
_FIRST_ORDER = 0.01  # of a step's progress: an omitted lag that does more is no small correction


@record
class _Place:
    """Where each lane is. Widths are shares of its piece."""

    piece: Vec
    duration: Vec
    begin: Vec
    span: Vec
    elapsed: Vec
    proposal: Vec
    to_kink: Vec  # the width of a step that is to end on one, or 0
    may_leap: Vec  # 1 until it has tried the rest of the piece in one step
    feedback: Vec  # d(slope) / du


@inline
def _slack(stepper: Stepper, d: Device, s: Step) -> tuple[Vec, Vec]:
    """The error of u that would not show beside a period's travel, and how far the step may go.

    Next to the bound neither has a limit, unless the drive has one sign: its next excursions are a
    share of what is left.
    """
    flow = stepper.flow
    way = minimum(maximum(stepper.usual_travel, flow.travel), 1.0) / maximum(TINY, s.left)
    slack = stepper.slack * where(stepper.two_way > 0.0, way, minimum(1.0, way))
    reach = where(slack > 1.0, math.inf, windows.reach(d, s.z))
    return minimum(stepper.log_tolerance * abs(flow.jacobian.log_xx), slack), reach


@routine
def unless_at_rest(stepper: Stepper, piece: int, active: Mask, measure: bool) -> Mask:
    """Cross the piece where it has no drive; return where it still has to be crossed."""
    d, m, move, duration = stepper.up, stepper.meter, Move(), field(stepper, piece, DURATION)
    active &= duration > 0.0
    idle = active & (field(stepper, piece, BEGIN) + field(stepper, piece, END) <= 0.0)
    if not any_lane(idle):
        return active
    rest.cross(move, m, d, stepper.flow.now, duration)
    flows.accept(stepper.flow, move, idle)
    if measure:
        accumulator.accept(m, d, stepper.flow, idle)
        accumulator.note_current(m, splat(math.nan), idle)
    return active & ~idle


@inline
def _count_jump(stepper: Stepper, d: Device, piece: int, active: Mask) -> None:
    """Where the piece begins with one. The first may also start from ambient."""
    flow, level = stepper.flow, field(stepper, piece, BEGIN)
    before = jump.level_before(d, stepper.pieces, stepper.piece_count, piece, active)
    active &= (level > 0.0) & (abs(d.sign * level - before) > (0.0 if piece else -1.0))
    if any_lane(active):
        old_rise = jump.rise_after(stepper.up, stepper.down, flow.now.z, before)[0]
        missed = where(active, jump.missed(d, flow.now.z, level, old_rise, piece == 0), 0.0)
        flow.now.x_error += missed
        flow.omitted += missed


@inline
def _enter(stepper: Stepper, d: Device, at: _Place, piece: int, mask: Mask) -> Mask:
    """Begin the piece in these lanes; return where it needs steps."""
    flow, s, begin = stepper.flow, stepper.step, field(stepper, piece, BEGIN)
    if s.measured:
        begin_piece(stepper, piece, mask)
    mask = unless_at_rest(stepper, piece, mask, s.measured)
    if not any_lane(mask):
        return mask
    if jump.can_matter(d):
        _count_jump(stepper, d, piece, mask)
    at.duration = where(mask, field(stepper, piece, DURATION), at.duration)
    at.begin, at.elapsed = where(mask, begin, at.begin), where(mask, 0.0, at.elapsed)
    at.span = where(mask, field(stepper, piece, END) - begin, at.span)
    at.proposal = where(mask, stepper.pieces[first_step(stepper, piece)], at.proposal)
    at.may_leap, s.most_layer = where(mask, 1.0, at.may_leap), where(mask, math.inf, s.most_layer)
    if model.has_kinks(d):
        left, done = windows.facing(d, flow.now.z)
        held = where(model.is_held(d, left, done, drive.level(d, begin)), 1.0, 0.0)
        s.held = where(mask, held, s.held)
        flow.kinks += where(mask, held * math.sqrt(piece + math.pi), 0.0)
    return mask


@inline
def _attempt(stepper: Stepper, d: Device, at: _Place, active: Mask) -> tuple[Vec, Mask, Mask, Mask]:
    """Returns the step's width, and where it stands, ends on a kink, and ends its piece."""
    s, now, aimed = stepper.step, stepper.flow.now, at.to_kink > 0.0
    s.z, s.start_rise = d.sign * now.z, now.rise
    s.done, s.left = logistic(s.z)
    s.slack, s.reach = _slack(stepper, d, s)
    # A runaway would end in about 1 / feedback. Once x is on its bound, only the drive limits a step.
    leaps = (at.may_leap > 0.0) & (s.reach >= math.inf) & ~aimed
    before = where(leaps, 1.0, minimum(1.0 / abs(at.feedback * at.duration), at.proposal))
    width, last = step_control.fitted(before, 1.0 - at.elapsed)
    width, at.may_leap = where(aimed, at.to_kink, width), where(leaps, 0.0, at.may_leap)
    s.duration, s.span = width * at.duration, width * at.span
    s.begin = at.begin + at.span * at.elapsed

    excess = step.attempt(d, s, active)
    width, last, aimed = s.share * width, last & ~aimed & (s.share >= 1.0), aimed & (s.share >= 1.0)
    solved = active & (s.solved > 0.0)
    if s.measured:
        after = where(last, 0.0, (1.0 - at.elapsed) * at.duration)
        read = step_outputs.of_step(stepper.meter, d, s, at.elapsed * at.duration, after)
        excess = where(solved, maximum(read, excess), excess)
    good, on_kink = solved & (excess <= 1.0) & (s.reach >= abs(s.u)), d.f < 0.0
    excess = where(solved, excess, maximum(1.0, excess))
    at.proposal = width * step_control.change_of_length(s, excess, good)
    if model.has_kinks(d):
        share, on_kink = kinks.judge(d, s, solved, aimed)
        # A step that was cut short for a kink says nothing against the length before it.
        at.proposal = where(good & aimed, maximum(before, at.proposal), at.proposal)
        aims = (share < 1.0) & (good | (share * width <= at.proposal))
        at.to_kink = where(aims, share * width, 0.0)
        good &= ~(share < 1.0)
    at.feedback = where(good, s.slope_u[LAST], s.slope_u[0])
    return width, good, good & on_kink, good & last


@inline
def _accept(stepper: Stepper, d: Device, good: Mask) -> None:
    flow, s, m, move = stepper.flow, stepper.step, stepper.meter, Move()
    step.conclude(move, d, s)
    step_jacobian.of_step(move.jacobian, d, s, good)
    flows.accept(flow, move, good)
    stepper.snapped = where(good & (s.omitted > _FIRST_ORDER * abs(s.u)), 1.0, stepper.snapped)
    flow.progress += where(good, s.u, 0.0)
    flow.progress_gain += where(good, s.duration * lobatto.integral(s.slope_u, LAST), 0.0)
    s.voltage = where(good, step.bias(s, LAST).v, s.voltage)
    if s.measured:
        if stepper.piece_count > RECORD_FROM:
            step_outputs.bound_area_directly(m, d, s, move)
        accumulator.accept(m, d, flow, good)
        fixed = model.imposed_current(d, step.bias(s, LAST), abs(s.span) <= 0.0)
        accumulator.note_current(m, fixed, good)
    if d.lag:
        layer = minimum(s.most_layer, s.start_rise + abs(s.heat[0]) + abs(move.warmed))
        s.most_layer = where(good, layer * exp(-s.duration / d.tau), s.most_layer)


@routine
def cross(stepper: Stepper, first: int, end: int, active: Mask, measure: bool) -> None:
    """From piece `first` up to `end`. A lane that cannot get through is given a NaN error."""
    flow, s, d, at = stepper.flow, stepper.step, facing(stepper, first), _Place()
    # An undefined start would use up every attempt.
    defined = abs(flow.now.z) + flow.now.rise >= (math.nan if watch.stopped(stepper.watch) else 0.0)
    flow.now.x_error = where(defined, flow.now.x_error, math.nan)
    active = entering = active & (flow.now.x_error >= 0.0)
    clear(at)
    at.piece, s.held, s.measured, s.tolerance = splat(first), splat(0.0), measure, stepper.tolerance
    finest = accumulator.STEEPEST_WITHIN if measure else math.inf  # peaks of rates rest on tangents
    s.tangent_tolerance = minimum(finest, stepper.tangent_tolerance)
    returns = splat(0.0) if d.two_sided else stepper.two_way
    stepper.meter.usual_travel = returns * stepper.usual_travel
    for _ in range(_MOST_ATTEMPTS):
        for piece in range(first, end):
            here = entering & (abs(at.piece - piece) <= 0.0)
            if any_lane(here):
                at.piece += where(here & ~_enter(stepper, d, at, piece, here), 1.0, 0.0)
        active &= at.piece < end
        if not any_lane(active):
            return
        width, good, on_kink, entering = _attempt(stepper, d, at, active)
        if not any_lane(good):
            continue
        _accept(stepper, d, good)
        opens = good & (at.elapsed <= 0.0) & ~on_kink
        for piece in range(first, end if any_lane(opens) and not measure else 0):
            hint, here = first_step(stepper, piece), opens & (abs(at.piece - piece) <= 0.0)
            best = minimum(at.proposal, _HINT_GROWTH * width)
            stepper.pieces[hint] = where(here, best, stepper.pieces[hint])
        s.held = where(on_kink, 1.0 - s.held, s.held)
        s.most_layer = where(on_kink, math.inf, s.most_layer)
        flow.kinks += where(on_kink, sqrt(at.piece + math.e), 0.0)
        at.proposal *= where(on_kink, _AFTER_KINK, 1.0)
        at.elapsed += where(good, width, 0.0)
        at.piece += where(entering, 1.0, 0.0)
    flow.now.x_error = where(active, math.nan, flow.now.x_error)
