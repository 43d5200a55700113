"""The envelope's second rule for stopping: on the orbit where a run from x0 and Tamb ends.

There may be several, so the transient is followed, though only well enough to tell which. The path's
error goes along. Where that could lead to another orbit, the point is left undecided.

See docs/numerics.md, "The search for an orbit".
"""

import math

from ..layout import Options
from ..model.windows import BOUND
from ..simd.elementary import logistic
from ..simd.jit import inline, routine
from ..simd.vector import Mask, Vec, any_lane, maximum, minimum, splat, where
from ..state import jacobian
from ..state import trajectory as flows
from ..state.trajectory import State
from . import cycle, envelope, errors, fixed_point, linear_path
from .cycle import Mark
from .envelope import Envelope
from .linear_path import is_frozen, length
from .stepper import FORGETFUL, Stepper

# How a search ends. A further attempt can help only with UNDECIDED and UNFINISHED.
FOUND, NEUTRAL, UNDECIDED, UNFINISHED, NO_ORBIT = range(5)

# The longest is well below the distance between two orbits that a misfit would not show.
_FIRST_REACH, _LONGEST_REACH = 0.03, 0.1
_GAPS = 5.0  # the longest reach then goes half of the way to a bound
_LINEAR = 1e-4  # a length that needs no check, where rounding errors have used up the reach
_FORGOTTEN = 1e-5  # the size of J^n at which a skip is Newton's step
_LARGEST_DOUBT = 0.02  # of the path, beyond which the linearised equations say too little
_SADDLE_DOUBT = 0.2  # the same over the distance from a repelling orbit
# A skip's misfit over its length, and the rounds, in the first attempt; and how each changes with one.
_SKIP_TOLERANCE, _ROUNDS, _FINER, _LONGER = 0.015, 128, 0.2, 4
# The same for a state of one number, and how its reach recovers in a true period.
_SCALAR_TOLERANCE, _SCALAR_GROWTH = 0.35, 2.0
_NOISE_SHARE = 0.1  # of a skip's length, up to which the periods' own errors excuse a misfit
_CLIFF, _CLIFF_NOISE = 0.5, 4.0  # of a skip's length, and the two periods' errors, counted twice
# Skips in a row, after which a true period is run. After a long skip, the drift at the state is
# only inferred, and no shorter skip would mend that.
_MOST_REFUSED = 2
_PATIENT_ATTEMPTS = 3  # after which a path that goes on is taken for a cycle
_WARM_AFTER = 20.0  # thermal time constants
_BRIEF_WARMING = 16  # periods, which are run one by one rather than with the errors of skips
# A creep that is fast, or changes by more than this share in a period, may yet come to rest by a
# bound. It is given so many periods for that.
_STEADY_CREEP, _LONGEST_RACE = 0.05, 40
_STEADY_RISE = 1e-3  # of the hottest: what may be left of warming up in a run that is lost
_LOST_LOGIT = 30.0  # from which x no longer changes the resistance
_UNDERFLOW_LOGIT = 700.0


@inline
def _end(outcome: Vec, active: Mask, mask: Mask, how: int) -> tuple[Vec, Mask]:
    return where(active & mask, how, outcome), active & ~mask


@inline
def _still_warming(stepper: Stepper) -> Mask:
    """Where what is left of a change of temperature still moves x."""
    flow, j = stepper.flow, stepper.flow.jacobian
    beyond_noise = abs(flow.warmed) - flow.now.rise_error
    return abs(j.xt) * beyond_noise > stepper.tolerance * j.tt_less_one * j.tt_less_one


@inline
def _runs_onto_bound(stepper: Stepper, z: Vec) -> Mask:
    flow = stepper.flow
    warming, drift, _ = flows.balance(flow)
    outward = (z * drift > 0.0) & (z * flow.drift > 0.0)
    # So far out that x is the bound to the last digit, only a clear drift can bring it back.
    outward |= (abs(z) > _UNDERFLOW_LOGIT + flow.travel) & (abs(drift) <= flows.drift_error(flow))
    steady = abs(warming) <= _STEADY_RISE * flow.hottest
    return outward & steady & (abs(z) > _LOST_LOGIT + flow.travel)


@inline
def _scale(stepper: Stepper, z: Vec) -> Vec:
    """What a skip's length is held against. Orbits crowd towards a bound, since the resistance
    changes by a factor with each factor of the gap. A one-way drive has none but the bound."""
    x, complement = logistic(z)
    gap = minimum(x, complement) + 1.0 / stepper.step.sharpness
    return where(stepper.two_way > 0.0, minimum(1.0, _GAPS * gap), 1.0)


@inline
def _excess(e: Envelope, tolerance: Vec) -> Vec:
    s = e.skip
    size, noise = length(s, s.x, s.t), length(s, e.x_noise, e.t_noise)
    allowed = tolerance * size + minimum(_NOISE_SHARE * size, noise)
    # Beyond a runaway the drift can look as it did before, with an orbit in between.
    cliff = s.x_weight * e.x_cliff / maximum(1e-300, _CLIFF * size + _CLIFF_NOISE * noise)
    return maximum(cliff, length(s, e.x_missed, e.t_missed) / maximum(1e-300, allowed))


@inline
def _carry_doubt(e: Envelope, state: State, moved: Mask, timeless: Mask, counted: Vec) -> Mask:
    """Carry the path's error over the move, with this share of its misfit; return where it matters."""
    s, m = e.skip, e.here.change
    x_error, t_error = e.x_noise + counted * e.x_missed, e.t_noise + counted * e.t_missed
    x, t = jacobian.times(e.jacobian, state.x_error, state.rise_error)
    errors.carry_signed(state, e.jacobian, x_error, t_error, moved)
    pace_x, pace_t = linear_path.carried(s.power, e.here.dx, e.here.dt)
    skipped = s.periods > 1.0
    pace_x, pace_t = where(skipped, pace_x, e.here.dx), where(skipped, pace_t, e.here.dt)
    doubt, pace = length(s, state.x_error, state.rise_error), length(s, pace_x, pace_t)
    growth = jacobian.growth(m.xx, m.tt, m.xt * m.tx)[0]
    # On a slow path, an error along it only changes when the run arrives: keep the rest.
    along_x, along_t, ratio = pace_x / pace, pace_t / pace, s.t_weight / s.x_weight
    across = abs(x * along_t - t * along_x) + abs(x_error * along_t) + abs(t_error * along_x)
    across /= along_x * along_x / ratio + along_t * along_t * ratio
    slides = moved & timeless & skipped & (pace > 0.0)
    state.x_error = where(slides, across * along_t * ratio, state.x_error)
    state.rise_error = where(slides, -across * along_x / ratio, state.rise_error)
    return moved & (~(doubt <= _LARGEST_DOUBT) | (growth * doubt > _SADDLE_DOUBT * pace))


@routine
def follow(stepper: Stepper, state: State, options: Options, attempt: int, active: Mask) -> Vec:
    """Move the state to the end of its transient, with its path's errors; return the outcome."""
    d, flow, e, mark = stepper.up, stepper.flow, Envelope(), Mark()
    # Next to a bound that remembers, a creep can slow down for ever.
    outcome = splat(UNFINISHED if attempt + 1 + d.two_sided < _PATIENT_ATTEMPTS else NO_ORBIT)
    # Such bounds also remember what happens while the device warms up, which must be right in itself.
    warm_at = _WARM_AFTER * d.tau if d.two_sided and d.lag else splat(0.0)
    warming_up, lost = active if d.two_sided else d.f < 0.0, d.f < 0.0
    # A state of one number cannot stray from its path, so a skip need only show that no orbit lies on it.
    scalar = d.tau < (FORGETFUL if d.lag else math.inf)
    elapsed, refused = splat(-1.0), splat(0.0)
    envelope.start(e, stepper, state, _FIRST_REACH)
    e.reach = where(scalar, _LONGEST_REACH, e.reach)
    for rounds in range(_ROUNDS * _LONGER**attempt):
        envelope.examine(e, stepper, active)
        loose = scalar & ~warming_up
        strict = _SKIP_TOLERANCE / (e.skip.winding * e.skip.winding)
        tolerance = _FINER**attempt * where(loose, _SCALAR_TOLERANCE, strict)
        stepped, skipped = envelope.move(e, stepper, state, _excess(e, tolerance), 1, active)
        moved, last_dx = stepped | skipped, e.here.dx if rounds else splat(math.nan)
        refused = where(moved, 0.0, refused + 1.0)
        elapsed += where(moved, e.skip.periods, 0.0)
        # One period can take the logit so far out that its error no longer shows.
        envelope.weigh(e, stepper, state, splat(1.0))
        doubtful = _carry_doubt(e, state, moved, ~warming_up, where(loose, 0.0, 0.5))
        doubtful &= ~is_frozen(d, state.z)
        doubtful |= stepped & ~(flow.now.x_error >= 0.0)
        outcome, active = _end(outcome, active, doubtful, UNDECIDED)
        closed = cycle.closes(mark, e, stepper, state, rounds, stepped, skipped)
        outcome, active = _end(outcome, active, closed & ~warming_up, NO_ORBIT)
        envelope.look_ahead(e, stepper, moved)

        if d.two_sided:  # where the device has warmed up, see whether every start closes
            neutral = fixed_point.is_neutral(d, flow, options)
            due = active & stepped & warming_up & (elapsed >= warm_at)
            due &= ~(neutral & _still_warming(stepper))
            rise = maximum(0.0, state.rise + flows.balance(flow)[0])
            state.rise = where(due & neutral, rise, state.rise)
            outcome, active = _end(outcome, active, due & neutral, NEUTRAL)
            if options.symmetric:  # only lag moves the orbit, and a steady creep goes on for ever
                dx = e.here.dx
                steady = abs(dx - last_dx) + dx * dx <= _STEADY_CREEP * abs(dx)
                steady |= elapsed > _WARM_AFTER * d.tau + _LONGEST_RACE
                outcome, active = _end(outcome, active, due & steady, NO_ORBIT)
            else:
                warming_up &= ~due
            lost = moved & ~warming_up & _runs_onto_bound(stepper, state.z) & ~is_frozen(d, state.z)
            e.next_z = where(lost, where(state.z > 0.0, BOUND, -BOUND), e.next_z)

        found, x, t = fixed_point.is_settled(stepper, stepper.tolerance)
        found &= active & moved & ~warming_up & ~lost
        found &= length(e.skip, x, t) <= maximum(_LINEAR, e.reach)
        state.z = where(found, envelope.moved(stepper, e.z, x), state.z)
        state.rise = where(found, maximum(0.0, e.rise + t), state.rise)
        outcome, active = _end(outcome, active, found, FOUND)
        if not any_lane(active):
            break
        most = where(warm_at > _BRIEF_WARMING * _LONGER**attempt, 2.0 * (warm_at - elapsed), 1.0)
        e.reach = minimum(e.reach * where(loose & stepped, _SCALAR_GROWTH, 1.0), _LONGEST_REACH)
        envelope.weigh(e, stepper, state, _scale(stepper, state.z))
        most = where(refused >= _MOST_REFUSED, 1.0, where(warming_up, most, 1e300))
        envelope.plan(e, stepper, state, most, _FORGOTTEN, active & ~lost)
    return outcome
